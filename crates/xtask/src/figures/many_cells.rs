//! How long the table of 5,000 cells takes to open.

use std::fs;
use std::time::Instant;

use anyhow::{Result, ensure};
use cellbench_record::{CellCharts, CellColumn, CellRow, Library};

use crate::docs::tables::FigureTable;
use crate::sorting;

const CELLS: usize = 5000;
const TRIES: usize = 5;

pub(crate) fn measure() -> Result<()> {
    let (first, many) = (tempfile::tempdir()?, tempfile::tempdir()?);
    sorting::sort(2, 0, first.path())?;
    let cell = Library::read(first.path())
        .cells()
        .into_iter()
        .max_by_key(|cell| cell.capacity_ah().is_some());
    for (index, run) in cell.iter().flat_map(|cell| &cell.runs).enumerate() {
        let metadata = fs::read_to_string(run.log.with_extension("metadata.json"))?;
        for number in 1..=CELLS {
            let folder = many.path().join(format!("{number}-{index}"));
            fs::create_dir(&folder)?;
            // The table never reads a run's rows.
            fs::write(folder.join("run.bdf.csv"), "")?;
            let renamed = metadata.replace(&format!("\"{}\"", run.name), &format!("\"C{number}\""));
            fs::write(folder.join("run.bdf.metadata.json"), renamed)?;
        }
    }
    let mut times: Vec<[f64; 2]> = Vec::new();
    for _ in 0..TRIES {
        let began = Instant::now();
        let library = Library::read(many.path());
        let read_s = began.elapsed().as_secs_f64();
        let mut rows = library.rows(None);
        CellRow::sort(&mut rows, CellColumn::Name, false);
        ensure!(rows.len() == CELLS && CellCharts::of(&rows).is_some(), "cells are missing");
        let whole_s = began.elapsed().as_secs_f64();
        times.push([whole_s, whole_s - read_s]);
    }
    times.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let [whole_s, again_s] = times[TRIES / 2];
    let mut table =
        FigureTable::new("cells", "Opening the table: median of 5 | Sorting or filtering it again");
    table.row(format!("{whole_s:.2} s | {again_s:.2} s"));
    table.publish()
}

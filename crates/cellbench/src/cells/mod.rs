//! The commands that work on cells: the table, the thresholds and the matching of a pack.

pub(crate) mod args;

use std::path::Path;

use args::{CellsArgs, Command, ImportArgs, MatchArgs};
use cellbench_bench::{load_profile, load_thresholds, save_thresholds};
use cellbench_engine::Problem;
use cellbench_record::{
    Assignment, CellCharts, CellFilter, CellRow, CellSheet, Library, SheetColumns,
};
use serde_json::json;

use crate::library::{answer, print, print_json, written};
use crate::output::{Status, say, tell};

pub(crate) fn run(command: &Command) -> Result<Status, Problem> {
    match command {
        Command::Cells(args) => answer(cells(args), args.search.json),
        Command::Thresholds { cell, save } => answer(thresholds(cell, save.as_deref()), false),
        Command::Match(args) => answer(match_pack(args), args.search.json),
    }
}

fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| tell(format_args!("Warning: {warning}")));
}

/// Returns the reasons to doubt what was taken in.
fn import(args: &ImportArgs, file: &Path, folder: &Path) -> Result<Vec<String>, Problem> {
    let mut columns = SheetColumns::default();
    columns.name.clone_from(&args.name_column);
    columns.capacity.clone_from(&args.capacity_column);
    columns.resistance.clone_from(&args.resistance_column);
    let mut sheet = CellSheet::read(file, &columns)?;
    sheet.compare(&Library::read(folder));
    let stored = sheet.store(folder)?;
    sheet.notes.iter().for_each(tell);
    tell(format_args!("Cells imported: {}. To undo that: {}", sheet.count(), undo(&stored)));
    Ok(sheet.warnings)
}

fn undo(stored: &Path) -> String {
    format!("cellbench trash \"{}\"", stored.parent().unwrap_or(stored).display())
}

fn cells(args: &CellsArgs) -> Result<(), Problem> {
    let profile = args.regrade.as_deref().map(load_profile).transpose()?;
    let thresholds =
        profile.as_ref().map(|own| load_thresholds(args.thresholds.as_deref(), own)).transpose()?;
    let imported =
        args.import.import.as_deref().map(|file| import(&args.import, file, &args.search.folder()));
    let mut warnings = imported.transpose()?.unwrap_or_default();
    let library = args.search.library()?;
    warnings.extend_from_slice(&library.warnings);
    warn(&warnings);

    let mut filter = CellFilter::default();
    filter.words = args.search.words.join(" ");
    filter.grades.clone_from(&args.grade);
    filter.due = args.due;
    filter.unused = args.unused;
    let mut rows =
        library.rows(profile.as_ref().map(|own| own.name.as_str()).zip(thresholds.as_ref()));
    rows.retain(|row| filter.passes(row));
    CellRow::sort(&mut rows, args.sort.into(), args.reverse);

    if let Some(to) = &args.to {
        CellRow::save(&rows, to, args.sheet.dialect()).map(|()| written(to))?;
    }
    if let Some(to) = &args.labels {
        cellbench_record::labels(&rows, to).map(|()| written(to))?;
    }
    if let Some(to) = &args.plot {
        let none =
            || Problem::new("None of these cells has a capacity to plot.", "Widen the search.");
        CellCharts::of(&rows).ok_or_else(none)?.save(to).map(|()| written(to))?;
    }
    if args.search.json {
        print_json(&json!({ "outcome": "completed", "warnings": warnings, "cells": rows }));
        return Ok(());
    }
    if !rows.is_empty() && [&args.to, &args.labels, &args.plot].iter().all(|file| file.is_none()) {
        print(&CellRow::listing(&rows), usize::MAX);
    }
    if let [only] = &rows[..] {
        only.reasons.iter().for_each(say);
        warn(&only.warnings);
    }
    tell(CellRow::summary(&rows));
    Ok(())
}

fn thresholds(cell: &str, save: Option<&Path>) -> Result<(), Problem> {
    let profile = load_profile(cell)?;
    let thresholds = load_thresholds(save, &profile)?;
    if save.is_some() {
        written(&save_thresholds(&thresholds, &profile)?);
    }
    say(thresholds.to_toml().trim_end());
    Ok(())
}

fn match_pack(args: &MatchArgs) -> Result<(), Problem> {
    let library = args.search.library()?;
    let cells = library.cells_with(&args.search.words.join(" "), &args.grade);
    let mut pack = Assignment::of(&cells, args.series, args.parallel)?;
    pack.warnings.extend(library.warnings);
    warn(&pack.warnings);
    if let Some(to) = &args.to {
        pack.save(to, args.sheet.dialect()).map(|()| written(to))?;
    }
    if let Some(to) = &args.pick_list {
        pack.save_pick_list(to).map(|()| written(to))?;
    }
    if let Some(name) = &args.mark_used {
        let stored = pack.mark_used(&args.search.folder(), name)?;
        tell(format_args!("Its cells are marked as used. To free them: {}", undo(&stored)));
    }
    if args.search.json {
        print_json(&pack);
    } else {
        say(pack.verdict());
        print(&pack.listing(), usize::MAX);
    }
    Ok(())
}

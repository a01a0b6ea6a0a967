//! The figures of reading and plotting logs of any size.

use std::fs::File;
use std::hint::black_box;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use anyhow::{Result, ensure};
use cellbench_record::{Axis, Chart, Hints, Log, Row, Series, Table, Watch};

use super::procedures::peak_megabytes;
use crate::docs::tables::FigureTable;
use crate::{root, run};

const POLARS: &str = "import polars, sys, time; start = time.perf_counter(); polars.read_csv(sys.argv[1]); print(time.perf_counter() - start)";

/// The voltage and current of a cell that is cycled, in a row of a log.
fn sample(row: u64) -> (f64, f64) {
    let charging = (row / 3600).is_multiple_of(2);
    let share = (row % 3600) as f64 / 3600.0;
    let noise = (row * 7919 % 1000) as f64 * 1e-6;
    if charging { (3.2 + share + noise, 1.5 + noise) } else { (4.1 - share + noise, noise - 1.5) }
}

fn median(mut seconds: impl FnMut() -> Result<f64>, count: usize) -> Result<f64> {
    let mut all = (0..count).map(|_| seconds()).collect::<Result<Vec<_>>>()?;
    all.sort_by(f64::total_cmp);
    Ok(all[count / 2])
}

pub(crate) fn measure() -> Result<()> {
    let folder = tempfile::tempdir_in(root().join("target"))?;
    frames(&folder.path().join("plot.csv"))?;
    run(Command::new("cargo").args(["build", "--quiet", "--release"]).current_dir(root()))?;
    let mut log = Log::create(
        folder.path(),
        "large",
        &"2026-01-01T00:00Z[UTC]".parse()?,
        &[],
        Default::default(),
    )?;
    let mut rows = vec![Row::default(); 10_000];
    let mut next = 0;
    let mut table =
        FigureTable::new("large-logs", "Log | `analyze` | Its memory | `polars.read_csv` | Ratio");
    for bytes in [250e6, 500e6, 1e9] {
        while (log.path().metadata()?.len() as f64) < bytes {
            for row in &mut rows {
                row.sample.time_s = next as f64;
                (row.sample.voltage_v, row.sample.current_a) = sample(next);
                row.cycle = 1 + next as u32 / 7200;
                row.step = 1 + next as u32 / 3600;
                row.cell_c = Some(25.3);
                row.board_c = Some(31.2);
                row.totals.charge_ah = next as f64 / 4800.0;
                row.totals.discharge_wh = next as f64 / 1300.0;
                next += 1;
            }
            log.append(&rows)?;
        }
        log.sync()?;
        let analyze = || {
            let mut command = Command::new(root().join("target/release/cellbench"));
            command.args(["analyze", "--json"]).arg(log.path());
            command
        };
        let ours_s = median(
            || {
                let start = Instant::now();
                ensure!(analyze().output()?.status.success(), "analyze failed");
                Ok(start.elapsed().as_secs_f64())
            },
            5,
        )?;
        let theirs_s = median(
            || {
                let output =
                    Command::new("python3").args(["-c", POLARS]).arg(log.path()).output()?;
                ensure!(
                    output.status.success(),
                    "python3 needs polars: {}",
                    String::from_utf8_lossy(&output.stderr)
                );
                Ok(String::from_utf8(output.stdout)?.trim().parse()?)
            },
            5,
        )?;
        let size = if bytes < 1e9 {
            format!("{:.0} MB", bytes / 1e6)
        } else {
            format!("{:.0} GB", bytes / 1e9)
        };
        table.row(format!(
            "{size} | {ours_s:.2} s | {:.0} MB | {theirs_s:.2} s | {:.2}",
            peak_megabytes(&mut analyze())?,
            ours_s / theirs_s
        ));
    }
    table.publish()
}

/// The slowest of three views, each on a plot of 1,000 pixels.
fn frames(file: &Path) -> Result<()> {
    let mut table = FigureTable::new("plots", "Samples in the log | Time for one frame");
    for count in [10_000, 25_000_000] {
        let mut out = BufWriter::new(File::create(file)?);
        writeln!(out, "Test Time / s,Voltage / V,Current / A,Surface Temperature / degC")?;
        (0..count).try_for_each(|row| {
            writeln!(out, "{row},{:.4},{:.4},25.1", sample(row).0, sample(row).1)
        })?;
        out.flush()?;
        let series = Series::load(
            &Table::open(file, &Hints::default(), &Watch::default())?,
            &Watch::default(),
        )?;
        let mut worst_s = 0f64;
        for share in [1.0, 0.1, 0.001] {
            let mut from_s = 0.0;
            let frame = || {
                let start = Instant::now();
                let width_s = share * count as f64;
                from_s += (1.0 - share) * count as f64 / 201.0;
                black_box(Chart::of(
                    &[("", &series)],
                    Axis::Time,
                    &(from_s..=from_s + width_s),
                    1000,
                ));
                Ok(start.elapsed().as_secs_f64())
            };
            worst_s = worst_s.max(median(frame, 201)?);
        }
        table.row(format!("{count} | {:.2} ms", worst_s * 1e3));
    }
    table.publish()?;
    Ok(std::fs::remove_file(file)?)
}

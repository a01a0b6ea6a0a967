//! Sorts a seeded box of salvaged cells as a user would, and holds the grades against the truth.

use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use cellbench_bench::{Batch, RunRequest, Session, Speed, Summary, Tally};
use cellbench_engine::grading::{Findings, Grade, Thresholds};
use cellbench_engine::{Outcome, Profile, Test};
use cellbench_record::{CellRow, Library};
use cellbench_sim::{Board, BoxedCell, Flaw, Scenario};

use crate::docs::tables::FigureTable;

/// The size of the box whose figures are published.
pub(crate) const WHOLE: usize = 200;
const BOARDS: usize = 2;
const LEAST_RIGHT: f64 = 0.97;
const CELL: &str = "nmc-18650";

/// A cell of the box, and how its grading run came out.
pub(crate) struct Sorted {
    name: String,
    truth: BoxedCell,
    summary: Summary,
}

fn scenario(seed: u64, cells: usize, days_later: u32) -> Result<Scenario> {
    let file = format!(
        "board = 'quad'\nseed = {seed}\ndays_later = {days_later}\n[box]\npreset = '{CELL}'\ncells = {cells}"
    );
    Ok(Scenario::parse(file.as_bytes())?)
}

/// Gives each cell of a board's box the run that `request` makes of its place in the box and its slot.
/// Returns the summaries in the order of the box.
fn work_through(
    scenario: &Scenario,
    cells: usize,
    batch: &Batch,
    request: impl Fn(usize, u8) -> Option<RunRequest>,
) -> Result<Vec<Summary>> {
    let mut session = Session::simulate(Board::new(scenario), Speed::Max)?;
    let place_in = |session: &Session, slot: u8| {
        session
            .simulator()
            .and_then(|board| board.plant().place_in_box(usize::from(slot) - 1))
            .context("no cell")
    };
    let mut done = Vec::new();
    while done.len() < cells {
        for slot in session.new_cells() {
            let place = place_in(&session, slot)?;
            session
                .start(&request(place, slot).context("no run")?)
                .with_context(|| format!("cell {place}"))?;
        }
        session.poll();
        while let Some((slot, summary)) = session.take_finished() {
            let latched = session.stations()[usize::from(slot) - 1].fault();
            ensure!(
                latched.is_none() && !summary.resumable,
                "a slot needs its user: {}",
                summary.ending.reason()
            );
            batch.count(&summary, session.now().as_secs_f64());
            done.push((place_in(&session, slot)?, summary));
        }
    }
    done.sort_by_key(|(place, _)| *place);
    Ok(done.into_iter().map(|(_, summary)| summary).collect())
}

/// Grades one board's share of the box, and rechecks it a week later.
fn sort_share(seed: u64, cells: usize, batch: &Batch, grading: &RunRequest) -> Result<Vec<Sorted>> {
    let first = scenario(seed, cells, 0)?;
    let mut sorted = Vec::new();
    for (place, summary) in
        work_through(&first, cells, batch, |_, slot| batch.request(grading, slot))?
            .into_iter()
            .enumerate()
    {
        let name = summary.name().context("a cell has no name")?.to_owned();
        sorted.push(Sorted {
            name,
            truth: first.boxed_cell(place).context("no such cell")?,
            summary,
        });
    }
    work_through(&scenario(seed, cells, 7)?, cells, &Batch::default(), |place, slot| {
        let mut recheck = grading.clone();
        recheck.test = Test::Recheck(Box::default());
        recheck.slot = slot;
        recheck.name.clone_from(&sorted.get(place)?.name);
        Some(recheck)
    })?;
    Ok(sorted)
}

fn deserved(truth: &BoxedCell, thresholds: &Thresholds) -> Option<Grade> {
    let mut findings = Findings::default();
    findings.capacity_ah = Some(truth.capacity_ah);
    findings.resistance_ohm = Some(truth.resistance_ohm);
    findings.self_discharge_mv_per_day = Some(truth.self_discharge_mv_per_day);
    if truth.flaw.is_some() { Some(Grade::Reject) } else { thresholds.judge(findings).grade }
}

/// Grades and rechecks `cells` from this seed on two boards at once, into this folder of runs.
pub(crate) fn sort(cells: usize, seed: u64, folder: &Path) -> Result<(Vec<Sorted>, Tally)> {
    ensure!(cells >= BOARDS, "a box has at least {BOARDS} cells");
    let mut grading = RunRequest::new(Test::Grade(Box::default()), Profile::built_in(CELL)?);
    grading.out = folder.to_owned();
    grading.set_name("B{n}")?;
    let batch = Batch::default();
    let shares: Vec<Result<Vec<Sorted>>> = std::thread::scope(|scope| {
        let (batch, grading) = (&batch, &grading);
        let board = |board: usize| {
            let seed = seed * BOARDS as u64 + board as u64;
            scope.spawn(move || sort_share(seed, (cells + board) / BOARDS, batch, grading))
        };
        let threads: Vec<_> = (0..BOARDS).map(board).collect();
        threads
            .into_iter()
            .map(|thread| thread.join().map_err(|_| anyhow!("a board crashed"))?)
            .collect()
    });
    let sorted: Vec<Sorted> =
        shares.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
    Ok((sorted, batch.tally()))
}

/// Sorts a box, and judges the grades. The runs stay in `keep`, if that is given.
pub(crate) fn run(cells: usize, seed: u64, keep: Option<&Path>) -> Result<()> {
    let temporary = tempfile::tempdir()?;
    let folder = keep.unwrap_or(temporary.path());
    let (sorted, tally) = sort(cells, seed, folder)?;
    let thresholds = Thresholds::usual(&Profile::built_in(CELL)?);
    let rows = Library::read(folder).rows(None);
    let row_of = |cell: &Sorted| {
        rows.iter().find(|row| row.name == cell.name).context("a cell is not in the table")
    };
    let cells: Vec<(&Sorted, &CellRow)> =
        sorted.iter().map(|cell| Ok((cell, row_of(cell)?))).collect::<Result<_>>()?;
    let mut names: Vec<&str> = sorted.iter().map(|cell| cell.name.as_str()).collect();
    names.sort_unstable();
    names.dedup();
    ensure!(names.len() == sorted.len(), "a name was given twice");
    println!("Before the recheck: {tally}");
    judge(&cells, &thresholds, tally.cells_a_day().unwrap_or(0.0), seed)
}

fn judge(
    cells: &[(&Sorted, &CellRow)],
    thresholds: &Thresholds,
    cells_a_day: f64,
    seed: u64,
) -> Result<()> {
    let is_right =
        |(cell, row): &&(&Sorted, &CellRow)| row.grade == deserved(&cell.truth, thresholds);
    for (cell, row) in cells
        .iter()
        .filter(|pair| !is_right(pair) || pair.0.summary.ending.outcome != Outcome::Completed)
    {
        println!(
            "{} deserves {:?}, and got {:?}: {:?}\n  {}\n  {}",
            cell.name,
            deserved(&cell.truth, thresholds),
            row.grade,
            cell.truth,
            row.reasons.join(" "),
            cell.summary.ending.reason()
        );
    }
    let flawed = |flaw: Flaw| cells.iter().filter(move |(cell, _)| cell.truth.flaw == Some(flaw));
    let caught = |flaw: Flaw| {
        let at_once =
            flawed(flaw).filter(|(cell, _)| cell.summary.grade() == Some(Grade::Reject)).count();
        let in_all = flawed(flaw).filter(is_right).count();
        format!("{in_all} of {} ({at_once} before the recheck)", flawed(flaw).count())
    };
    let worst = |error: fn(&BoxedCell, &CellRow) -> Option<f64>| {
        let passed = cells
            .iter()
            .filter(|(cell, row)| cell.truth.flaw.is_none() && row.capacity_ah.is_some());
        passed.filter_map(|(cell, row)| error(&cell.truth, row)).map(f64::abs).fold(0.0, f64::max)
    };
    let right = cells.iter().filter(is_right).count();
    let figures = [
        ("Grades as deserved", format!("{right} of {}", cells.len())),
        ("Heaters rejected", caught(Flaw::Heater)),
        ("Leakers rejected", caught(Flaw::Leaker)),
        ("Dead cells rejected", caught(Flaw::Dead)),
        (
            "Worst error of a capacity",
            format!(
                "{:.2} %",
                100.0 * worst(|truth, row| Some(row.capacity_ah? / truth.capacity_ah - 1.0))
            ),
        ),
        (
            "Worst error of a resistance",
            format!(
                "{:.1} mΩ",
                1e3 * worst(|truth, row| Some(row.resistance_ohm? - truth.resistance_ohm))
            ),
        ),
        (
            "Worst error of a self-discharge",
            format!(
                "{:.1} mV a day",
                worst(|truth, row| Some(
                    row.self_discharge_mv_per_day? - truth.self_discharge_mv_per_day
                ))
            ),
        ),
        ("Cells a day, on two boards", format!("{cells_a_day:.0}")),
    ];
    let mut table = FigureTable::new("sorting", "Figure | Result");
    figures.iter().for_each(|(name, value)| table.row(format!("{name} | {value}")));
    if cells.len() == WHOLE && seed == 0 {
        table.publish()?
    } else {
        table.print()
    }
    let passed = cells.iter().filter(|pair| pair.0.truth.flaw.is_some() && !is_right(pair)).count();
    ensure!(passed == 0, "{passed} heaters, leakers or dead cells were not rejected");
    ensure!(
        right as f64 >= LEAST_RIGHT * cells.len() as f64,
        "under {} % got the grade that they deserve",
        100.0 * LEAST_RIGHT
    );
    Ok(())
}

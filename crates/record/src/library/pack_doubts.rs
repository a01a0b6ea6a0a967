//! What speaks against building a pack of some cells.

use std::collections::BTreeSet;

use cellbench_engine::Problem;
use cellbench_engine::statistics::spread;

use super::cell::HOT_C;
use super::matching::USUAL_V;
use super::some_of;
use crate::TestedCell;

/// A cell that has not been graded is doubted if it loses more than this.
const LEAKING_MV_PER_DAY: f64 = 7.0;
/// Profiles whose charge voltages differ by more than this are of different chemistries.
const SAME_CHARGE_V: f64 = 0.12;
/// How the words begin with which people note that a cell is unfit, or is taken.
const ALARMING: [&str; 14] = [
    "bad", "dead", "hot", "heat", "leak", "dent", "damag", "rust", "corro", "swol", "not", "self",
    "used", "pack",
];

fn kinds(cells: &[&TestedCell]) -> Vec<String> {
    let kinds: BTreeSet<&str> = cells.iter().filter_map(|cell| cell.profile()).collect();
    kinds.into_iter().map(str::to_owned).collect()
}

/// Cells that are full at different voltages would charge each other without limit.
pub(super) fn check_one_voltage(cells: &[&TestedCell]) -> Result<(), Problem> {
    let charge_v: Vec<f64> = cells.iter().filter_map(|cell| cell.runs.last()?.charge_v).collect();
    if charge_v.len() < 2 || spread(&charge_v) <= SAME_CHARGE_V {
        return Ok(());
    }
    Err(Problem::new(
        format!(
            "The cells are charged to different voltages, and must never be in one pack: {}.",
            kinds(cells).join(", ")
        ),
        "Narrow the search to one kind.",
    ))
}

fn has_alarming_note(cell: &TestedCell) -> bool {
    let notes = cell.notes().to_lowercase();
    notes
        .split(|letter: char| !letter.is_alphabetic())
        .any(|word| ALARMING.iter().any(|start| word.starts_with(start)))
}

/// A sentence for each doubt.
pub(super) fn of(cells: &[&TestedCell]) -> Vec<String> {
    let named = |what: &str, has: fn(&TestedCell) -> bool| {
        let names: Vec<String> =
            cells.iter().filter(|cell| has(cell)).map(|cell| cell.name.clone()).collect();
        (!names.is_empty()).then(|| format!("{what}: {}.", some_of(&names)))
    };
    let kinds = kinds(cells);
    let has_grading = |cell: &&TestedCell| {
        cell.grade().0.is_some() || cell.runs.iter().any(|run| run.test == "grade")
    };
    let has_energy = cells.iter().any(|cell| cell.mean_v().is_some());
    let all = [
        named("Cells that have no grade", |cell| cell.grade().0.is_none())
            .filter(|_| cells.iter().any(has_grading)),
        named("Cells that have yet to be rechecked, and may leak", TestedCell::awaits_recheck),
        named("Cells with no grade that lose their charge quickly", |cell| {
            cell.grade().0.is_none() && cell.self_discharge_mv_per_day() > Some(LEAKING_MV_PER_DAY)
        }),
        named("Cells that have been very hot", |cell| cell.highest_c() > Some(HOT_C)),
        named("Cells whose notes you should read first", has_alarming_note),
        named("Cells whose test has a warning", |cell| {
            cell.main_run().is_some_and(|run| !run.warnings.is_empty())
        }),
        (kinds.len() > 1)
            .then(|| format!("The cells were tested as different kinds: {}.", some_of(&kinds))),
        (!has_energy).then(|| {
            format!("No cell has a measured energy, so the pack's is for cells of {USUAL_V} V.")
        }),
    ];
    all.into_iter().flatten().collect()
}

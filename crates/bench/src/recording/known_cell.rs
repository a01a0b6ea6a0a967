//! Tells a test what the library knows of its cell. This reads the disk.

use std::path::Path;

use cellbench_engine::{Problem, Profile, Test};
use cellbench_record::Library;

use crate::load_thresholds;

/// The cell that a run is for.
pub(super) struct NamedCell<'a> {
    pub(super) name: &'a str,
    pub(super) simulated: bool,
    pub(super) profile: &'a Profile,
}

/// Fills in a grading run's or a recheck's settings, from the runs in `folder` and at this Unix time.
pub(super) fn brief(
    test: &mut Test,
    named: &NamedCell<'_>,
    folder: &Path,
    now_s: f64,
) -> Result<(), Problem> {
    let NamedCell { name, simulated, profile } = *named;
    if name.is_empty() || !matches!(test, Test::Grade(_) | Test::Recheck(_)) {
        return Ok(());
    }
    let library = Library::read(folder);
    let cell = library.cell(name, simulated);
    if cell.iter().flat_map(|cell| &cell.runs).any(|run| run.outcome == "running") {
        return Err(Problem::new(
            format!("{name} is being tested in another slot."),
            "Check this cell's name.",
        ));
    }
    match (test, cell) {
        (Test::Grade(settings), Some(cell)) => {
            settings.known_loss_mv_per_day = cell.self_discharge_mv_per_day()
        }
        (Test::Recheck(recheck), Some(cell)) => {
            if let Some(known) = cell.profile().filter(|known| *known != profile.name) {
                let cause =
                    format!("{name} was tested as \"{known}\", and not as \"{}\".", profile.name);
                return Err(Problem::new(cause, "Choose that kind of cell, or check the name."));
            }
            cell.brief(recheck, now_s);
            if recheck.thresholds.is_none() {
                recheck.thresholds = Some(load_thresholds(None, profile)?);
            }
        }
        (Test::Recheck(_), None) => return Err(unknown(named, &library, folder)),
        _ => {}
    }
    Ok(())
}

fn unknown(named: &NamedCell<'_>, library: &Library, folder: &Path) -> Problem {
    let kind = if named.simulated { "simulated" } else { "real" };
    let other = match library.cell(named.name, !named.simulated) {
        Some(_) => " A simulated cell and a real one never count for each other.",
        None => "",
    };
    Problem::new(
        format!("There is no {kind} cell called {} in {}.{other}", named.name, folder.display()),
        "Check the name and the folder of runs, or grade the cell first.",
    )
}

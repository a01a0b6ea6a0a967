//! One test on the simulator, which most benchmarks are made of.

use anyhow::{Context, Result};
use cellbench_bench::{RunRequest, Session, Speed, Summary};
use cellbench_engine::{Profile, Test};
use cellbench_sim::{Board, Scenario};

/// Runs a test to its end at full speed, and returns the session for its truth.
pub(crate) fn simulate(scenario: &Scenario, test: Test, cell: &str) -> Result<(Summary, Session)> {
    let mut request = RunRequest::new(test, Profile::built_in(cell)?);
    let folder = tempfile::tempdir()?;
    request.out = folder.path().to_owned();
    let mut session = Session::simulate(Board::new(scenario), Speed::Max)?;
    session.start(&request)?;
    Ok((session.run_to_end().context("no run")?, session))
}

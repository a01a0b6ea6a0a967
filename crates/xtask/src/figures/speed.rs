//! How fast the simulator runs, with the protocol, the control loop and the log.

use std::time::Instant;

use anyhow::{Result, ensure};
use cellbench_engine::{Capacity, Outcome, Test};

use super::simulate::simulate;
use crate::docs::tables::FigureTable;
use crate::emulator::rig::scenario;

const RUNS: usize = 5;
const CELL: &str = "nmc-21700";

pub(super) fn measure() -> Result<()> {
    let mut ratios = Vec::new();
    for _ in 0..RUNS {
        let started = Instant::now();
        let test = Test::Capacity(Capacity::default());
        let (summary, session) = simulate(&scenario(CELL, "")?, test, CELL)?;
        ensure!(summary.ending.outcome == Outcome::Completed, summary.ending.reason());
        ratios.push(session.first().latest().at.seconds() / started.elapsed().as_secs_f64());
    }
    ratios.sort_by(f64::total_cmp);
    let mut table = FigureTable::new("speed", "Times real time: median | Slowest | Fastest");
    table.row(format!("{:.0} | {:.0} | {:.0}", ratios[RUNS / 2], ratios[0], ratios[RUNS - 1]));
    table.publish()
}

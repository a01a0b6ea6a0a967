//! The figures in `docs/reference/figures.md`, printed as its tables.

use std::time::Instant;

use anyhow::{Context, Result, ensure};
use cellbench_bench::{RunRequest, Session, Speed, Summary};
use cellbench_engine::{Capacity, Outcome, Profile, Test};
use cellbench_sim::{Board, Scenario};
use clap::ValueEnum;

use crate::reactions::REACTIONS;
use crate::rig::scenario;
use crate::setup::Setup;
use crate::verify::{SENSORS, streams};
use crate::{balancing, draining, fast_charge, many_boards, procedures};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum Part {
    Firmware,
    Speed,
    Resistance,
    Control,
    Memory,
    Draining,
    FastCharge,
    Packs,
    Race,
    ManyBoards,
    LargeLogs,
}

pub(crate) fn run(parts: &[Part]) -> Result<()> {
    for part in if parts.is_empty() { Part::value_variants() } else { parts } {
        match part {
            Part::Firmware => firmware()?,
            Part::Speed => speed()?,
            Part::Resistance => crate::pulses::measure()?,
            Part::Control => procedures::control()?,
            Part::Memory => procedures::memory()?,
            Part::Draining => draining::compare()?,
            Part::FastCharge => fast_charge::compare()?,
            Part::Packs => balancing::packs()?,
            Part::LargeLogs => crate::large_logs::measure()?,
            Part::Race => balancing::race()?,
            Part::ManyBoards => many_boards::measure()?,
        }
        println!();
    }
    Ok(())
}

fn firmware() -> Result<()> {
    let setup = Setup::prepare()?;
    println!(
        "| Cause | Limit | INA228 | INA226 | Limit on `quad` | INA228 | INA226 |\n|---|---|---|---|---|---|---|"
    );
    for reaction in REACTIONS {
        print!("| {} |", reaction.name);
        for board in ["single", "quad"] {
            print!(" {} ms |", reaction.limit_ms(board));
            for sensor in SENSORS {
                let times = (0..8)
                    .map(|trial| reaction.measure(&setup, board, sensor, trial))
                    .collect::<Result<Vec<_>>>()?;
                print!(" {:.1} ms |", times.into_iter().fold(0.0, f64::max));
            }
        }
        println!();
    }
    for sensor in SENSORS {
        println!("{sensor}: {}", streams(&setup, sensor, 60)?);
    }
    Ok(())
}

/// Runs a test to its end at full speed, and returns the session for its truth.
pub(crate) fn simulate(scenario: &Scenario, test: Test, cell: &str) -> Result<(Summary, Session)> {
    let (mut request, folder) =
        (RunRequest::new(test, Profile::built_in(cell)?), tempfile::tempdir()?);
    request.out = folder.path().to_owned();
    let mut session = Session::simulate(Board::new(scenario), Speed::Max)?;
    session.start(&request)?;
    Ok((session.run_to_end().context("no run")?, session))
}

fn speed() -> Result<()> {
    let load = Test::Capacity(Capacity::default());
    let mut ratios = Vec::new();
    for _ in 0..5 {
        let started = Instant::now();
        let (summary, session) = simulate(&scenario("nmc-21700", "")?, load.clone(), "nmc-21700")?;
        ensure!(summary.ending.outcome == Outcome::Completed, summary.ending.reason());
        ratios.push(session.first().latest().at.seconds() / started.elapsed().as_secs_f64());
    }
    ratios.sort_by(f64::total_cmp);
    println!(
        "Simulator: {:.0} times real time (median of 5; {:.0} to {:.0})",
        ratios[2], ratios[0], ratios[4]
    );
    Ok(())
}

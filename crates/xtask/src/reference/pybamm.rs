//! Checks the simulated cell against PyBaMM's Thevenin model.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use cellbench_engine::{Plan, Test};
use cellbench_sim::{Pins, Plant, Scenario};

use crate::emulator::rig::scenario;
use crate::figures::simulate::simulate;
use crate::{root, run};

/// The script's defaults, on a board without errors.
const CELL: &str = "soc = 0.95
capacity_ah = 5.0
r0_ohm = 0.025
rc = [{ r_ohm = 0.015, c_farad = 2000 }]
heat_capacity_j_per_k = 70
cooling_w_per_k = 0.1
[hardware]
sink_gain_error = 0
sink_offset_a = 0
charge_gain_error = 0
charge_offset_a = 0";

/// Amperes into the cell, and seconds.
const STEPS: [(f64, u64); 6] =
    [(-3.0, 3000), (0.0, 600), (2.5, 1800), (-0.5, 10), (-2.5, 4900), (0.0, 900)];

/// A script's table of time, voltage, current, step, charge, temperature and state of charge.
fn reference(
    python: &Path,
    script: &Path,
    soc: f64,
    steps: impl IntoIterator<Item = String>,
) -> Result<Vec<Vec<f64>>> {
    let out = tempfile::NamedTempFile::new()?;
    let mut command = Command::new(python);
    command.arg(script).args(["--soc", &soc.to_string(), "--out"]).arg(out.path());
    command.arg("--ocv").arg(root().join("assets/cells/ocv_chen2020_nmc.csv"));
    run(command.args(steps.into_iter().flat_map(|step| ["--step".to_owned(), step])))?;
    let table = std::fs::read_to_string(&out)?;
    table
        .lines()
        .skip(1)
        .map(|line| Ok(line.split(',').map(str::parse).collect::<Result<_, _>>()?))
        .collect()
}

pub(crate) fn compare(python: &Path, script: &Path) -> Result<()> {
    let sentences = STEPS.map(|(amps, seconds)| match amps {
        0.0 => format!("Rest for {seconds} seconds"),
        _ => format!(
            "{} at {} A for {seconds} seconds",
            if amps > 0.0 { "Charge" } else { "Discharge" },
            amps.abs()
        ),
    });
    let mut plant = Plant::new(&scenario("nmc-21700", CELL)?, Duration::from_millis(1));
    let mut worst_v = 0f64;
    let mut worst_k = 0f64;
    let mut compared = 0;
    for row in reference(python, script, 0.95, sentences)? {
        let time = Duration::from_millis((row[0] * 1e3).round() as u64);
        let amps = row[2];
        // A step's first row is the instant after an ideal edge, which no real sink makes.
        if time <= plant.time() {
            continue;
        }
        let mut pins = Pins::OFF;
        let duty = (amps.abs() + 0.02) / 3.3;
        pins.master = true;
        pins.sink = amps < 0.0;
        pins.charge = amps > 0.0;
        *(if amps < 0.0 { &mut pins.sink_duty } else { &mut pins.charge_duty }) = duty;
        while plant.time() < time {
            plant.step(&[pins]);
        }
        let cell = plant.truth().context("no cell")?;
        worst_v = worst_v.max((cell.voltage_v - row[1]).abs());
        worst_k = worst_k.max((cell.temperature_c - row[5]).abs());
        compared += 1;
    }
    println!("{compared} rows: at most {:.4} mV and {worst_k:.5} K apart", worst_v * 1e3);
    ensure!(
        compared == STEPS.iter().map(|step| step.1).sum::<u64>(),
        "the reference is incomplete"
    );
    ensure!(
        worst_v <= 0.001 && worst_k <= 0.05,
        "the cell is not within 1 mV and 0.05 K of the reference"
    );
    charge(python, script)
}

/// A whole CC/CV charge, by the real controller on a board with its usual errors.
fn charge(python: &Path, script: &Path) -> Result<()> {
    let sentences = ["Charge at 2.5 A until 4.2 V", "Hold at 4.2 V until C/50"];
    let table = reference(python, script, 0.1, sentences.map(str::to_owned))?;
    let last = table.last().context("the reference is empty")?;
    let cell = CELL.split("[hardware]").next().unwrap_or_default().replace("0.95", "0.1");
    for seed in 1..=4 {
        let file =
            format!("board = 'single'\nseed = {seed}\n[[cell]]\npreset = 'nmc-21700'\n{cell}");
        let test = Test::Plan(Plan::new(sentences.join("\n")));
        let (_, session) = simulate(&Scenario::parse(file.as_bytes())?, test, "nmc-21700")?;
        let truth = session.simulator().context("no simulator")?.plant().extremes();
        let errors = [truth.last_current_s.unwrap_or(0.0) / last[0], truth.charge_ah / last[4]]
            .map(|ratio| 100.0 * (ratio - 1.0));
        println!("CC/CV on board {seed}: time {:+.2} %, charge {:+.2} %", errors[0], errors[1]);
        ensure!(
            errors.iter().all(|error| error.abs() <= 1.0),
            "the charge is not within 1 % of the reference"
        );
    }
    Ok(())
}

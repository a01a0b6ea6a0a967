//! The figures of the long procedures: how well they regulate and count, and their memory.

use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use cellbench_bench::{RunRequest, Session, Speed};
use cellbench_engine::{Outcome, Plan, Profile, Test};
use cellbench_sim::{Board, Scenario};

use crate::docs::tables::FigureTable;
use crate::verify::SENSORS;
use crate::{root, run};

const AMPS: [f64; 8] = [-3.0, -0.005, 0.005, 3.0, 0.1, -0.1, -1.0, 1.0];

pub(crate) fn control() -> Result<()> {
    let mut table = FigureTable::new(
        "control",
        "Sensor | Current 1 s after a step, as a share of 1 % or 2 mA | Over the constant voltage | Ah and Wh, beyond the sensor's gain error",
    );
    for sensor in SENSORS {
        let mut worst = [f64::NEG_INFINITY; 3];
        for seed in 0..100 {
            let found = one_board(sensor, seed)?;
            worst = std::array::from_fn(|index| worst[index].max(found[index]));
        }
        table.row(format!(
            "{} | {:.2} | {:.1} mV | {:.3} %",
            sensor.to_uppercase(),
            worst[0],
            worst[1] * 1e3,
            worst[2] * 100.0
        ));
    }
    table.publish()
}

fn one_board(sensor: &str, seed: u64) -> Result<[f64; 3]> {
    let steps = AMPS
        .map(|a| {
            format!("{} at {} A for 3 s\n", if a > 0.0 { "Charge" } else { "Discharge" }, a.abs())
        })
        .concat();
    let plan =
        steps + "Charge at 2 A until 4.2 V\nHold at 4.2 V until 100 mA\nDischarge at 1 A until 3 V";
    let file = format!(
        "board = 'single'\nseed = {seed}\n[hardware]\nsensor = '{sensor}'\n[[cell]]\npreset = 'nmc-18650'\nsoc = 0.5\ncapacity_ah = 0.3"
    );
    let mut request = RunRequest::new(Test::Plan(Plan::new(plan)), Profile::built_in("nmc-18650")?);
    let folder = tempfile::tempdir()?;
    request.out = folder.path().to_owned();
    let mut session =
        Session::simulate(Board::new(&Scenario::parse(file.as_bytes())?), Speed::Max)?;
    session.start(&request)?;

    let mut step = (0, 0.0);
    let mut current_share = 0f64;
    while let Some((run, board)) = session.first().run().zip(session.simulator()) {
        if run.current_step().0 != step.0 {
            step = (run.current_step().0, run.elapsed_s());
        }
        if let Some(set_a) = AMPS
            .get(step.0 as usize - 1)
            .filter(|_| (1.0..2.9).contains(&(run.elapsed_s() - step.1)))
        {
            let true_a = board.plant().truth().context("no cell")?.current_a;
            current_share =
                current_share.max((true_a - set_a).abs() / (0.01 * set_a.abs()).max(0.002));
        }
        session.poll();
    }
    let summary = session.take_finished().context("no run")?.1;
    ensure!(summary.ending.outcome == Outcome::Completed, summary.ending.reason());
    let plant = session.simulator().context("no simulator")?.plant();
    let truth = plant.extremes();
    let totals = summary.results[0].totals;
    let [voltage_gain, current_gain] = plant.sensor_gains();
    let ratios = [
        totals.discharge_ah / truth.discharge_ah,
        totals.charge_ah / truth.charge_ah,
        totals.discharge_wh / truth.discharge_wh / voltage_gain,
        totals.charge_wh / truth.charge_wh / voltage_gain,
    ];
    let count_error =
        ratios.iter().map(|ratio| (ratio / current_gain - 1.0).abs()).fold(0.0, f64::max);
    Ok([current_share, truth.max_charging_v.context("no charge")? - 4.2, count_error])
}

/// Runs a program, and returns its peak memory from Linux's /proc.
pub(crate) fn peak_megabytes(command: &mut Command) -> Result<f64> {
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
    let mut peak = String::new();
    let status = loop {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        peak = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:"))
            .map_or(peak, |text| text.trim().to_owned());
        match child.try_wait()? {
            Some(status) => break status,
            None => std::thread::sleep(Duration::from_millis(20)),
        }
    };
    ensure!(status.success() && !peak.is_empty(), "the run ended with {status}");
    Ok(peak.trim_end_matches(" kB").parse::<f64>()? / 1e3)
}

pub(crate) fn memory() -> Result<()> {
    run(Command::new("cargo").args(["build", "--quiet", "--release"]).current_dir(root()))?;
    let folder = tempfile::tempdir()?;
    let line = "run cycle --cycles 1000 --duration 7d --port sim:single --cell nmc-18650 --speed max --out";
    let mut command = Command::new(root().join("target/release/cellbench"));
    let peak = peak_megabytes(command.args(line.split(' ')).arg(folder.path()))?;
    let log_bytes = cellbench_record::find_log(folder.path())?.metadata()?.len();
    let mut table = FigureTable::new("memory", "Most memory | Size of the log");
    table.row(format!("{peak:.0} MB | {} MB", log_bytes / 1_000_000));
    table.publish()
}

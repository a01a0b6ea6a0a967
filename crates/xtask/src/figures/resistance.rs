//! How exact the resistance test is, and how long it takes, on quiet and noisy sensors.

use anyhow::{Context, Result};
use cellbench_engine::Test;
use cellbench_engine::resistance::Settings;
use cellbench_sim::Scenario;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::simulate::simulate;
use crate::docs::tables::FigureTable;

const TRIALS: u64 = 1000;
const NOISY: &str = "voltage_noise_v = 0.0022";

/// One row of the table.
struct Row {
    name: &'static str,
    board: &'static str,
    hardware: &'static str,
    /// The range of the true resistance.
    ohms: [f64; 2],
    largest: bool,
}

const fn dual(name: &'static str, board: &'static str, hardware: &'static str) -> Row {
    Row { name, board, hardware, ohms: [0.015, 2.0], largest: false }
}

const fn largest(name: &'static str, hardware: &'static str) -> Row {
    Row { name, board: "single", hardware, ohms: [0.000_299, 0.000_301], largest: true }
}

const ROWS: [Row; 8] = [
    dual("INA228, 0.25 mV", "single", ""),
    dual("INA228, 2.2 mV", "single", NOISY),
    Row { ohms: [0.015, 0.06], ..dual("The same, 15 to 60 mΩ only", "single", NOISY) },
    dual("INA226, 0.6 mV", "single", "sensor = 'ina226'"),
    dual("`quad`, 0.25 mV", "quad", ""),
    dual("`quad`, 2.2 mV", "quad", NOISY),
    largest("Largest pulse on 0.3 mΩ, 0.25 mV", ""),
    largest("Largest pulse on 0.3 mΩ, 2.2 mV", NOISY),
];

struct Trial {
    /// The error as a share of the tolerance.
    share: f64,
    is_covered: bool,
    seconds: f64,
}

pub(crate) fn measure() -> Result<()> {
    let mut table = FigureTable::new(
        "resistance",
        "Sensor and its noise | Within tolerance | Worst error, as a share of that | Uncertainty covers the truth | Median time | Longest",
    );

    for row in &ROWS {
        let mut trials = (0..TRIALS).map(|seed| trial(row, seed)).collect::<Result<Vec<_>>>()?;
        trials.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        let percent = |is: fn(&&Trial) -> bool| {
            100.0 * trials.iter().filter(is).count() as f64 / TRIALS as f64
        };
        table.row(format!(
            "{} | {:.1} % | {:.2} | {:.1} % | {:.1} s | {:.1} s",
            row.name,
            percent(|trial| trial.share <= 1.0),
            trials.iter().map(|trial| trial.share).fold(0.0, f64::max),
            percent(|trial| trial.is_covered),
            trials[trials.len() / 2].seconds,
            trials[trials.len() - 1].seconds,
        ));
    }
    table.publish()
}

fn trial(row: &Row, seed: u64) -> Result<Trial> {
    let Row { board, hardware, ohms, largest, .. } = *row;
    let mut random = Xoshiro256PlusPlus::seed_from_u64(!seed);
    let mut log_uniform = |low: f64, high: f64| random.random_range(low.ln()..high.ln()).exp();
    let total_ohm = log_uniform(ohms[0], ohms[1]);
    let tau_s = log_uniform(0.005, 5.0);
    let r_ohm = total_ohm * random.random_range(0.01..0.4);
    let r0_ohm = total_ohm + r_ohm * (-0.1 / tau_s).exp_m1();
    let cell = if total_ohm < 0.15 { "nmc-18650" } else { "alkaline-aa" };
    let capacity = if largest { "capacity_ah = 100" } else { "" };
    let file = format!(
        "board = '{board}'\nseed = {seed}\n[hardware]\n{hardware}\n[[cell]]\npreset = '{cell}'\nsoc = 0.9\n{capacity}\n\
         r0_ohm = {r0_ohm}\nrc = [{{ r_ohm = {r_ohm}, c_farad = {} }}]",
        tau_s / r_ohm
    );
    let settings = if largest { Settings::largest_pulse() } else { Settings::dual_pulse() };
    let (summary, session) =
        simulate(&Scenario::parse(file.as_bytes())?, Test::Resistance(settings), cell)?;
    let report = summary.results[0].resistance.as_ref();
    let report = report.with_context(|| format!("{}\n{file}", summary.ending.reason()))?;
    let plant = session.simulator().context("no simulator")?.plant();
    let truth = plant.true_resistance(0.1).context("no cell")?;
    let error = (report.resistance_ohm - truth).abs();
    let tolerance = if largest { 0.15 * truth } else { (0.01 * truth).max(0.0005) };
    Ok(Trial {
        share: error / tolerance,
        is_covered: error <= report.uncertainty_ohm,
        seconds: plant.time().as_secs_f64(),
    })
}

//! Compares the simulator's sink with its circuit in ngspice.

use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use cellbench_sim::{Pins, Plant};

use crate::emulator::rig;
use crate::root;

const STEP_A: f64 = 0.4 * 3.3;
/// One step of the PWM, which is all that the simulator may leave out.
const COUNT_A: f64 = 3.3 / 8192.0;

pub(crate) fn compare() -> Result<()> {
    let output = Command::new("ngspice")
        .arg("-b")
        .arg(root().join("assets/sink.cir"))
        .output()
        .context("cannot run ngspice; is it installed?")?;
    let text = String::from_utf8_lossy(&output.stdout);
    let measured = |name: &str| {
        let words = text
            .lines()
            .map(|line| line.split_whitespace().collect::<Vec<_>>())
            .find(|words| words.first() == Some(&name));
        words
            .and_then(|words| words.get(2)?.parse::<f64>().ok())
            .with_context(|| format!("ngspice printed no `{name}`"))
    };
    let bench = "[hardware]\nsink_gain_error = 0\nsink_offset_a = 0\n[[cell]]\npreset = 'nmc-18650'\nsoc = 0.45\nr0_ohm = 0.05\nrc = []";
    let mut plant = Plant::new(&rig::on_board("single", bench)?, Duration::from_millis(1));
    let mut pins = Pins::OFF;
    let mut drawn_a = Vec::new();
    for ms in 0..40 {
        pins.master = true;
        pins.sink = true;
        pins.sink_duty = if ms < 20 { 0.1 } else { 0.5 };
        plant.step(&[pins]);
        drawn_a.push(-plant.truth().context("no cell")?.current_a);
    }
    let errors = (0..13)
        .map(|ms| Ok((measured(&format!("mean{ms}"))? - drawn_a[19 + ms]).abs()))
        .collect::<Result<Vec<f64>>>()?;
    let worst_a = errors.into_iter().fold(0.0, f64::max);
    let ripple_a = measured("ripple")?;
    let ours_a = (drawn_a[39] - drawn_a[38]).abs();
    println!(
        "A step of {STEP_A:.2} A agrees within {:.1} mA. The ripple is {:.2} mA peak to peak, and {:.2} mA in the simulator",
        worst_a * 1e3,
        ripple_a * 1e3,
        ours_a * 1e3
    );
    ensure!(
        worst_a <= 0.01 * STEP_A && (ripple_a - ours_a).abs() / 2.0 <= COUNT_A,
        "the simulator and the circuit disagree"
    );
    Ok(())
}

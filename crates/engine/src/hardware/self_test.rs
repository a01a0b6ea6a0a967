//! What can be checked on a board with no cell in it. Nothing is energised.

use cellbench_protocol::ChannelRole;
use serde::Serialize;

use crate::{Readings, Sample, Slot};

const ROOM_C: std::ops::RangeInclusive<f64> = -10.0..=45.0;
/// The most that the current may read with everything off, and that on a vehicle's far coarser shunt.
const OFFSET_A: f64 = 0.003;
const VEHICLE_OFFSET_A: f64 = 0.05;
/// Probes in one room agree this well, with the worst of their tolerances.
const AGREE_K: f64 = 5.0;
/// With more than this, a minute of pulses does not make a low resistance exact, and the
/// regulators lose their margins.
const MOST_NOISE: Noise = Noise { voltage_noise_v: 0.003, current_noise_a: 0.002 };

/// One finding of a self-test.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// What was checked.
    pub name: &'static str,
    /// Whether it is as it should be.
    pub passed: bool,
    /// What was seen, and if it is wrong what to do.
    pub detail: String,
    /// What the check of the noise has measured.
    #[serde(flatten)]
    pub noise: Option<Noise>,
}

/// The noise on one sample, as a root mean square.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Noise {
    /// Of the voltage.
    pub voltage_noise_v: f64,
    /// Of the current.
    pub current_noise_a: f64,
}

fn check(name: &'static str, passed: bool, seen: String, cure: &str) -> Check {
    Check {
        name,
        passed,
        detail: if passed { seen } else { format!("{seen} {cure}") },
        noise: None,
    }
}

/// The spread of some samples. It is taken from each to the next, so that a drift does not count.
fn spread(samples: &[Sample], of: fn(&Sample) -> f64) -> f64 {
    let squares = samples.windows(2).map(|pair| (of(&pair[1]) - of(&pair[0])).powi(2));
    (squares.sum::<f64>() / (2.0 * (samples.len().max(2) - 1) as f64)).sqrt()
}

/// `times` is how much coarser than a single cell's the board's sensors are.
fn check_noise(samples: &[Sample], times: f64) -> Check {
    let noise = Noise {
        voltage_noise_v: spread(samples, |sample| sample.voltage_v),
        current_noise_a: spread(samples, |sample| sample.current_a),
    };
    // The sensor reads nothing below zero, which is where some empty holders are.
    let is_clipped =
        samples.iter().filter(|sample| sample.voltage_v <= 0.0).count() * 20 > samples.len();
    let seen = format!(
        "The noise on one sample is {}{:.2} mV and {:.2} mA, rms.{}",
        if is_clipped { "at least " } else { "" },
        noise.voltage_noise_v * 1e3,
        noise.current_noise_a * 1e3,
        if is_clipped { " With an empty holder the voltage's noise reads too low." } else { "" },
    );
    let passed = noise.voltage_noise_v <= MOST_NOISE.voltage_noise_v * times
        && noise.current_noise_a <= MOST_NOISE.current_noise_a * times;
    let cure =
        "Twist the sense wires, keep them from the power wires, and check the sensor's supply.";
    Check { noise: Some(noise), ..check("Noise", passed, seen, cure) }
}

impl Slot {
    /// Judges readings that were taken with no cell and no run. The more samples they have, the
    /// better the noise is measured.
    pub fn self_test(&self, readings: &Readings) -> Vec<Check> {
        let sensor = &self.board().sensor;
        let others = [
            (ChannelRole::Humidity, readings.humidity_percent),
            (ChannelRole::TapVoltage, readings.tap_v),
            (ChannelRole::BusVoltage, readings.bus_v),
        ];
        let answers = others.iter().all(|(role, value)| value.is_some() || !self.senses(*role))
            && readings.cells.iter().all(|cell| cell.volts.and(cell.amps).is_some());
        let Some(mean) = readings.mean().filter(|_| answers) else {
            return vec![check(
                "Sensors",
                false,
                "One does not answer.".into(),
                "Check SDA, SCL, their pull-ups, and each sensor's supply and address.",
            )];
        };
        let own = [
            (ChannelRole::CellTemperature, readings.cell_c),
            (ChannelRole::BoardTemperature, readings.board_c),
            (ChannelRole::ChargerTemperature, readings.charger_c),
        ];
        let own = own
            .into_iter()
            .filter(|(role, _)| self.senses(*role))
            // A pack has a probe on each cell, and those are added below.
            .filter(|(role, _)| *role != ChannelRole::CellTemperature || readings.cells.is_empty())
            .map(|(_, celsius)| celsius);
        let probes: Vec<Option<f64>> =
            own.chain(readings.cells.iter().map(|cell| cell.celsius)).collect();
        let is_plausible = |probe: &Option<f64>| {
            probe.is_some_and(|celsius| {
                ROOM_C.contains(&celsius)
                    && probes.iter().flatten().all(|other| (other - celsius).abs() <= AGREE_K)
            })
        };
        let shown: Vec<String> = probes
            .iter()
            .map(|probe| probe.map_or("nothing".into(), |celsius| format!("{celsius:.1} °C")))
            .collect();
        let is_off = !readings.levels.any_on() && !readings.is_balancing();
        let offset_a =
            if self.capabilities().senses_foreign_current { VEHICLE_OFFSET_A } else { OFFSET_A };
        vec![
            check("Sensors", true, format!("The {sensor} and all others answer."), ""),
            check(
                "No cell",
                // Without a polarity amplifier, an empty holder is at zero.
                readings.finds_nothing()
                    || !(self.board().inputs.is_empty() || readings.finds_battery()),
                format!("The terminals have {:.3} V.", mean.voltage_v),
                "Take the cell out. If there is none, look for a short, or a switch that leaks.",
            ),
            check(
                "Outputs off",
                is_off && mean.current_a.abs() < offset_a,
                format!("{:.1} mA flows.", mean.current_a.abs() * 1e3),
                "Check the pull-downs and the shunt's sense wires.",
            ),
            check(
                "Probes",
                probes.iter().all(is_plausible),
                format!("They read {}.", shown.join(", ")),
                "Let the board cool, and check each probe's wires and its 10 kΩ.",
            ),
            check_noise(&readings.samples, self.capabilities().coarseness),
        ]
    }
}

//! Corrections to a slot's readings, and the guide that finds them with a multimeter.

use cellbench_protocol::{Micro, Trims};
use serde::{Deserialize, Serialize};

use crate::{Direction, Manual, Problem, Profile, Sample, Slot, Test};

/// A true value is the gain times the reading, plus the offset. It is stored: add keys with defaults only.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Calibration {
    /// Of the voltage.
    pub voltage_gain: f64,
    /// Likewise.
    pub voltage_offset_v: f64,
    /// Of the current.
    pub current_gain: f64,
    /// Likewise.
    pub current_offset_a: f64,
    /// Of the cell's probe.
    pub probe_offset_c: f64,
    /// The resistance between the cell and the sense wires.
    pub lead_ohm: f64,
}

impl Default for Calibration {
    fn default() -> Self {
        Self {
            voltage_gain: 1.0,
            voltage_offset_v: 0.0,
            current_gain: 1.0,
            current_offset_a: 0.0,
            probe_offset_c: 0.0,
            lead_ohm: 0.0,
        }
    }
}

impl Calibration {
    /// As a board takes it, unless it is out of bounds.
    pub fn trims(&self) -> Result<Trims, Problem> {
        let Trims { gains_ppm: [gain, _], offsets: [volts, amps, celsius], lead } = Trims::MOST;
        let bounded = |name, value: f64, middle: f64, most: Micro| {
            Problem::check_range(name, value, middle - most.units()..=middle + most.units())
                .map(|()| Micro::from_units(value - middle))
        };
        Problem::check_range("lead_ohm", self.lead_ohm, 0.0..=lead.units())?;
        Ok(Trims {
            gains_ppm: [
                bounded("voltage_gain", self.voltage_gain, 1.0, Micro(gain))?.0,
                bounded("current_gain", self.current_gain, 1.0, Micro(gain))?.0,
            ],
            offsets: [
                bounded("voltage_offset_v", self.voltage_offset_v, 0.0, volts)?,
                bounded("current_offset_a", self.current_offset_a, 0.0, amps)?,
                bounded("probe_offset_c", self.probe_offset_c, 0.0, celsius)?,
            ],
            lead: Micro::from_units(self.lead_ohm),
        })
    }

    /// All of it in a sentence.
    pub fn words(&self) -> String {
        let [volts, amps] = [self.voltage_gain, self.current_gain].map(|gain| 100.0 * (gain - 1.0));
        let lead = self.lead_ohm * 1e3;
        let mv = self.voltage_offset_v * 1e3;
        let ma = self.current_offset_a * 1e3;
        let celsius = self.probe_offset_c;
        format!(
            "Voltage {volts:+.3} % and {mv:+.1} mV, current {amps:+.3} % and {ma:+.1} mA, probe {celsius:+.1} K, leads {lead:.1} mΩ."
        )
    }
}

/// One comparison: what to do, the meter's unit, and the share of the cell's rated current to draw.
const STEPS: [(&str, &str, f64); 6] = [
    ("Hold a thermometer to the cell's probe, and let both settle.", "°C", 0.0),
    ("Put in a cell of about 1.2 V, and the meter across it.", "V", 0.0),
    ("Put in a charged lithium cell, and the meter across it.", "V", 0.0),
    (
        "Put the meter, on its 10 A range, in the current lead of the cell whose profile you chose.",
        "A",
        0.15,
    ),
    ("Leave the meter there, for a larger current.", "A", 0.9),
    ("Close the current lead again, and put the meter on the cell's own ends.", "V", 0.9),
];
const MOST_A: f64 = 1.2;

/// Two points each for voltage and current, one for the probe, and one for the leads.
#[derive(Clone, Debug)]
pub struct Guide {
    /// What was in force while the board's readings were taken.
    before: Calibration,
    /// The board's sample and reading and the meter's, for each step so far that was not skipped.
    points: Vec<Option<(Sample, [f64; 2])>>,
}

impl Guide {
    /// For a slot that has `before` in force.
    pub fn new(slot: &Slot, before: Calibration) -> Result<Self, Problem> {
        let cure =
            "Only `single` and `quad` can be calibrated, because that needs an adjustable load.";
        slot.pwm_path(Direction::Discharge).map_err(|_| {
            Problem::new(format!("The `{}` board cannot be calibrated.", slot.board().board), cure)
        })?;
        Ok(Self { before, points: Vec::new() })
    }

    /// This step's heading, its instruction and the meter's unit; `None` after the last.
    pub fn step(&self) -> Option<(String, &'static str, &'static str)> {
        let (instruction, unit, _) = STEPS.get(self.points.len())?;
        Some((format!("Step {} of {}", self.points.len() + 1, STEPS.len()), instruction, unit))
    }

    /// The run that draws this step's current, if it has one.
    pub fn load(&self, slot: &Slot, profile: &Profile) -> Option<Test> {
        let (.., share) = STEPS.get(self.points.len()).filter(|(.., share)| *share > 0.0)?;
        let level = share * profile.max_discharge_a.min(MOST_A)
            / slot.pwm_path(Direction::Discharge).ok()?.pwm.span.units();
        Some(Test::Manual(
            Manual::lasting(120.0)
                .with("master", "on")
                .with("sink", "on")
                .with("sink-level", &format!("{:.1}%", 100.0 * level)),
        ))
    }

    /// What the board makes of this step's quantity.
    pub fn reading(&self, now: Sample, cell_c: Option<f64>) -> Option<f64> {
        match STEPS.get(self.points.len())?.1 {
            "V" => Some(now.voltage_v),
            "A" => Some(-now.current_a),
            _ => cell_c,
        }
    }

    /// Leaves this step out. Half a pair counts for nothing.
    pub fn skip(&mut self) {
        self.points.push(None);
    }

    /// Takes the meter's reading beside the board's, or says why it cannot be right.
    pub fn take(&mut self, meter: f64, now: Sample, cell_c: Option<f64>) -> Result<(), Problem> {
        let (Some(board), Some((_, unit, share))) =
            (self.reading(now, cell_c), STEPS.get(self.points.len()))
        else {
            return Err(Problem::new(
                "The board has no reading.",
                "Check the probe, or skip this step.",
            ));
        };
        if (*share > 0.0) != (now.current_a < -0.02) {
            return Err(Problem::new(
                "The current is not as this step needs it.",
                "Start the step again.",
            ));
        }
        let has_voltages =
            self.points.get(1..3).is_some_and(|pair| pair.iter().all(Option::is_some));
        if *unit == "V" && board < 0.8 {
            return Err(Problem::new(
                "There is no cell in the holder, or a flat one.",
                "Put one in, or skip this step.",
            ));
        } else if *unit == "V" && *share > 0.0 && !has_voltages {
            return Err(Problem::new(
                "This step needs both voltage steps. Without them an error in the voltage would be mistaken for the resistance of the leads.",
                "Skip this step.",
            ));
        }
        self.points.push(Some((now, [board, if *unit == "°C" { meter } else { meter.abs() }])));
        let is_near = *unit == "°C" || (meter.abs() - board).abs() <= 0.12 * board.abs() + 0.02;
        let far = || {
            Problem::new(
                format!("The board reads {board:.4} {unit}, too far from {meter} {unit}."),
                "Check the meter's range and leads, and the shunt's value.",
            )
        };
        let checked = is_near.then_some(()).ok_or_else(far).and_then(|()| self.result().map(drop));
        checked.inspect_err(|_| self.points.truncate(self.points.len() - 1))
    }

    /// The calibration from the steps so far.
    pub fn result(&self) -> Result<Calibration, Problem> {
        let point = |step: usize| self.points.get(step).copied().flatten();
        let line = |step: usize, apart: f64| match (point(step), point(step + 1)) {
            (Some((_, low)), Some((_, high))) if (high[0] - low[0]).abs() < apart => {
                Err(Problem::new(
                    "The two points are too close together.",
                    "Use another cell, or skip this step.",
                ))
            }
            (Some((_, low)), Some((_, high))) => Ok((high[1] - low[1]) / (high[0] - low[0]))
                .map(|gain| [gain, low[1] - gain * low[0]]),
            _ => Ok([1.0, 0.0]),
        };
        let [volts, amps] = [line(1, 1.0)?, line(3, 0.2)?];
        let before = self.before;
        let lead = |(now, [board, meter]): (Sample, [f64; 2])| {
            (meter - (volts[0] * board + volts[1])) / (amps[1] - amps[0] * now.current_a)
        };
        let after = Calibration {
            voltage_gain: before.voltage_gain * volts[0],
            voltage_offset_v: before.voltage_offset_v * volts[0] + volts[1],
            current_gain: before.current_gain * amps[0],
            // The points are of a discharge, which is negative.
            current_offset_a: before.current_offset_a * amps[0] - amps[1],
            probe_offset_c: before.probe_offset_c
                + point(0).map_or(0.0, |(_, [board, meter])| meter - board),
            lead_ohm: (before.lead_ohm * volts[0] / amps[0] + point(5).map_or(0.0, lead)).max(0.0),
        };
        let unbelievable = |problem: Problem| {
            Problem::new(
                format!("That is more than a calibration may mend: {}", problem.cause),
                "Check the meter, the wiring and the shunt's value.",
            )
        };
        after.trims().map(|_| after).map_err(unbelievable)
    }
}

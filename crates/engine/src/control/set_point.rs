//! What a program asks for, whatever the bench is that carries it out.

use crate::Direction;

/// A constant power needs no more current below this voltage, which keeps it finite.
const LEAST_V: f64 = 0.1;

/// The quantity to hold steady. Each is a magnitude.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Target {
    /// No current.
    Off,
    /// Amperes.
    Current(f64),
    /// Volts.
    Voltage(f64),
    /// Watts.
    Power(f64),
    /// Ohms.
    Resistance(f64),
    /// Whatever an instrument was found doing, which is only recorded.
    AsFound,
}

/// A target, with the limits that come before it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SetPoint {
    /// What to hold steady.
    pub target: Target,
    /// Which way the current goes.
    pub direction: Direction,
    /// The most current, whatever the target would need.
    pub most_a: f64,
    /// The voltage that a charge must stay under, or a discharge above.
    pub bound_v: f64,
    /// The current at which a charger that can end a charge by itself is to do so.
    pub end_a: f64,
    /// The longest that it will be asked for, which an instrument's timer is armed with.
    pub most_s: f64,
}

impl SetPoint {
    /// No current.
    pub const OFF: Self = Self {
        target: Target::Off,
        direction: Direction::Discharge,
        most_a: 0.0,
        bound_v: 0.0,
        end_a: 0.0,
        most_s: f64::INFINITY,
    };

    /// Whether it asks for any current.
    pub fn is_on(&self) -> bool {
        self.target != Target::Off
    }

    /// The current that it asks of a cell at `volts`, as long as the voltage bound is not reached.
    pub fn amps_at(&self, volts: f64) -> f64 {
        let wanted_a = match self.target {
            Target::Off | Target::AsFound => 0.0,
            Target::Current(amps) => amps,
            Target::Voltage(_) => self.most_a,
            Target::Power(watts) => watts / volts.max(LEAST_V),
            Target::Resistance(ohms) => volts / ohms,
        };
        wanted_a.min(self.most_a)
    }

    /// The same with only a `share` of the current.
    pub(crate) fn derated(self, share: f64) -> Self {
        let target = match self.target {
            Target::Current(amps) => Target::Current(amps * share),
            Target::Power(watts) => Target::Power(watts * share),
            Target::Resistance(ohms) => Target::Resistance(ohms / share),
            Target::Off | Target::AsFound | Target::Voltage(_) => self.target,
        };
        Self { target, most_a: self.most_a * share, ..self }
    }
}

/// A cell's mean current and voltage over a moment. The current is a magnitude.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct OperatingPoint {
    pub(crate) amps: f64,
    pub(crate) volts: f64,
}

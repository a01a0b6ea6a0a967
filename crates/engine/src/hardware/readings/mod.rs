//! What a bench reports of one slot, in volts, amperes and degrees.

use std::sync::Arc;

use cellbench_protocol::{Heat, Micros, Trip, TripCause};

use crate::{CellReading, Direction, InstrumentState, Levels, MonitorReadings};

pub(crate) mod instrument;
pub(crate) mod pack;

/// Terminals under this have no cell on them that could be tested. The lowest floor is 0.2 V.
pub(crate) const ABSENT_V: f64 = 0.15;

/// Voltage and current at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Sample {
    /// Seconds on the device's clock.
    pub time_s: f64,
    /// Across the cell.
    pub voltage_v: f64,
    /// Positive charges the cell.
    pub current_a: f64,
}

impl Sample {
    /// The mean of some samples, at the time of the last.
    #[inline]
    pub fn mean(samples: &[Self]) -> Option<Self> {
        let time_s = samples.last()?.time_s;
        let mut sum = Self::default();
        for sample in samples {
            sum.voltage_v += sample.voltage_v;
            sum.current_a += sample.current_a;
        }
        let count = samples.len() as f64;
        Some(Self { time_s, voltage_v: sum.voltage_v / count, current_a: sum.current_a / count })
    }
}

/// What one batch says about a slot.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Readings {
    /// The samples in which both voltage and current were read.
    pub samples: Vec<Sample>,
    /// The time of the batch's last sample, read or not.
    pub at: Micros,
    /// The cell's probe, or the hottest of a pack's, unless one is faulty.
    pub cell_c: Option<f64>,
    /// The heatsink's probe, unless it is faulty.
    pub board_c: Option<f64>,
    /// The charge stage's probe, if there is one and it is sound.
    pub charger_c: Option<f64>,
    /// The air's relative humidity in percent, if there is a sensor and it is sound.
    pub humidity_percent: Option<f64>,
    /// The voltage of a pair's lower cell, if the board can sense one.
    pub tap_v: Option<f64>,
    /// The input selector's position.
    pub input: u8,
    /// What the board has seen of a cell that was too hot.
    pub heat: Heat,
    /// The voltage of a reversed cell, if the board can sense one.
    pub reverse_v: Option<f64>,
    /// What the board says its outputs are.
    pub levels: Levels,
    /// Whether the samples were taken during a timed pulse.
    pub in_pulse: bool,
    /// The board's latched trip.
    pub trip: Option<Trip>,
    /// Each cell of a pack, from the bottom.
    pub cells: Vec<CellReading>,
    /// The converters' capacitor.
    pub bus_v: Option<f64>,
    /// The current into it.
    pub bus_a: Option<f64>,
    /// What a monitor, such as a MAQ20 or a BMS, says of the pack.
    pub outside: Option<Arc<MonitorReadings>>,
    /// Which way an instrument that regulates by itself says that it is driving current. A board
    /// reports its [`Self::levels`] instead.
    pub driving: Option<Direction>,
    /// What else the driver of such an instrument knows.
    pub instrument: InstrumentState,
}

impl Readings {
    /// Whether the board is latched off by a lease that ran out, and has nothing against the cell.
    pub fn lease_expired(&self) -> bool {
        self.heat == Heat::Normal
            && self.trip.is_some_and(|trip| trip.cause == TripCause::LeaseExpired)
    }

    /// Whether there is a voltage on the terminals.
    pub fn finds_battery(&self) -> bool {
        self.mean().is_some_and(|mean| mean.voltage_v >= ABSENT_V)
    }

    /// Whether any output is on, the fan included.
    pub(crate) fn any_on(&self) -> bool {
        self.levels.any_on() || self.may_be_driving()
    }

    /// Whether an instrument is on, or has not yet been seen to be off.
    pub(crate) fn may_be_driving(&self) -> bool {
        self.driving.is_some() || self.instrument.is_switching
    }

    /// How much of the `span_s` since the last reading an instrument has been driving for.
    pub(crate) fn driven_s(&self, span_s: f64, was_driving: bool) -> f64 {
        match self.instrument.switched_s.filter(|_| !was_driving) {
            _ if self.driving.is_none() => 0.0,
            Some(switched_s) => (self.at.seconds() - switched_s).min(span_s).max(0.0),
            None => span_s,
        }
    }

    /// The mean of the samples, at the time of the last.
    #[inline]
    pub fn mean(&self) -> Option<Sample> {
        Sample::mean(&self.samples)
    }
}

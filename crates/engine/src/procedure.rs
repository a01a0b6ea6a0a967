//! What a procedure is: readings in, a demand out.

use cellbench_protocol::{Duty, Millis};
use serde::{Deserialize, Serialize};

use crate::gauge::Gauge;
use crate::program::Cursor;
use crate::quantity::Current;
use crate::resistance::{Interim, Report};
use crate::{Levels, Problem, Profile, Readings, ResistancePoint, Results, Totals};

/// What the board itself must enforce.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Limits {
    /// The lowest voltage.
    pub min_v: f64,
    /// The highest voltage.
    pub max_v: f64,
    /// The most current out of the cell.
    pub discharge_a: f64,
    /// The most current into the cell.
    pub charge_a: f64,
    /// The coldest the cell may be.
    pub min_c: f64,
    /// The hottest the cell may be.
    pub max_c: f64,
    /// What each cell of a pack is held to.
    pub cells: Option<CellLimits>,
}

/// The voltages that the board must hold each cell of a pack between.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CellLimits {
    /// For how many, from the bottom.
    pub count: u8,
    /// The lowest.
    pub min_v: f64,
    /// The highest.
    pub max_v: f64,
}

/// The current allowed in the direction that is not in use: clear of any sensor's noise.
const IDLE_A: f64 = 0.05;

/// The trip point for a set current: clear of the stage's gain error before it is learned.
fn trip_current(amps: f64) -> f64 {
    amps * 1.1 + IDLE_A
}

impl Limits {
    /// How far past a voltage that the host keeps to the board's own limit lies: clear of the
    /// noise on one sample, and little more.
    pub(crate) const UNDER_V: f64 = 0.05;
    pub(crate) const OVER_V: f64 = 0.025;

    /// The same for this many cells in series.
    pub(crate) fn in_series(self, cells: f64) -> Self {
        Self { min_v: self.min_v * cells, max_v: self.max_v * cells, ..self }
    }

    pub(crate) fn discharging(profile: &Profile, min_v: f64, amps: f64) -> Self {
        Self {
            min_v,
            max_v: profile.highest_v(),
            discharge_a: trip_current(amps),
            charge_a: IDLE_A,
            min_c: -20.0,
            max_c: profile.discharge_isolate_c,
            cells: None,
        }
    }

    pub(crate) fn charging(profile: &Profile, max_v: f64, amps: f64) -> Self {
        Self {
            min_v: profile.lowest_chargeable_v() - Self::UNDER_V,
            max_v,
            discharge_a: IDLE_A,
            charge_a: trip_current(amps),
            // Half a kelvin for the probe's error.
            min_c: 0.5,
            max_c: profile.charge_isolate_c,
            cells: None,
        }
    }
}

/// A pulse for the board to time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pulse {
    /// The output's index.
    pub output: usize,
    /// Its level during the pulse.
    pub level: Duty,
    /// The pulse's length.
    pub length: Millis,
}

/// What a control step wants of the board.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Demand {
    /// The limits, to be in force before the levels are.
    pub limits: Limits,
    /// The outputs.
    pub levels: Levels,
    /// A pulse to start now. It is asked for once.
    pub pulse: Option<Pulse>,
    /// Where to move the input selector. It is asked for only with every path reported off.
    pub input: Option<u8>,
    /// The bleed or converter of each cell in a pack.
    pub cells: Vec<Duty>,
    /// The cell, from 0, that outside relays are to put on the shared bleed; otherwise all open.
    pub relay: Option<usize>,
}

impl Demand {
    pub(crate) fn new(limits: Limits, levels: Levels) -> Self {
        Self { limits, levels, pulse: None, input: None, cells: Vec::new(), relay: None }
    }
}

pub(crate) enum Flow {
    Go(Demand),
    /// Ended as planned, for this reason.
    Done(String),
}

/// What a run has counted and found. It is all that a procedure knows of the past, so that a run
/// can be resumed from it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Ledger {
    /// The test time, which goes on while the run is off. Limits go by [`Self::running_s`].
    pub(crate) time_s: f64,
    /// How much of that it spent cut off, stopped or paused by the user.
    #[serde(default)]
    pub(crate) off_s: f64,
    pub(crate) cycle: u32,
    pub(crate) totals: Totals,
    pub(crate) gauge: Gauge,
    /// Charge put in since the cell was last emptier; see the supervisor.
    pub(crate) filled_ah: f64,
    pub(crate) results: Results,
    /// The charge, either way, that flowed while samples were lost.
    #[serde(default)]
    pub(crate) bridged_ah: f64,
    /// Reasons to doubt the result.
    #[serde(default)]
    pub(crate) warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) resistance: Option<Report>,
    /// Sentences on their way to the event list.
    #[serde(skip)]
    pub(crate) notes: Vec<String>,
}

/// More would be read by nobody, and a long plan could give one for every step.
const MOST_WARNINGS: usize = 20;

impl Ledger {
    pub(crate) fn new(gauge: Gauge) -> Self {
        Self {
            time_s: 0.0,
            off_s: 0.0,
            cycle: 1,
            totals: Totals::default(),
            gauge,
            filled_ah: 0.0,
            results: Results::default(),
            bridged_ah: 0.0,
            warnings: Vec::new(),
            resistance: None,
            notes: Vec::new(),
        }
    }

    /// The time that the run has spent running.
    pub(crate) fn running_s(&self) -> f64 {
        self.time_s - self.off_s
    }

    /// Adds a reason to doubt the result, unless it is there already.
    pub(crate) fn warn(&mut self, text: impl Into<String>) {
        let text = text.into();
        if self.warnings.len() < MOST_WARNINGS && !self.warnings.contains(&text) {
            self.warnings.push(text);
        }
    }

    /// For a run that a limit ends early. `limit` is such as "time limit of 2 h".
    pub(crate) fn warn_cut_short(&mut self, limit: &str) {
        self.warn(format!("The run ended on its {limit}, with its work unfinished."));
    }

    pub(crate) fn soc(&self) -> f64 {
        self.gauge.soc(&self.totals)
    }

    pub(crate) fn add_resistance(&mut self, resistance_ohm: f64, uncertainty_ohm: f64) {
        let (time_s, soc, discharge_ah) = (self.time_s, self.soc(), self.totals.discharge_ah);
        self.results.resistances.push(ResistancePoint {
            time_s,
            soc,
            discharge_ah,
            resistance_ohm,
            uncertainty_ohm,
        });
    }
}

/// How a procedure is getting on.
pub(crate) struct Status {
    /// A new name or a new count is a new step in the log.
    pub(crate) step: (&'static str, u32),
    /// Whether every sample belongs in the log.
    pub(crate) dense: bool,
}

pub(crate) fn fixed_current() -> Problem {
    Problem::new(
        "Only a pack's charge can change its current on the way.",
        "Stop this run and start another.",
    )
}

pub(crate) trait Procedure: Send {
    fn step(&mut self, readings: &Readings, ledger: &mut Ledger) -> Result<Flow, Problem>;

    fn status(&self) -> Status;

    fn left_s(&self, ledger: &Ledger) -> f64;

    /// What it is waiting out, if it is paused within a step.
    fn pause(&self) -> Option<&'static str> {
        None
    }

    /// Everything has been off for a moment, and the next step starts from there.
    fn interrupted(&mut self, _now_s: f64) {}

    /// The user is ending the run. What has been found so far can go into the ledger.
    fn stopped(&mut self, _ledger: &mut Ledger) {}

    /// The result so far of a resistance test that is still repeating its pulse.
    fn interim(&self) -> Option<Interim> {
        None
    }

    /// Where it has got to, if it can be taken up again from there.
    fn cursor(&self) -> Option<Cursor> {
        None
    }

    /// The charge current that is set, if it can be changed on the way.
    fn charge_a(&self) -> Option<f64> {
        None
    }

    /// Returns a sentence about the change.
    fn set_current(&mut self, _current: Current) -> Result<String, Problem> {
        Err(fixed_current())
    }

    fn set_levels(&mut self, _levels: Levels, _readings: &Readings) -> Result<(), Problem> {
        Err(Problem::new("A test is driving the outputs.", "Stop it before setting them by hand."))
    }
}

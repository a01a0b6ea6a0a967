//! What a run has counted and found so far.

use serde::{Deserialize, Serialize};

use crate::cell::gauge::Gauge;
use crate::procedures::resistance::report::Report;
use crate::{ResistancePoint, Results, Totals};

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
    /// Charge put in since the cell was last emptier; see the overcharge guard.
    pub(crate) filled_ah: f64,
    pub(crate) results: Results,
    /// The charge, either way, that flowed while samples were lost.
    #[serde(default)]
    pub(crate) bridged_ah: f64,
    /// Reasons to doubt the result.
    #[serde(default)]
    pub(crate) warnings: Vec<String>,
    /// Set while an instrument is on that would run on without the host.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) left_on: Option<LeftOn>,
    /// The air's temperature, which the temperature limits allow for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) air_c: Option<f64>,
    #[serde(skip)]
    pub(crate) resistance: Option<Report>,
    /// Sentences on their way to the event list.
    #[serde(skip)]
    pub(crate) notes: Vec<String>,
}

/// What an instrument was last seen doing.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct LeftOn {
    /// Positive charges.
    pub(crate) current_a: f64,
    pub(crate) voltage_v: f64,
    /// Its own counter, unless it was just starting, and the run's net charge at that reading.
    pub(crate) counted_ah: Option<f64>,
    pub(crate) net_ah: f64,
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
            left_on: None,
            air_c: None,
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

    /// The same, and an event too, for what the user should act on while the run goes on.
    pub(crate) fn warn_at_once(&mut self, text: String) {
        self.notes.push(text.clone());
        self.warn(text);
    }

    /// For a run that a limit ends early. `limit` is such as "time limit of 2 h".
    pub(crate) fn warn_cut_short(&mut self, limit: impl std::fmt::Display) {
        self.warn(format!("The run ended on its {limit}, with its work unfinished."));
    }

    pub(crate) fn soc(&self) -> f64 {
        self.gauge.soc(&self.totals)
    }

    pub(crate) fn add_resistance(&mut self, resistance_ohm: f64, uncertainty_ohm: f64) {
        let time_s = self.time_s;
        let soc = self.soc();
        let discharge_ah = self.totals.discharge_ah;
        self.results.resistances.push(ResistancePoint {
            time_s,
            soc,
            discharge_ah,
            resistance_ohm,
            uncertainty_ohm,
        });
    }
}

//! What a run stores so that it can be taken up again. Add fields with defaults only.

use serde::{Deserialize, Serialize};

use super::likeness::Likeness;
use super::{Resumption, Run};
use crate::procedures::cursor::Cursor;
use crate::quantity::span;
use crate::results::ledger::Ledger;
use crate::{Profile, Readings, Sample, Totals};

/// A log's times are rounded to this.
const ROUNDING_S: f64 = 0.001;
/// A checkpoint is stored every 10 s and after every step, unless its file cannot be replaced.
const STALE_S: f64 = 30.0;

/// All that is needed to take a run up again. It is stored in the log's metadata.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Checkpoint {
    pub(super) ledger: Ledger,
    pub(super) cursor: Cursor,
    pub(super) step: u32,
    last_v: f64,
    /// The first release stored only the voltage.
    #[serde(default)]
    likeness: Option<Likeness>,
    /// Whether the user had paused the run when this was taken, so that later rows are time off.
    #[serde(default)]
    paused: bool,
    #[serde(default)]
    needs_asking: bool,
    /// The current in the log's last row.
    #[serde(skip)]
    last_a: f64,
}

impl Checkpoint {
    /// Brings it up to the log's last row, which is newer after a crash.
    pub fn catch_up(&mut self, last: &Sample, totals: &Totals, step: u32) {
        let later_s = last.time_s - self.ledger.time_s;
        if later_s > STALE_S && step > self.step {
            self.ledger.warn(format!(
                "The run was resumed from a checkpoint {} older than its log. Steps may have been repeated, and their results mixed.",
                span(later_s.round())
            ));
        }
        if later_s > ROUNDING_S {
            if self.paused {
                self.ledger.off_s += later_s;
            } else {
                self.cursor.active_s += later_s;
                self.cursor.worked_s += later_s;
                self.last_v = last.voltage_v;
                self.likeness.iter_mut().for_each(|likeness| likeness.last_seen(last));
            }
            self.ledger.filled_ah += totals.since(&self.ledger.totals).charge_ah;
            self.ledger.totals = *totals;
        }
        self.ledger.time_s = self.ledger.time_s.max(last.time_s);
        self.last_a = last.current_a;
        self.step = self.step.max(step);
    }

    /// The test time that it was taken at.
    pub fn time_s(&self) -> f64 {
        self.ledger.time_s
    }

    /// The run's charge and energy until then.
    pub fn totals(&self) -> Totals {
        self.ledger.totals
    }

    /// Whether only the user may resume it: they stopped or paused it, or have something to mend.
    pub fn needs_asking(&self) -> bool {
        self.needs_asking
    }

    /// Whether the step that an instrument is running can be the one that the run was cut off in.
    pub fn left_running(&self, readings: &Readings, profile: &Profile) -> bool {
        self.ledger.left_on.is_some_and(|left_on| left_on.can_be(readings, profile))
    }

    /// From now on only the user may resume it.
    pub fn leave_to_user(&mut self) {
        self.needs_asking = true;
    }

    pub(super) fn likeness(&self, profile: &Profile) -> Likeness {
        self.likeness
            .clone()
            .unwrap_or_else(|| Likeness::guessed(self.last_v, self.last_a, profile))
    }
}

impl Run {
    /// Where it could be taken up again, while it is going or if its ending allows that.
    pub fn checkpoint(&self) -> Option<Checkpoint> {
        // One that ended before its first sample has no row in its log to go on from.
        let has_begun = self.ledger.time_s > 0.0;
        let is_open = self.is_going() || (has_begun && self.resumption != Resumption::Never);
        let likeness = self.recognition.likeness().clone();
        Some(Checkpoint {
            cursor: self.procedure.cursor().filter(|_| is_open)?,
            ledger: self.ledger.clone(),
            step: self.step_number,
            last_v: likeness.volts(),
            likeness: Some(likeness),
            paused: self.is_paused(),
            needs_asking: self.is_paused() || self.resumption == Resumption::OnRequest,
            last_a: 0.0,
        })
    }
}

//! What a procedure is: readings in, a demand out.

use super::cursor::Cursor;
use super::resistance::Interim;
use crate::quantity::Current;
use crate::results::ledger::Ledger;
use crate::{Demand, Levels, PlanPosition, PlannedStep, Problem, Readings};

#[expect(clippy::large_enum_variant, reason = "a box would be allocated at every control step")]
pub(crate) enum Flow {
    Go(Demand),
    /// Ended as planned, for this reason.
    Done(String),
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

    /// Its steps, if they are known beforehand.
    fn outline(&self) -> Vec<PlannedStep> {
        Vec::new()
    }

    /// How far it has got through those.
    fn position(&self, _ledger: &Ledger) -> Option<PlanPosition> {
        None
    }

    /// What it is waiting out, if it is paused within a step.
    fn pause(&self) -> Option<&'static str> {
        None
    }

    /// Everything has been off for a moment, and the next step starts from there.
    fn interrupted(&mut self, _now_s: f64) {}

    /// The user is ending the run. What has been found so far can go into the ledger.
    fn stopped(&mut self, _ledger: &mut Ledger) {}

    /// The terminals have gone open. Returns the run's last sentence, if that was a fair end to it.
    fn cell_opened(&mut self, _ledger: &mut Ledger) -> Option<String> {
        None
    }

    /// A guard has found a problem. A procedure that is out to find bad cells may go on from there.
    fn take_blame(
        &mut self,
        problem: Problem,
        _readings: &Readings,
        _ledger: &mut Ledger,
    ) -> Result<Flow, Problem> {
        Err(problem)
    }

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

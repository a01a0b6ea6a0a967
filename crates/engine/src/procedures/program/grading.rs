//! Writes the steps of a grading run.

use super::recipes::REST_S;
use super::{Drive, Op, Program, ProgramWriter, Step, Until};
use crate::procedures::resistance;
use crate::{Problem, grading};

/// A cell that rests less than this many times its cut-off has no room for a pulse on arrival.
const ROOM_FOR_A_PULSE: f64 = 1.07;
/// Between the discharge and the charge that follows it.
const SHORT_REST_S: f64 = 60.0;
/// A full cell is left to relax for this long, and is then watched for as long again.
const HALF_HOUR_S: f64 = 1800.0;
const WATCHING: &str = "Watching for a leak";

/// How far a grading run has got.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum GradingStage {
    /// Until the full cell's resistance has been measured.
    FirstCharge,
    /// The rest within that in which a leak shows.
    Watching,
    Afterwards,
}

impl Program {
    /// Of a grading run that is at this op.
    pub(super) fn grading_stage(&self, op: usize) -> GradingStage {
        match self.ops.get(op..).unwrap_or_default() {
            [Op::Do(Step { name: WATCHING, .. }), ..] => GradingStage::Watching,
            rest if rest.iter().any(|op| matches!(op, Op::Pulse(_))) => GradingStage::FirstCharge,
            _ => GradingStage::Afterwards,
        }
    }
}

impl ProgramWriter<'_> {
    pub(crate) fn grading(&mut self, settings: &grading::Settings) -> Result<(), Problem> {
        self.profile.check_rechargeable()?;
        let thresholds = settings.thresholds_for(self.profile);
        thresholds.check(self.profile)?;
        let pulse = Op::Pulse(resistance::Settings::dual_pulse());
        let volts = ROOM_FOR_A_PULSE * self.profile.cutoff_v;
        self.program.ops.extend([Op::SkipOneIfUnder { volts }, pulse.clone()]);
        self.charge(&settings.charge)?;
        if thresholds.most_sag_mv.is_some() {
            self.rest(HALF_HOUR_S);
            self.push(Step::new(WATCHING, Drive::Rest, Until::after(HALF_HOUR_S)));
        } else {
            self.rest(REST_S);
        }
        self.program.ops.push(pulse);
        let discharge = self.discharge(settings.load, 0.5, settings.cutoff_v)?;
        self.push(discharge);
        self.rest(SHORT_REST_S);
        if settings.then_storage {
            return self.storage_afterwards();
        }
        // So that the last charge tells only what it has put in itself.
        self.program.ops.push(Op::NewCycle);
        self.charge(&settings.charge)?;
        // The voltage after it is the one that a recheck goes by.
        self.rest(REST_S);
        Ok(())
    }
}

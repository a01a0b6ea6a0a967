//! A room that warms up during a run. The temperature limits allow for a probe that reads part of the
//! way to the air, so they can be raised with the air, and a cell that is merely as warm as its room
//! is not waited on for ever.

use super::Run;
use crate::Readings;
use crate::hardware::probe::{self, Profiles};
use crate::safety::guards::thermal_pause::COOLING;

/// Cell and board have come to the air after this long with no current.
const SETTLED_S: f64 = 600.0;
/// A smaller rise is not worth beginning the step again for.
const WARMER_K: f64 = 2.0;

impl Run {
    /// Takes a batch in which the procedure is in control.
    pub(super) fn follow_room(&mut self, readings: &Readings) {
        let is_cooling = self.step.0 == COOLING || self.procedure.pause() == Some(COOLING);
        // Where there are several slots, the others may be what keeps the heatsink warm.
        if !is_cooling || self.slot.board().slots > 1 {
            self.cooling_since_s = None;
            return;
        }
        let now_s = self.ledger.time_s;
        if now_s < *self.cooling_since_s.get_or_insert(now_s) + SETTLED_S {
            return;
        }
        let is_warmer =
            |air_c: &f64| self.ledger.air_c.is_some_and(|was_c| *air_c > was_c + WARMER_K);
        let (Some(air_c), Some(mean)) =
            (probe::agreed_c(readings).filter(is_warmer), readings.mean())
        else {
            return;
        };
        let Some(cursor) = self.procedure.cursor() else { return };
        self.cooling_since_s = None;
        let profiles = Profiles::of(&self.profiles.written, &self.slot, air_c);
        // A procedure that will not begin again leaves the pause to go on as it is.
        if let Ok(procedure) =
            self.test.procedure(&profiles, &self.slot, readings, mean.voltage_v, Some(cursor))
        {
            self.procedure = procedure;
            self.profiles = profiles;
            self.ledger.air_c = Some(air_c);
            self.ledger.warn_at_once(format!("Cell and board both stayed at about {air_c:.0} °C with no current. That was taken for the room's temperature, which the limits now allow for."));
        }
    }
}

//! Ends a run whose cell has reached its isolation temperature. A board watches for this too.

use crate::hardware::probe::AGREEING_K;
use crate::safety::faults;
use crate::{Limits, Problem, Profile};

/// A cell is known to have been under its limit once it has been this far under, clear of noise.
const COOL_K: f64 = 0.5;

/// The limit on a probe is up to this far under the profile's, to allow for a cool room.
const WARM_ROOM_K: f64 = 5.0;

/// The limits during a pause. A cell that is no warmer than its board has only come to its room.
pub(crate) fn while_paused(limits: Limits, cell_c: f64, board_c: f64, profile: &Profile) -> Limits {
    let slack_k = if board_c > cell_c - AGREEING_K { WARM_ROOM_K } else { 0.0 };
    Limits {
        max_c: (limits.max_c + slack_k).min(profile.discharge_isolate_c.max(limits.max_c)),
        ..limits
    }
}

/// Watches one step.
#[derive(Default)]
pub(crate) struct Isolation {
    /// Whether the cell has been under this step's isolation temperature.
    was_cool: bool,
}

impl Isolation {
    /// A charge after a hot discharge starts above its own `limit_c`, and may wait to cool.
    pub(crate) fn check(
        &mut self,
        celsius: f64,
        limit_c: f64,
        profile: &Profile,
    ) -> Result<(), Problem> {
        if (celsius >= limit_c && self.was_cool) || celsius >= profile.discharge_isolate_c {
            return Err(faults::overheated(celsius, limit_c));
        }
        self.was_cool |= celsius < limit_c - COOL_K;
        Ok(())
    }
}

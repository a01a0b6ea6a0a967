//! Ends a run whose cell has reached its isolation temperature. A board watches for this too.

use crate::safety::faults;
use crate::{Problem, Profile};

/// A cell is known to have been under its limit once it has been this far under, clear of noise.
const COOL_K: f64 = 0.5;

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

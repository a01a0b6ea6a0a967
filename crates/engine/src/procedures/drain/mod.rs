//! Draining a battery for recycling through a bank of gated resistors. See `docs/tests/draining.md`.

mod branches;
mod governor;
mod passes;

pub(crate) use passes::Drain;
use serde::{Deserialize, Serialize};

use crate::safety::guards::time_limit::{TimeLimit, check_seconds};
use crate::{Chemistry, Problem, Profile};

/// The most current that the bank draws.
const MOST_A: f64 = 3.0;
/// Under this, nothing is on the terminals.
const OPEN_V: f64 = 0.02;
/// How long a cell is left on its load once its voltage has gone, times the number of the pass.
const SOAK_S: f64 = 600.0;

/// The settings of a drain.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Dispose {
    /// The voltage that each cell must rest under.
    pub threshold_v: f64,
    /// For how long.
    pub rest_s: f64,
    /// The longest that it may all take.
    pub time_limit_s: f64,
}

impl Default for Dispose {
    fn default() -> Self {
        Self { threshold_v: 0.5, rest_s: 1800.0, time_limit_s: 48.0 * 3600.0 }
    }
}

impl Dispose {
    pub(crate) fn check(&self) -> Result<(), Problem> {
        if !(0.2..=2.5).contains(&self.threshold_v) {
            return Err(Problem::new(
                format!("A threshold of {} V does not mean drained.", self.threshold_v),
                "Give 0.2 V to 2.5 V.",
            ));
        }
        if self.rest_s < 60.0 {
            return Err(Problem::new(
                "A rest of under a minute shows no rebound.",
                "Give 1 min or more.",
            ));
        }
        check_seconds("A rest", self.rest_s)?;
        TimeLimit::checked(Some(self.time_limit_s))?;
        Ok(())
    }

    /// The time to empty a cell at `soc`, and then for the usual passes.
    pub(crate) fn estimate_s(&self, profile: &Profile, soc: f64, amps: Option<f64>) -> f64 {
        let usual_a =
            if profile.full_v() > 2.0 { MOST_A.min(profile.max_discharge_a) } else { 1.2 };
        let finishing_s =
            if profile.chemistry == Chemistry::Usb { 0.0 } else { 6.0 * SOAK_S + self.rest_s };
        let emptying_s = soc * profile.capacity_ah * 3600.0 / amps.unwrap_or(usual_a).max(0.3);
        TimeLimit::of(self.time_limit_s).cap(emptying_s + finishing_s)
    }
}

//! The limit on how long a whole run may take. It counts time spent running, so neither a pause by
//! the user nor a night between a stop and a resume uses it up.

use std::fmt;

use crate::Problem;
use crate::quantity::span;
use crate::results::ledger::Ledger;

/// No setting may ask for more than a year.
const LONGEST_S: f64 = 366.0 * 86_400.0;

/// Checks a time that the user has given. `what` begins the sentence if it is refused.
pub(crate) fn check_seconds(what: &str, seconds: f64) -> Result<f64, Problem> {
    if (1.0..=LONGEST_S).contains(&seconds) {
        return Ok(seconds);
    }
    Err(Problem::new(
        format!("{what} cannot be {}.", span(seconds)),
        "Give a time from 1 s to a year.",
    ))
}

/// A run's time limit. The default is none. It prints as "time limit of 2 h".
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TimeLimit {
    seconds: f64,
}

impl Default for TimeLimit {
    fn default() -> Self {
        Self::of(f64::INFINITY)
    }
}

impl TimeLimit {
    /// A limit that has been checked already.
    pub(crate) fn of(seconds: f64) -> Self {
        Self { seconds }
    }

    /// The limit that a user has given, if any.
    pub(crate) fn checked(seconds: Option<f64>) -> Result<Self, Problem> {
        match seconds {
            Some(seconds) => check_seconds("The time limit", seconds).map(Self::of),
            None => Ok(Self::default()),
        }
    }

    pub(crate) fn is_reached(self, ledger: &Ledger) -> bool {
        ledger.running_s() >= self.seconds
    }

    /// The estimate for a whole run, cut to the limit.
    pub(crate) fn cap(self, estimate_s: f64) -> f64 {
        estimate_s.min(self.seconds)
    }

    /// The estimate for the rest of a run, cut to what is left of the limit.
    pub(crate) fn cap_rest(self, estimate_s: f64, ledger: &Ledger) -> f64 {
        estimate_s.min(self.seconds - ledger.running_s()).max(0.0)
    }
}

impl fmt::Display for TimeLimit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "time limit of {}", span(self.seconds))
    }
}

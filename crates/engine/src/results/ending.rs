//! How a run ends, and what it tells on the way.

use serde::{Deserialize, Serialize};

use crate::Problem;

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    /// As planned.
    Completed,
    /// By the user.
    Stopped,
    /// Before anything was energised.
    Refused,
    /// By the board or the supervisor.
    Fault,
}

/// How a run ended, and why.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ending {
    /// The kind of ending.
    pub outcome: Outcome,
    /// What happened.
    pub cause: String,
    /// What to do; empty if nothing is wrong.
    pub cure: String,
}

impl Ending {
    /// An ending that needs no cure.
    pub fn new(outcome: Outcome, cause: impl Into<String>) -> Self {
        Self { outcome, cause: cause.into(), cure: String::new() }
    }

    /// This ending, followed by a fault. An earlier fault stays in the reason.
    #[must_use]
    pub fn and_fault(self, problem: Problem) -> Self {
        let mut ending = Self::fault(problem);
        if self.outcome == Outcome::Fault && self.cause != ending.cause {
            ending.cause = format!("{} {}", self.cause, ending.cause);
        }
        ending
    }

    /// A refusal for this problem.
    pub fn refused(problem: Problem) -> Self {
        Self { outcome: Outcome::Refused, cause: problem.cause, cure: problem.cure }
    }

    /// A fault for this problem.
    pub fn fault(problem: Problem) -> Self {
        Self { outcome: Outcome::Fault, ..Self::refused(problem) }
    }

    /// The user's stop.
    pub fn stopped() -> Self {
        Self::new(Outcome::Stopped, "Stopped by the user.")
    }

    /// Cause and cure as one text.
    pub fn reason(&self) -> String {
        format!("{} {}", self.cause, self.cure).trim_end().to_owned()
    }
}

/// Something worth telling, at a time in a run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// Seconds since the run's first sample.
    pub time_s: f64,
    /// What happened.
    pub text: String,
}

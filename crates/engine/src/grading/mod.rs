//! Grades a cell A, B, C or reject. `docs/tests/grading.md` describes the rules.
//!
//! A run gathers [`Findings`], and [`Thresholds`] turn those into an [`Assessment`].

mod judge;
pub(crate) mod procedure;
pub(crate) mod recheck;
mod thresholds;
mod warming;

use std::fmt;
use std::str::FromStr;

pub use recheck::{Earlier, Recheck, SelfDischarge};
use serde::{Deserialize, Serialize};
pub use thresholds::Thresholds;

use crate::quantity::Load;
use crate::{Charge, Problem};

/// How good a cell is. A worse grade is the greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Grade {
    /// Nearly as new.
    A,
    /// Worn, and fit for a pack.
    B,
    /// Fit for light loads.
    C,
    /// For recycling.
    #[serde(rename = "reject")]
    Reject,
}

impl Grade {
    /// From the best to the worst.
    pub const ALL: [Self; 4] = [Self::A, Self::B, Self::C, Self::Reject];

    /// The title of a grade that a cell may lack.
    pub fn title_of(grade: Option<Self>) -> String {
        grade.map_or("Not graded".into(), Self::title)
    }

    /// Such as `Grade A`, or `Reject`.
    pub fn title(self) -> String {
        if self == Self::Reject { "Reject".into() } else { format!("Grade {self}") }
    }
}

impl fmt::Display for Grade {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::A => "A",
            Self::B => "B",
            Self::C => "C",
            Self::Reject => "reject",
        })
    }
}

impl FromStr for Grade {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let is_meant = |grade: &Self| grade.to_string().eq_ignore_ascii_case(text.trim());
        Self::ALL.into_iter().find(is_meant).ok_or_else(|| {
            Problem::new(format!("\"{text}\" is not a grade."), "Give A, B, C or reject.")
        })
    }
}

/// The settings of a grading run.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Settings {
    /// Each charge.
    pub charge: Charge,
    /// The discharge's load. 0.5C if not given.
    pub load: Option<Load>,
    /// The voltage at which the cell is empty.
    pub cutoff_v: Option<f64>,
    /// Whether a cell that passes is left at its storage voltage, and not full.
    pub then_storage: bool,
    /// The profile's usual ones if not given.
    pub thresholds: Option<Thresholds>,
    /// What a recheck of this very cell has found before. It counts until the next recheck.
    pub known_loss_mv_per_day: Option<f64>,
    /// The longest that it may take.
    pub time_limit_s: Option<f64>,
}

/// What is known of a cell.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Findings {
    /// Its voltage when it was first put in.
    pub arrival_v: Option<f64>,
    /// What the first charge put in.
    pub first_charge_ah: Option<f64>,
    /// What it gave from full.
    pub capacity_ah: Option<f64>,
    /// Its resistance when full, or on arrival if that was enough to reject it.
    pub resistance_ohm: Option<f64>,
    /// How fast its resting voltage falls.
    pub self_discharge_mv_per_day: Option<f64>,
    /// The grade that a user's spreadsheet gave it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub given_grade: Option<Grade>,
    /// What makes it a reject whatever its figures are, each in a sentence.
    pub defects: Vec<String>,
}

/// A cell's grade, and how it came about.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Assessment {
    /// None while too little is known.
    pub grade: Option<Grade>,
    /// What holds the grade down, or for an A what it has met. Each is a sentence.
    pub reasons: Vec<String>,
    /// What it goes by.
    pub findings: Findings,
    /// What those were held against.
    pub thresholds: Thresholds,
}

impl Assessment {
    /// The grade and its reasons as one text.
    pub fn verdict(&self) -> String {
        let title = Grade::title_of(self.grade);
        format!("{title}. {}", self.reasons.join(" ")).trim_end().to_owned()
    }
}

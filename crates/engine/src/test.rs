//! The things that can be done with a cell.

use serde::{Deserialize, Serialize};

use crate::program::{Cursor, Program, Writer, seconds_left};
use crate::{Capacity, Charge, Cycle, Manual, Plan, Problem, Profile, Slot, Storage, resistance};

/// What to do with a cell.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "test", content = "settings", rename_all = "lowercase")]
#[non_exhaustive]
pub enum Test {
    /// Measure its internal resistance.
    #[serde(rename = "ir")]
    Resistance(resistance::Settings),
    /// Measure what it holds.
    Capacity(Capacity),
    /// Charge it.
    Charge(Charge),
    /// Bring it to its storage voltage.
    Storage(Storage),
    /// Cycle it.
    Cycle(Cycle),
    /// Follow a written plan.
    Plan(Plan),
    /// Drive the outputs by hand.
    Manual(Manual),
}

impl Test {
    /// Its name on the command line and in logs.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Resistance(_) => "ir",
            Self::Capacity(_) => "capacity",
            Self::Charge(_) => "charge",
            Self::Storage(_) => "storage",
            Self::Cycle(_) => "cycle",
            Self::Plan(_) => "plan",
            Self::Manual(_) => "manual",
        }
    }

    /// Checks the settings against the cell, and against a board if there is one. Returns roughly
    /// how many seconds the test will take on a cell at `soc`.
    pub fn check(&self, profile: &Profile, slot: Option<&Slot>, soc: f64) -> Result<f64, Problem> {
        match self {
            Self::Resistance(settings) => settings.check(profile).map(|()| settings.estimate_s()),
            Self::Manual(settings) => Ok(settings.duration_s),
            _ => {
                let program = self.program(profile, slot)?;
                Ok(seconds_left(&program, &Cursor::default(), profile, soc, None)
                    .min(program.most_s.unwrap_or(f64::INFINITY)))
            }
        }
    }

    /// Empty for the two tests that are not programs.
    pub(crate) fn program(
        &self,
        profile: &Profile,
        slot: Option<&Slot>,
    ) -> Result<Program, Problem> {
        let mut writer = Writer::new(profile, slot);
        let time_limit_s = match self {
            Self::Capacity(settings) => writer.capacity(settings).map(|()| settings.time_limit_s),
            Self::Charge(settings) => writer.charge(settings).map(|()| settings.time_limit_s),
            Self::Storage(settings) => writer.storage(settings).map(|()| settings.time_limit_s),
            Self::Cycle(settings) => writer.cycle(settings).map(|()| settings.time_limit_s),
            Self::Plan(plan) => return plan.program(writer),
            Self::Resistance(_) | Self::Manual(_) => Ok(None),
        }?;
        writer.finish(time_limit_s)
    }
}

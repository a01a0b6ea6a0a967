//! What a caller asks to run, and what it sees of the run on the way.

use std::path::PathBuf;

use cellbench_engine::resistance::Interim;
use cellbench_engine::{Limits, PlanPosition, PlannedStep, Problem, Profile, Test, Totals};
use cellbench_protocol::Holder;
use cellbench_record::Numbering;

use crate::runs_folder;

/// What to run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RunRequest {
    /// The test and its settings.
    pub test: Test,
    /// What the cell is.
    pub profile: Profile,
    /// The user's name for this very cell, or nothing.
    pub name: String,
    /// The slot, from 1.
    pub slot: u8,
    /// The holder, on a board with several. If not given, the battery is looked for.
    pub input: Option<Holder>,
    /// The folder that gets the run's own folder.
    pub out: PathBuf,
    /// Whether the user has accepted what [`Test::unguarded`] lists. Otherwise such a run is refused.
    pub accept_unguarded: bool,
    /// What names the cell if `name` is empty. Requests that share it are numbered in the order of
    /// their starts.
    pub numbering: Option<Numbering>,
}

impl RunRequest {
    /// This test in slot 1, logged in the user's data directory.
    pub fn new(test: Test, profile: Profile) -> Self {
        Self {
            test,
            profile,
            name: String::new(),
            slot: 1,
            input: None,
            out: runs_folder(),
            accept_unguarded: false,
            numbering: None,
        }
    }

    /// Takes what the user has typed for a name: a cell's own, or a pattern such as `B{n}`.
    pub fn set_name(&mut self, typed: &str) -> Result<(), Problem> {
        self.numbering = Numbering::of(typed)?;
        self.name = if self.numbering.is_some() { String::new() } else { typed.trim().to_owned() };
        Ok(())
    }

    /// Whether it is for a cell that must be known, and does not say which.
    pub fn lacks_a_name(&self) -> bool {
        matches!(self.test, Test::Recheck(_)) && self.name.trim().is_empty()
    }
}

/// A run at a glance.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The test's name.
    pub test: &'static str,
    /// The step's number and name.
    pub step: (u32, &'static str),
    /// What it is waiting out, if it is paused within that step.
    pub pause: Option<&'static str>,
    /// The charge current as a multiple of the capacity, and the most that the profile allows, if it
    /// can be changed on the way.
    pub rate: Option<[f64; 2]>,
    /// The test time.
    pub elapsed_s: f64,
    /// An estimate of the time left.
    pub left_s: f64,
    /// An estimate of the state of charge, from 0 to 1, if there can be one.
    pub soc: Option<f64>,
    /// The cycle, from 1.
    pub cycle: u32,
    /// Charge and energy so far.
    pub totals: Totals,
    /// What the board is enforcing.
    pub limits: Option<Limits>,
    /// The test time less what it spent cut off, stopped or paused.
    pub running_s: f64,
    /// Whether the user has paused it.
    pub paused: bool,
    /// The result so far of a resistance test that is still repeating its pulse.
    pub interim: Option<Interim>,
    /// How far it has got through the steps of [`RunFacts::outline`].
    pub position: Option<PlanPosition>,
}

impl Progress {
    /// An estimate of how much of the run is done, from 0 to 1.
    pub fn share(&self) -> f64 {
        self.running_s / (self.running_s + self.left_s).max(0.001)
    }
}

/// What does not change during a run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RunFacts {
    /// The test and its settings.
    pub test: Test,
    /// What the cell is.
    pub profile: Profile,
    /// The user's name for this very cell, or nothing.
    pub name: String,
    /// Its log.
    pub log: PathBuf,
    /// Its steps, if they are known beforehand.
    pub outline: Vec<PlannedStep>,
}

impl RunFacts {
    /// The cell's name, or else its kind.
    pub fn cell(&self) -> &str {
        if self.name.is_empty() { &self.profile.name } else { &self.name }
    }
}

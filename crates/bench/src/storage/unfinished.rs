//! Runs that were cut off or stopped, and can be taken up again.

use std::fs;
use std::path::{Path, PathBuf};

use cellbench_engine::{Checkpoint, Event, Problem, Profile, Test};
use cellbench_protocol::{Description, Holder};
use cellbench_record::{FORMAT_VERSION, Log, find_log, is_live, read_extras, still_going_on};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::recording::summary::merged;

/// The reason of a run that the user has ended.
pub(crate) const ENDED: &str = "Ended by the user.";

/// A run that was cut off, as its metadata has it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Unfinished {
    /// Its log.
    pub log: PathBuf,
    /// Its test.
    pub test: Test,
    /// Its cell.
    pub profile: Profile,
    /// Its slot, from 1.
    pub slot: u8,
    pub(crate) input: Option<Holder>,
    pub(crate) checkpoint: Checkpoint,
    pub(crate) events: Vec<Event>,
    pub(crate) extras: Value,
}

pub(crate) fn serial_of(board: &Description) -> String {
    format!("{:016X}", board.serial)
}

impl Unfinished {
    /// The run of this log, if it can be resumed.
    pub fn open(log: &Path) -> Result<Self, Problem> {
        let cannot = |why: &str| {
            Problem::new(format!("{} cannot be resumed: {why}.", log.display()), "Start a new run.")
        };
        let extras =
            read_extras(log).ok_or_else(|| cannot("its metadata is missing or damaged"))?;
        if extras["format_version"].as_u64() > Some(FORMAT_VERSION.into()) {
            return Err(cannot("it is from a later release"));
        } else if is_live(log) {
            return Err(still_going_on());
        } else if extras["checkpoint"].is_null()
            && extras["outcome"] == "stopped"
            && extras["warnings"].is_null()
        {
            return Err(cannot(
                "it was stopped in an earlier release, which stored nothing to go on from",
            ));
        } else if extras["checkpoint"].is_null() {
            return Err(cannot("it has ended, or is a test that is simply run again"));
        }
        let read = || -> serde_json::Result<Self> {
            Ok(Self {
                log: log.to_owned(),
                test: Test::deserialize(&extras)?,
                profile: Profile::deserialize(&extras["profile"])?,
                slot: u8::deserialize(&extras["board"]["slot"])?,
                input: Option::deserialize(&extras["board"]["input"])?,
                checkpoint: Checkpoint::deserialize(&extras["checkpoint"])?,
                events: Vec::deserialize(&extras["events"])?,
                extras: extras.clone(),
            })
        };
        read().map_err(|error| cannot(&format!("its metadata is damaged ({error})")))
    }

    /// A slot's latest run in a folder of runs, if that one was cut off.
    pub fn latest(folder: &Path, board: &Description, slot: u8) -> Option<Self> {
        /// Further back than this, the cell has surely been changed.
        const RECENT: usize = 200;
        let mut runs: Vec<PathBuf> = fs::read_dir(folder)
            .ok()?
            .flatten()
            .map(|entry| entry.path())
            .filter(|path| path.is_dir())
            .collect();
        runs.sort();
        let logs = runs.iter().rev().take(RECENT).filter_map(|run| find_log(run).ok());
        let on_board =
            logs.filter_map(|log| Some((read_extras(&log)?, log))).filter(|(extras, _)| {
                let was = &extras["board"];
                was["serial"] == serial_of(board)
                    && was["kind"] == board.board.as_str()
                    && was["slot"] == slot
            });
        Self::open(
            &on_board
                .max_by_key(|(extras, _)| {
                    extras["started"].as_str().and_then(|time| time.parse::<jiff::Timestamp>().ok())
                })?
                .1,
        )
        .ok()
    }

    /// Stores that only the user may resume the run of this log, if it can be resumed at all.
    pub(crate) fn leave_to_user(log: &Path) -> Result<(), Problem> {
        let Some(mut run) = Self::open(log).ok().filter(|run| !run.needs_asking()) else {
            return Ok(());
        };
        run.checkpoint.leave_to_user();
        let extras = merged([run.extras, json!({ "checkpoint": run.checkpoint })]);
        Log::reopen(log)?.0.write_extras(extras)
    }

    /// Whether the user has ended it, as one that is finished with.
    pub fn was_ended(&self) -> bool {
        self.extras["reason"] == ENDED
    }

    /// Whether it was stopped on purpose, and not cut off.
    pub fn was_stopped(&self) -> bool {
        self.extras["outcome"] == "stopped"
    }

    /// Whether only the user may resume it: they stopped or paused it, or have something to mend.
    pub fn needs_asking(&self) -> bool {
        self.checkpoint.needs_asking()
    }

    /// The test time that it had reached.
    pub fn elapsed_s(&self) -> f64 {
        self.checkpoint.time_s()
    }
}

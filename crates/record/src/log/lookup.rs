//! From what the user names to a log and its metadata.

use std::fs;

use std::path::{Path, PathBuf};

use cellbench_engine::Problem;
use serde_json::Value;

use crate::{LOG_SUFFIX, is_live, metadata_path};

/// The log that a path means: the file itself, or the only log in or just below a folder.
pub fn find_log(run_or_file: &Path) -> Result<PathBuf, Problem> {
    let shown = run_or_file.display();
    if !run_or_file.exists() {
        return Err(Problem::new(
            format!("{shown} does not exist."),
            "Give a run's folder or a log.",
        ));
    }
    if !run_or_file.is_dir() {
        return Ok(run_or_file.to_owned());
    }
    let entries = |folder: &Path| {
        fs::read_dir(folder)
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path())
            .collect::<Vec<_>>()
    };
    let is_log = |path: &PathBuf| path.to_string_lossy().ends_with(LOG_SUFFIX);
    let mut logs: Vec<PathBuf> = entries(run_or_file).into_iter().filter(is_log).collect();
    if logs.len() > 1 {
        // An earlier export may lie beside the log; the log is the one with metadata.
        logs.retain(|log| metadata_path(log).exists());
    }
    if logs.is_empty() {
        logs.extend(entries(run_or_file).iter().flat_map(|folder| entries(folder)).filter(is_log));
    }
    match logs.as_slice() {
        [log] => Ok(log.clone()),
        _ => Err(Problem::new(
            format!("{shown} holds {} logs.", logs.len()),
            "Give one run's folder or its .bdf.csv file.",
        )),
    }
}

pub(crate) fn read_json(path: &Path) -> Option<Value> {
    /// No file of a run comes near this.
    const MOST_BYTES: u64 = 64 << 20;
    fs::metadata(path).ok().filter(|file| file.is_file() && file.len() <= MOST_BYTES)?;
    serde_json::from_slice(&fs::read(path).ok()?).ok()
}

/// The `extras` of a log's metadata, if it has any that can be read.
pub fn read_extras(log: &Path) -> Option<Value> {
    read_json(&metadata_path(log))?.get_mut("extras").map(Value::take)
}

/// Where a run stands, which its metadata alone cannot say: a program that dies leaves `running` there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    /// Its metadata has its ending.
    Ended,
    /// A program is writing it.
    Live,
    /// Its program died.
    Interrupted,
}

impl Standing {
    /// Of the run with this log and these `extras`.
    pub fn of(log: &Path, extras: &Value) -> Self {
        if extras["outcome"] != "running" {
            Self::Ended
        } else if is_live(log) {
            Self::Live
        } else {
            Self::Interrupted
        }
    }

    /// What to say of a run that has no ending of its own.
    pub fn reason(self) -> Option<&'static str> {
        match self {
            Self::Ended => None,
            Self::Live => Some("The run is still going on."),
            Self::Interrupted => Some("The run was cut off: its program or its computer stopped."),
        }
    }
}

/// The reasons to doubt a run's totals: its own warnings, and that it did not reach its end.
pub(crate) fn warnings_of(log: &Path, extras: &Value) -> Vec<String> {
    let unfinished = match extras["outcome"].as_str() {
        Some("fault") => Some("The run ended in a fault, so its totals are of a part of it."),
        Some("stopped") => Some("The run was stopped before its end."),
        _ => Standing::of(log, extras).reason(),
    };
    unfinished.map(str::to_owned).into_iter().chain(own_warnings(extras)).collect()
}

/// The warnings in a run's `extras`. The first release stored none, and left out of its totals
/// whatever flowed while frames were lost.
pub fn own_warnings(extras: &Value) -> Vec<String> {
    /// These are a tenth of a second.
    const FEW: u64 = 10;
    if let Some(warnings) = extras["warnings"].as_array() {
        return warnings.iter().filter_map(Value::as_str).map(str::to_owned).collect();
    }
    let lost = extras["link"]["lost_batches"].as_u64().filter(|lost| *lost > FEW);
    let is_counted = extras["test"] != "ir";
    let warning = |lost| {
        format!(
            "The link lost {lost} batches of samples, which the release that recorded this run left out of its totals. They are too low."
        )
    };
    lost.filter(|_| is_counted).map(warning).into_iter().collect()
}

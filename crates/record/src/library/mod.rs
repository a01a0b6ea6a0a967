//! The runs in a folder. The folders are the only store, so copying one copies its run.

pub(crate) mod matching;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use cellbench_engine::quantity::ohms;
use cellbench_engine::{Problem, Profile};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    LOG_SUFFIX, Listing, Standing, figures, own_warnings, read_extras, read_json, save_text,
};

/// Runs are looked for this many folders down.
const DEPTH: usize = 4;

/// One run at a glance. It is also the JSON of `cellbench runs`: add, never rename.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Entry {
    /// Its log.
    #[serde(serialize_with = "lossy")]
    pub log: PathBuf,
    /// When it began, as its metadata has it; empty for somebody else's log.
    pub started: String,
    /// Its test.
    pub test: String,
    /// The user's name for this very cell; empty if it has none.
    pub name: String,
    /// The kind of cell.
    pub profile: String,
    /// How it ended; or `running`, or `interrupted` if its program died.
    pub outcome: String,
    /// Why.
    pub reason: String,
    /// Whether it was simulated.
    pub simulated: bool,
    /// The capacity, if it measured one from full to the cut-off.
    pub capacity_ah: Option<f64>,
    /// The resistance, if it measured one.
    pub resistance_ohm: Option<f64>,
    /// The user's notes.
    pub notes: String,
    /// Its reasons to doubt the result.
    pub warnings: Vec<String>,
}

fn lossy<S: serde::Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&path.to_string_lossy())
}

/// What the user has added to a run. It has its own file, since a run that is going on rewrites its metadata.
#[derive(Serialize, Deserialize)]
struct Notes {
    name: String,
    notes: String,
}

fn notes_path(log: &Path) -> PathBuf {
    log.with_extension("notes.json")
}

impl Entry {
    /// What the files beside a log say of it.
    pub fn of(log: &Path) -> Self {
        let extras = read_extras(log).unwrap_or_default();
        let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
        let result = &extras["results"][0];
        let notes = read_json(&notes_path(log)).and_then(|json| Notes::deserialize(json).ok());
        let Notes { name, notes } =
            notes.unwrap_or_else(|| Notes { name: text(&extras["name"]), notes: String::new() });
        let cycled = result["cycles"]
            .as_array()
            .filter(|_| extras["test"] == "cycle")
            .and_then(|cycles| cycles.last()?["discharge_ah"].as_f64());
        let rested = Profile::deserialize(&extras["profile"])
            .ok()
            .and_then(|profile| profile.soc_at(result["ocv_v"].as_f64()?));
        let was_full = result["capacity"]["from_full"] == true || rested >= Some(Profile::FULL_SOC);
        let measured = result["capacity"]["ah"].as_f64().filter(|_| was_full);
        let standing = Standing::of(log, &extras);
        let outcome = match standing {
            Standing::Interrupted => "interrupted".into(),
            Standing::Ended | Standing::Live => text(&extras["outcome"]),
        };
        Self {
            log: log.to_owned(),
            started: text(&extras["started"]),
            test: text(&extras["test"]),
            profile: text(&extras["profile"]["name"]),
            outcome,
            reason: standing.reason().map_or_else(|| text(&extras["reason"]), str::to_owned),
            warnings: own_warnings(&extras),
            simulated: extras["simulated"] == true,
            capacity_ah: measured.or(cycled).filter(|&ah| ah > 0.0),
            resistance_ohm: result["resistance_ohm"].as_f64().filter(|&ohms| ohms > 0.0),
            name,
            notes,
        }
    }

    /// Stores its name and notes beside its log.
    pub fn save_notes(&self) -> Result<(), Problem> {
        let path = notes_path(&self.log);
        if path.exists() && read_json(&path).is_none_or(|json| Notes::deserialize(json).is_err()) {
            return Err(Problem::new(
                format!("{} is damaged, and is left as it is.", path.display()),
                "Mend it or delete it.",
            ));
        }
        let notes = Notes { name: self.name.trim().to_owned(), notes: self.notes.clone() };
        save_text(&path, &format!("{:#}\n", serde_json::json!(notes)))
    }

    /// Its date and time, to the minute.
    pub fn date(&self) -> String {
        self.started
            .chars()
            .take(16)
            .map(|letter| if letter == 'T' { ' ' } else { letter })
            .collect()
    }

    /// Its cell's name, or else its kind, or else its file's name.
    pub fn cell(&self) -> String {
        let file = self.log.file_name().unwrap_or_default().to_string_lossy();
        [&self.name, &self.profile]
            .into_iter()
            .find(|text| !text.is_empty())
            .cloned()
            .unwrap_or(file.into())
    }

    /// Its cell, test and date.
    pub fn title(&self) -> String {
        [self.cell(), self.test.clone(), self.date()]
            .into_iter()
            .filter(|part| !part.is_empty())
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// Its figure, or how it ended, with a mark if it has warnings.
    pub fn result(&self) -> String {
        let mark = if self.warnings.is_empty() { "" } else { " (!)" };
        self.capacity_ah
            .map(|ah| format!("{} Ah", figures(ah)))
            .or(self.resistance_ohm.map(ohms))
            .unwrap_or_else(|| self.outcome.clone())
            + mark
    }

    /// Whether it has every word of `search` somewhere.
    pub fn matches(&self, search: &str) -> bool {
        let kind = if self.simulated { "simulated" } else { "" };
        let all = format!(
            "{} {} {} {} {} {} {kind}",
            self.title(),
            self.profile,
            self.outcome,
            self.result(),
            self.reason,
            self.notes
        )
        .to_lowercase();
        search.to_lowercase().split_whitespace().all(|word| all.contains(word))
    }

    /// Every run in a folder or below it, the newest first.
    pub fn all_in(folder: &Path) -> Vec<Self> {
        let mut entries = Vec::new();
        let mut open = vec![(folder.to_owned(), 0)];
        while let Some((folder, depth)) = open.pop() {
            for path in
                fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
            {
                if path.is_file() && path.to_string_lossy().ends_with(LOG_SUFFIX) {
                    entries.push(Self::of(&path));
                } else if depth < DEPTH && path.is_dir() {
                    open.push((path, depth + 1));
                }
            }
        }
        entries.sort_by_cached_key(|entry| {
            std::cmp::Reverse((entry.started.parse::<jiff::Timestamp>().ok(), entry.log.clone()))
        });
        entries
    }

    /// These runs as a table.
    pub fn listing<'a>(entries: impl Iterator<Item = &'a Self>) -> Listing {
        let row = |entry: &Self| {
            let folder = entry
                .log
                .parent()
                .and_then(Path::file_name)
                .unwrap_or_default()
                .to_string_lossy()
                .into();
            vec![entry.date(), entry.cell(), entry.test.clone(), entry.result(), folder]
        };
        Listing::timeless("Runs", &["Date", "Cell", "Test", "Result", "Run"], entries.map(row))
    }
}

/// A named cell, and what has been measured on it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct TestedCell {
    /// Its name.
    pub name: String,
    /// Whether its runs are simulated. Those never count for a real cell of the same name.
    pub simulated: bool,
    /// Its runs, the oldest first.
    pub runs: Vec<Entry>,
}

impl TestedCell {
    /// The cells that have a run which matches `search`, in order of name. `entries` are newest first.
    pub fn matching(entries: &[Entry], search: &str) -> Vec<Self> {
        let mut cells = BTreeMap::<_, Self>::new();
        for entry in entries.iter().rev().filter(|entry| !entry.name.is_empty()) {
            let cell = cells.entry((entry.name.to_lowercase(), entry.simulated)).or_default();
            cell.name = entry.name.clone();
            cell.simulated = entry.simulated;
            cell.runs.push(entry.clone());
        }
        cells.into_values().filter(|cell| cell.runs.iter().any(|run| run.matches(search))).collect()
    }

    /// Its latest capacity.
    pub fn capacity_ah(&self) -> Option<f64> {
        self.runs.iter().rev().find_map(|run| run.capacity_ah)
    }

    /// Its latest resistance.
    pub fn resistance_ohm(&self) -> Option<f64> {
        self.runs.iter().rev().find_map(|run| run.resistance_ohm)
    }

    /// A figure of each run that has it, against the days since its first run.
    pub fn history(&self, figure: fn(&Entry) -> Option<f64>) -> Vec<[f64; 2]> {
        let day = |run: &Entry| {
            Some(run.started.parse::<jiff::Timestamp>().ok()?.as_millisecond() as f64 / 86_400e3)
        };
        let first = self.runs.iter().find_map(day).unwrap_or(0.0);
        self.runs.iter().filter_map(|run| Some([day(run)? - first, figure(run)?])).collect()
    }
}

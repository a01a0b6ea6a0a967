//! What the files beside a log say of its run.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use cellbench_engine::Problem;
use cellbench_engine::grading::{Assessment, Grade};
use cellbench_engine::quantity::ohms;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::measured::{self, Shelf};
use crate::{Library, Listing, Standing, figures, own_warnings, read_extras, read_json, save_text};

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
    /// Its slot, from 1.
    pub slot: Option<u8>,
    /// How the resistance was measured. Only those of one method can be compared.
    pub resistance_method: Option<String>,
    /// The energy that came with the capacity.
    pub energy_wh: Option<f64>,
    /// The highest reading of the cell's probe.
    pub highest_c: Option<f64>,
    /// The loss that it found, if it is a recheck.
    pub self_discharge_mv_per_day: Option<f64>,
    /// The grade that it gave.
    pub grade: Option<Grade>,
    #[serde(skip)]
    pub(crate) assessment: Option<Arc<Assessment>>,
    /// The cause of its fault, if that showed the cell to be unfit for use.
    #[serde(skip)]
    pub(super) defect: Option<String>,
    /// The voltage that its kind of cell is charged to.
    #[serde(skip)]
    pub(super) charge_v: Option<f64>,
    #[serde(skip)]
    pub(super) shelf: Shelf,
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
        Self::with_extras(log, &read_extras(log).unwrap_or_default())
    }

    pub(super) fn with_extras(log: &Path, extras: &Value) -> Self {
        let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
        let result = &extras["results"][0];
        let notes = read_json(&notes_path(log)).and_then(|json| Notes::deserialize(json).ok());
        let Notes { name, notes } =
            notes.unwrap_or_else(|| Notes { name: text(&extras["name"]), notes: String::new() });
        let assessment = Assessment::deserialize(&result["grading"]).ok().map(Arc::new);
        let (capacity_ah, energy_wh) = measured::capacity(extras).unzip();
        let (resistance_ohm, resistance_method) = measured::resistance(extras).unzip();
        let standing = Standing::of(log, extras);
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
            warnings: own_warnings(extras),
            simulated: extras["simulated"] == true,
            capacity_ah,
            resistance_ohm,
            resistance_method,
            energy_wh: energy_wh.flatten(),
            slot: u8::deserialize(&extras["board"]["slot"]).ok(),
            highest_c: result["highest_c"].as_f64(),
            self_discharge_mv_per_day: result["self_discharge"]["mv_per_day"].as_f64(),
            grade: assessment.as_ref().and_then(|found| found.grade),
            assessment,
            defect: result["defect"].as_str().map(str::to_owned),
            charge_v: extras["profile"]["charge_v"].as_f64(),
            shelf: Shelf::of(extras),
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
        let figure = self
            .capacity_ah
            .map(|ah| format!("{} Ah", figures(ah)))
            .or(self.resistance_ohm.map(ohms))
            .or(self.self_discharge_mv_per_day.map(|loss| format!("{loss:.1} mV a day")));
        let found: Vec<String> = self.grade.map(Grade::title).into_iter().chain(figure).collect();
        (if found.is_empty() { self.outcome.clone() } else { found.join(", ") }) + mark
    }

    /// Such as `slot 2`; empty for somebody else's log.
    pub fn place(&self) -> String {
        self.slot.map(|slot| format!("slot {slot}")).unwrap_or_default()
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
        );
        super::cell::has_words(&all, search)
    }

    /// Every run in a folder or below it, the newest first.
    pub fn all_in(folder: &Path) -> Vec<Self> {
        Library::read(folder).runs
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
            let slot = entry.slot.map(|slot| slot.to_string()).unwrap_or_default();
            vec![entry.date(), entry.cell(), entry.test.clone(), entry.result(), slot, folder]
        };
        Listing::timeless(
            "Runs",
            &["Date", "Cell", "Test", "Result", "Slot", "Run"],
            entries.map(row),
        )
    }
}

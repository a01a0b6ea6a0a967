//! What the library keeps besides runs. Users store these files: add fields with defaults only.

use std::path::{Path, PathBuf};

use cellbench_engine::Problem;
use cellbench_engine::grading::Grade;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::log::writer::{date_text, folder_stem, new_folder};
use crate::{FORMAT_VERSION, cannot_write, read_json, save_text};

pub(crate) const IMPORT_SUFFIX: &str = ".cells.json";
pub(crate) const PACK_SUFFIX: &str = ".pack.json";

/// The cells of one spreadsheet.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Import {
    pub(super) date: String,
    /// The spreadsheet's file name.
    pub(super) from: String,
    pub(super) cells: Vec<ImportedCell>,
}

/// One row of it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct ImportedCell {
    pub(super) name: String,
    pub(super) capacity_ah: Option<f64>,
    pub(super) resistance_ohm: Option<f64>,
    pub(super) self_discharge_mv_per_day: Option<f64>,
    pub(super) highest_c: Option<f64>,
    pub(super) grade: Option<Grade>,
    pub(super) date: String,
    pub(super) notes: String,
    pub(super) used_in: Option<String>,
    pub(super) simulated: bool,
}

impl ImportedCell {
    /// This row, with what it lacks taken from an `earlier` import.
    pub(super) fn after(self, earlier: Self) -> Self {
        let notes = match self.notes.contains(&earlier.notes) {
            true => self.notes,
            false if earlier.notes.contains(&self.notes) => earlier.notes,
            false => format!("{}; {}", earlier.notes, self.notes),
        };
        Self {
            capacity_ah: self.capacity_ah.or(earlier.capacity_ah),
            resistance_ohm: self.resistance_ohm.or(earlier.resistance_ohm),
            self_discharge_mv_per_day: self
                .self_discharge_mv_per_day
                .or(earlier.self_discharge_mv_per_day),
            highest_c: self.highest_c.or(earlier.highest_c),
            grade: earlier
                .grade
                .filter(|&grade| grade == Grade::Reject)
                .or(self.grade)
                .or(earlier.grade),
            used_in: self.used_in.or(earlier.used_in),
            date: if self.date.is_empty() { earlier.date } else { self.date },
            notes,
            ..self
        }
    }
}

/// A pack whose cells have been marked as used.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct UsedPack {
    /// The file that says so. Without it the cells are free again.
    #[serde(skip)]
    pub file: PathBuf,
    /// The user's name for it.
    pub name: String,
    /// When they were marked.
    pub date: String,
    /// Whether its cells are simulated.
    pub simulated: bool,
    /// The names in each parallel group.
    pub groups: Vec<Vec<String>>,
}

pub(super) fn read<T: DeserializeOwned>(file: &Path) -> Option<T> {
    let json = read_json(file).filter(|json| json["format_version"] == FORMAT_VERSION)?;
    T::deserialize(json).ok()
}

/// Writes what `record` makes of the date into a new folder among the runs, and returns the file.
pub(super) fn write<T: Serialize>(
    runs: &Path,
    (label, suffix): (&str, &str),
    record: impl FnOnce(String) -> T,
) -> Result<PathBuf, Problem> {
    let now = jiff::ZonedDateTime::now();
    let (folder, name) =
        new_folder(runs, &folder_stem(&now, label)).map_err(|error| cannot_write(runs, &error))?;
    let mut json = json!(record(date_text(&now)));
    json["format_version"] = FORMAT_VERSION.into();
    let file = folder.join(name + suffix);
    let saved = save_text(&file, &format!("{json:#}\n"));
    saved.map(|()| file).inspect_err(|_| drop(std::fs::remove_dir(&folder)))
}

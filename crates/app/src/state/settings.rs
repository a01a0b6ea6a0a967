//! What the window remembers. A field may be added with a default, never renamed or retyped.

use std::collections::BTreeMap;
use std::path::PathBuf;

use cellbench_bench::runs_folder;
use cellbench_engine::quantity::span;
use cellbench_engine::{Plan, TestKind, resistance};
use eframe::egui::ThemePreference;
use serde::{Deserialize, Serialize};

const KEY: &str = "settings";
const REVISION: u32 = 1;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Degrees {
    #[default]
    Celsius,
    Fahrenheit,
}

impl Degrees {
    pub(crate) fn of(self, celsius: f64) -> f64 {
        if self == Self::Fahrenheit { celsius * 1.8 + 32.0 } else { celsius }
    }

    pub(crate) fn celsius(self, shown: f64) -> f64 {
        if self == Self::Fahrenheit { (shown - 32.0) / 1.8 } else { shown }
    }

    pub(crate) fn unit(self) -> &'static str {
        if self == Self::Fahrenheit { "°F" } else { "°C" }
    }

    /// A message with each of its Celsius figures in this unit.
    pub(crate) fn rewrite(self, text: &str) -> String {
        if self == Self::Celsius {
            return text.to_owned();
        }
        let mut words: Vec<String> = text.split(' ').map(str::to_owned).collect();
        for unit in 1..words.len() {
            if words[unit].starts_with("°C") && words[unit - 1].parse::<f64>().is_ok() {
                words[unit] = words[unit].replacen("°C", self.unit(), 1);
                // "0.0 to 40.6 °C" has a second figure.
                let lower = unit.checked_sub(3).filter(|_| words[unit - 2] == "to");
                for figure in lower.into_iter().chain([unit - 1]) {
                    if let Ok(celsius) = words[figure].parse() {
                        words[figure] = format!("{:.1}", self.of(celsius));
                    }
                }
            }
        }
        words.join(" ")
    }
}

/// The resistance test's settings as typed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ResistanceForm {
    pub(crate) base: String,
    pub(crate) settle: String,
    pub(crate) pulse: String,
    pub(crate) length: String,
    /// Empty for as many as the noise needs.
    pub(crate) most_pulses: String,
    pub(crate) largest: bool,
}

impl From<&resistance::Settings> for ResistanceForm {
    fn from(preset: &resistance::Settings) -> Self {
        Self {
            base: preset.base.to_string(),
            settle: span(preset.settle_s),
            pulse: preset.pulse.to_string(),
            length: span(preset.pulse_s),
            most_pulses: String::new(),
            largest: preset.largest,
        }
    }
}

impl Default for ResistanceForm {
    fn default() -> Self {
        Self::from(&resistance::Settings::dual_pulse())
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    /// Which migrations it has had. The first release stored none.
    #[serde(default)]
    pub(crate) revision: u32,
    pub(crate) theme: ThemePreference,
    pub(crate) degrees: Degrees,
    pub(crate) port: String,
    /// A built-in profile's name, or a file's path.
    pub(crate) cell: String,
    pub(crate) test: TestKind,
    pub(crate) resistance: ResistanceForm,
    pub(crate) manual_time: String,
    /// Empty for the data directory.
    pub(crate) log_folder: String,
    pub(crate) export_folder: PathBuf,
    /// The other tests' settings as typed, by the keys in `forms`.
    pub(crate) fields: BTreeMap<String, String>,
    pub(crate) plan: String,
    pub(crate) plan_file: String,
    pub(crate) auto_resume: bool,
    /// Whether each new connection saves its raw traffic. It is for one report, and is not remembered.
    #[serde(skip)]
    pub(crate) save_traffic: bool,
    /// The logs of interrupted runs that are not to be offered again.
    pub(crate) dismissed_runs: Vec<PathBuf>,
    /// Whether each side panel of the bench is folded away.
    pub(crate) left_folded: bool,
    pub(crate) right_folded: bool,
    /// Whether the end of a run raises a desktop notification, and the command that it runs.
    pub(crate) notify: bool,
    pub(crate) end_command: String,
}

/// The part of the settings that a run is made from.
#[derive(Clone)]
pub(crate) struct Recipe {
    cell: String,
    test: TestKind,
    resistance: ResistanceForm,
    manual_time: String,
    fields: BTreeMap<String, String>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            revision: REVISION,
            theme: ThemePreference::System,
            degrees: Degrees::default(),
            port: String::new(),
            cell: "alkaline-aa".into(),
            test: TestKind::default(),
            resistance: ResistanceForm::default(),
            manual_time: "10 min".into(),
            log_folder: String::new(),
            fields: BTreeMap::new(),
            plan: Plan::EXAMPLES[0].1.into(),
            plan_file: String::new(),
            auto_resume: false,
            save_traffic: false,
            dismissed_runs: Vec::new(),
            left_folded: false,
            right_folded: false,
            notify: true,
            end_command: String::new(),
            export_folder: std::env::home_dir().unwrap_or_default(),
        }
    }
}

impl Settings {
    pub(crate) fn load(storage: Option<&dyn eframe::Storage>) -> Self {
        let stored = storage.and_then(|storage| eframe::get_value::<Self>(storage, KEY));
        stored.map_or_else(Self::default, Self::migrated)
    }

    /// The first release stored each preset's count of pulses as if the user had chosen it, which
    /// would keep a noisy test from repeating.
    fn migrated(mut self) -> Self {
        let form = &mut self.resistance;
        let is_lithium = form.base == ResistanceForm::from(&resistance::Settings::lithium()).base;
        if self.revision == 0 && form.most_pulses == if is_lithium { "1" } else { "3" } {
            form.most_pulses.clear();
        }
        self.revision = self.revision.max(REVISION);
        self
    }

    pub(crate) fn save(&self, storage: &mut dyn eframe::Storage) {
        eframe::set_value(storage, KEY, self);
    }

    pub(crate) fn has_dismissed(&self, log: &PathBuf) -> bool {
        self.dismissed_runs.contains(log)
    }

    pub(crate) fn dismiss(&mut self, log: PathBuf) {
        // Only a slot's latest run is offered, so more than one for each slot is of no use.
        self.dismissed_runs.truncate(255);
        self.dismissed_runs.insert(0, log);
    }

    pub(crate) fn recipe(&self) -> Recipe {
        let Self { cell, test, resistance, manual_time, fields, .. } = self.clone();
        Recipe { cell, test, resistance, manual_time, fields }
    }

    pub(crate) fn follow(&mut self, recipe: Recipe) {
        Recipe {
            cell: self.cell,
            test: self.test,
            resistance: self.resistance,
            manual_time: self.manual_time,
            fields: self.fields,
        } = recipe;
    }

    pub(crate) fn log_folder(&self) -> PathBuf {
        if self.log_folder.trim().is_empty() { runs_folder() } else { typed_path(&self.log_folder) }
    }
}

/// A path as people type or paste it: with `~`, or in quotes.
pub(crate) fn typed_path(text: &str) -> PathBuf {
    let path = PathBuf::from(text.trim().trim_matches('"'));
    match (path.strip_prefix("~"), std::env::home_dir()) {
        (Ok(rest), Some(home)) => home.join(rest),
        _ => path,
    }
}

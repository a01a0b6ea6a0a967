//! Edits a cell profile. It writes the same file, and meets the same checks, as a text editor would.

use std::path::{Path, PathBuf};

use cellbench_bench::save_profile;
use cellbench_engine::quantity::parse_number;
use cellbench_engine::{Problem, Profile};
use eframe::egui;
use eframe::egui::{ComboBox, Context};

use crate::state::settings::Degrees;
use crate::ui::{theme, widgets};

const CHEMISTRIES: [(&str, &str); 15] = [
    ("nmc", "Lithium-ion (NMC)"),
    ("lipo", "Lithium polymer"),
    ("lihv", "LiHV"),
    ("lfp", "LiFePO4"),
    ("lto", "Lithium titanate"),
    ("sodium", "Sodium-ion"),
    ("nimh", "NiMH"),
    ("nicd", "NiCd"),
    ("nizn", "NiZn"),
    ("lead", "Lead-acid"),
    ("alkaline", "Alkaline"),
    ("limno2", "Lithium 3 V, not rechargeable"),
    ("lifes2", "Lithium 1.5 V, not rechargeable"),
    ("usb", "USB power bank"),
    ("custom", "Custom, from a file"),
];

/// Each number's key in the file, and its label. Temperatures get their unit added.
const NUMBERS: [(&str, &str); 16] = [
    ("capacity_ah", "Capacity, Ah"),
    ("series", "Cells in series"),
    ("charge_v", "Charge voltage, V"),
    ("storage_v", "Storage voltage, V"),
    ("cutoff_v", "Cut-off, V"),
    ("precharge_v", "Precharge under, V"),
    ("floor_v", "Floor, V"),
    ("max_discharge_a", "Most discharge, A"),
    ("max_charge_a", "Most charge, A"),
    ("discharge_hold_c", "Discharge: hold under"),
    ("discharge_isolate_c", "Discharge: isolate at"),
    ("charge_hold_c", "Charge: hold under"),
    ("charge_isolate_c", "Charge: isolate at"),
    ("good_ohm", "Good up to, Ω"),
    ("worn_ohm", "Worn up to, Ω"),
    ("max_charge_ohm", "Nickel: charge up to, Ω"),
];

/// The first so many of them decide the defaults of the others.
const BASIC: usize = 2;

pub(crate) enum Edit {
    Saved(PathBuf),
    Cancelled,
}

pub(crate) struct ProfileEditor {
    /// The file being changed; none for a copy.
    editing: Option<PathBuf>,
    name: String,
    chemistry: usize,
    numbers: [String; NUMBERS.len()],
    /// The `ocv` of the file, which has no field and is kept as it is.
    curve: String,
    degrees: Degrees,
    failure: Option<Problem>,
}

fn value_in<'a>(file: &'a str, key: &str) -> &'a str {
    file.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(" = ")).unwrap_or_default()
}

fn shown(file: &str, key: &str, degrees: Degrees) -> String {
    let value = value_in(file, key)
        .parse()
        .map(|value| if key.ends_with("_c") { degrees.of(value) } else { value });
    value.map(|value: f64| ((value * 1e6).round() / 1e6).to_string()).unwrap_or_default()
}

impl ProfileEditor {
    pub(crate) fn new(profile: &Profile, editing: Option<PathBuf>, degrees: Degrees) -> Self {
        let file = profile.to_toml();
        Self {
            name: if editing.is_some() {
                profile.name.clone()
            } else {
                format!("My {}", profile.name)
            },
            chemistry: CHEMISTRIES
                .iter()
                .position(|(key, _)| value_in(&file, "chemistry").contains(key))
                .unwrap_or(0),
            numbers: NUMBERS.map(|(key, _)| shown(&file, key, degrees)),
            curve: value_in(&file, "ocv").to_owned(),
            editing,
            degrees,
            failure: None,
        }
    }

    /// The profile that the first `count` numbers make.
    fn profile(&self, count: usize) -> Result<Profile, Problem> {
        let mut file = format!("chemistry = '{}'\n", CHEMISTRIES[self.chemistry].0);
        for ((key, label), text) in NUMBERS
            .iter()
            .zip(&self.numbers)
            .take(count)
            .filter(|(_, text)| !text.trim().is_empty())
        {
            let value = parse_number(text).map_err(|problem| problem.within(label))?;
            file += &match *key {
                "series" if value.fract() == 0.0 && (1.0..=255.0).contains(&value) => {
                    format!("{key} = {value}\n")
                }
                "series" => {
                    return Err(Problem::new(
                        format!("{value} is no count of cells."),
                        "Give a whole number from 1.",
                    ));
                }
                _ if key.ends_with("_c") => format!("{key} = {:.6}\n", self.degrees.celsius(value)),
                _ => format!("{key} = {value:.6}\n"),
            };
        }
        if !self.curve.is_empty() {
            file += &format!("ocv = {}\n", self.curve);
        }
        let mut profile = Profile::parse(file.as_bytes()).map_err(in_labels)?;
        profile.name = self.name.trim().to_owned();
        Ok(profile)
    }

    pub(crate) fn show(&mut self, ctx: &Context, folder: &Path) -> Option<Edit> {
        let answer = widgets::dialog(ctx, "Cell profile", theme::dialog::WIDE, |ui| {
            ui.columns_const(|[left, right]| {
                widgets::path_field(left, "Name", &mut self.name, "");
                let label = right.label("Chemistry");
                let list = ComboBox::from_id_salt("chemistry").width(right.available_width());
                if list
                    .show_index(right, &mut self.chemistry, CHEMISTRIES.len(), |index| {
                        CHEMISTRIES[index].1
                    })
                    .labelled_by(label.id)
                    .changed()
                {
                    // Another chemistry's voltages would be dangerous to keep.
                    self.numbers[BASIC..].fill(String::new());
                    self.curve.clear();
                }
            });
            ui.add_space(theme::GAP);
            let defaults = self.profile(BASIC).map(|profile| profile.to_toml()).unwrap_or_default();
            let series = self.numbers[BASIC - 1].clone();
            ui.columns(2, |columns| {
                for (index, ((key, label), text)) in
                    NUMBERS.iter().zip(&mut self.numbers).enumerate()
                {
                    let label = if key.ends_with("_c") {
                        format!("{label}, {}", self.degrees.unit())
                    } else {
                        (*label).to_owned()
                    };
                    widgets::field(
                        &mut columns[index / NUMBERS.len().div_ceil(2)],
                        &label,
                        text,
                        &shown(&defaults, key, self.degrees),
                        parse_number,
                    )
                    .ok();
                }
            });
            if self.numbers[BASIC - 1] != series {
                // Voltages and resistances are of the whole battery, and so are wrong for another count.
                let of_battery = |key: &str| key.ends_with("_v") || key.ends_with("_ohm");
                let numbers = NUMBERS.iter().zip(&mut self.numbers);
                numbers.filter(|((key, _), _)| of_battery(key)).for_each(|(_, text)| text.clear());
            }
            let profile = self.profile(NUMBERS.len());
            match profile.as_ref().err().or(self.failure.as_ref()) {
                Some(problem) => widgets::problem(ui, problem),
                None => drop(widgets::hint(
                    ui,
                    "Take the figures from the cell's datasheet. An empty field follows the chemistry.",
                )),
            }
            ui.add_space(theme::GAP);
            ui.horizontal(|ui| {
                let save = ui.add_enabled(profile.is_ok(), egui::Button::new("Save"));
                (profile.ok().filter(|_| save.clicked()), ui.button("Cancel").clicked())
            })
            .inner
        });
        let closed = answer.should_close();
        match answer.inner {
            (Some(profile), _) => save_profile(&profile, folder, self.editing.as_deref())
                .map(Edit::Saved)
                .map_err(|problem| self.failure = Some(problem))
                .ok(),
            (None, cancel) => (cancel || closed).then_some(Edit::Cancelled),
        }
    }
}

/// A file's problem in the words of this form.
fn in_labels(problem: Problem) -> Problem {
    let cause = problem
        .cause
        .split_once(": ")
        .filter(|(place, _)| place.starts_with("Line "))
        .map_or(&*problem.cause, |(_, cause)| cause);
    let label = |cause: String, (key, label): &(&str, &str)| {
        cause.replace(
            &format!("`{key}`"),
            &format!("\"{label}\"{}", if key.ends_with("_c") { " in °C" } else { "" }),
        )
    };
    Problem::new(NUMBERS.iter().fold(cause.to_owned(), label), &problem.cure)
}

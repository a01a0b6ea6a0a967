//! Which cell it is: a built-in profile, one of the user's own, or a file.

use std::path::{Path, PathBuf};

use cellbench_bench::{load_profile, profiles_folder, saved_profiles};
use cellbench_engine::{Problem, Profile};
use eframe::egui::{ComboBox, Sides, Ui};

use super::profile_editor::{Edit, ProfileEditor};
use crate::state::settings::{Degrees, typed_path};
use crate::ui::{theme, widgets};

const FROM_FILE: &str = "From a file…";

pub(crate) struct CellChoice {
    /// Where the user's own profiles are.
    pub(crate) folder: PathBuf,
    /// What each entry is stored as, and what it is called.
    listed: Vec<(String, String)>,
    pub(crate) profile: Result<Profile, Problem>,
    editor: Option<ProfileEditor>,
}

impl CellChoice {
    pub(crate) fn new(cell: &str) -> Self {
        let mut picker = Self {
            folder: profiles_folder(),
            listed: Vec::new(),
            profile: load(cell),
            editor: None,
        };
        picker.list();
        picker
    }

    pub(crate) fn choose(&mut self, cell: &str) {
        self.profile = load(cell);
    }

    /// The entry of the list that is this very profile.
    pub(crate) fn entry_of(&self, profile: &Profile) -> Option<String> {
        let mut entries = self.listed.iter().map(|(cell, _)| cell);
        entries.find(|cell| load(cell).as_ref() == Ok(profile)).cloned()
    }

    fn list(&mut self) {
        let own = saved_profiles(&self.folder).into_iter().map(|path| path.display().to_string());
        let entries = Profile::all_built_in_names().into_iter().map(str::to_owned).chain(own);
        // A file that cannot be read is listed too, so that choosing it says why.
        let name = |cell: &str| {
            load(cell).map_or_else(
                |_| Path::new(cell).file_name().unwrap_or_default().display().to_string(),
                |profile| profile.name,
            )
        };
        self.listed = entries.map(|cell| (cell.clone(), name(&cell))).collect();
    }

    /// True if the profile has changed.
    pub(crate) fn show(&mut self, ui: &mut Ui, cell: &mut String, degrees: Degrees) -> bool {
        let label = widgets::section(ui, "Cell");
        let chosen =
            self.listed.iter().find(|(entry, _)| entry == cell).map(|(_, name)| name.as_str());
        let mut changed = false;
        let list = ComboBox::from_id_salt("cell")
            .selected_text(chosen.unwrap_or(FROM_FILE))
            .height(theme::DROP_DOWN)
            .truncate();
        list.width(ui.available_width())
            .show_ui(ui, |ui| {
                for (entry, name) in &self.listed {
                    changed |= ui.selectable_value(cell, entry.clone(), name).changed();
                }
                if ui.selectable_label(chosen.is_none(), FROM_FILE).clicked() && chosen.is_some() {
                    *cell = String::new();
                    changed = true;
                }
            })
            .response
            .labelled_by(label.id);
        if chosen.is_none() {
            changed |= widgets::path_field(ui, "Profile file", cell, "my-cell.toml").lost_focus();
        }
        if let Ok(profile) = &self.profile {
            let own =
                Some(PathBuf::from(&*cell)).filter(|path| path.parent() == Some(&self.folder));
            let facts = |ui: &mut Ui| {
                widgets::hint(
                    ui,
                    format!(
                        "{} Ah, {} to {} V",
                        profile.capacity_ah, profile.cutoff_v, profile.charge_v
                    ),
                )
            };
            if Sides::new()
                .shrink_left()
                .show(ui, facts, |ui| ui.button(if own.is_some() { "Edit…" } else { "Copy…" }))
                .1
                .clicked()
            {
                self.editor = Some(ProfileEditor::new(profile, own, degrees));
            }
        }
        if let Some(edit) =
            self.editor.as_mut().and_then(|editor| editor.show(ui.ctx(), &self.folder))
        {
            self.editor = None;
            if let Edit::Saved(path) = edit {
                *cell = path.display().to_string();
                changed = true;
                self.list();
            }
        }
        changed && std::mem::replace(&mut self.profile, load(cell)) != self.profile
    }
}

fn load(cell: &str) -> Result<Profile, Problem> {
    match cell.trim() {
        "" => Err(Problem::new("No profile file is given.", "Type its path and press Enter.")),
        cell => load_profile(&typed_path(cell).to_string_lossy()),
    }
}

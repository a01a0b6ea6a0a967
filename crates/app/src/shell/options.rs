//! The Options menu.

use cellbench_bench::{diagnostics_folder, runs_folder};
use eframe::egui;
use eframe::egui::{ThemePreference, Ui};

use crate::state::action::{Action, MaintenanceDialog};
use crate::state::settings::{Degrees, Settings};
use crate::ui::{theme, widgets};

/// `has_board` is whether a Cellbench board is chosen, and no instrument.
pub(super) fn show(
    ui: &mut Ui,
    settings: &mut Settings,
    has_board: bool,
    actions: &mut Vec<Action>,
) {
    preferences(ui, settings);
    notices(ui, settings, actions);
    maintenance(ui, has_board, actions);
}

fn preferences(ui: &mut Ui, settings: &mut Settings) {
    ui.set_width(theme::field::MENU);
    ui.horizontal(|ui| {
        ui.label("Theme");
        for (theme, name) in [
            (ThemePreference::System, "System"),
            (ThemePreference::Light, "Light"),
            (ThemePreference::Dark, "Dark"),
        ] {
            if ui.selectable_value(&mut settings.theme, theme, name).clicked() {
                ui.ctx().set_theme(theme);
            }
        }
    });
    ui.horizontal(|ui| {
        ui.label("Temperature");
        for degrees in [Degrees::Celsius, Degrees::Fahrenheit] {
            ui.selectable_value(&mut settings.degrees, degrees, degrees.unit());
        }
    });
    ui.checkbox(&mut settings.auto_resume, "Resume interrupted runs without asking");
    ui.checkbox(&mut settings.save_traffic, "Save the raw traffic of new connections")
        .on_hover_text("For a report. The files go beside the diagnostic logs.");
    widgets::path_field(
        ui,
        "Log folder",
        &mut settings.log_folder,
        &runs_folder().display().to_string(),
    );
}

fn notices(ui: &mut Ui, settings: &mut Settings, actions: &mut Vec<Action>) {
    ui.separator();
    widgets::section(ui, "When a run ends, or on a fault");
    ui.checkbox(&mut settings.notify, "Raise a desktop notification");
    widgets::path_field(
        ui,
        "Run this command",
        &mut settings.end_command,
        "A program and its arguments",
    );
    widgets::hint(ui, "It gets the result as JSON on its standard input. No shell is used.");
    if ui.button("Try it now").clicked() {
        actions.push(Action::TryNotice);
    }
}

fn maintenance(ui: &mut Ui, connected: bool, actions: &mut Vec<Action>) {
    ui.separator();
    for (dialog, name, enabled) in [
        (MaintenanceDialog::Calibration, "Self-test and calibration…", connected),
        (MaintenanceDialog::Firmware, "Flash firmware…", true),
    ] {
        if ui
            .add_enabled(enabled, egui::Button::new(name))
            .on_disabled_hover_text("Connect to a Cellbench board first.")
            .clicked()
        {
            actions.push(Action::Maintain(dialog));
            ui.close();
        }
    }
    let folder = diagnostics_folder().display().to_string();
    let hint = format!("Attach the newest file in {folder} when you report a problem.");
    if ui.button("Copy the path of the diagnostic logs").on_hover_text(hint).clicked() {
        ui.ctx().copy_text(folder);
        ui.close();
    }
}

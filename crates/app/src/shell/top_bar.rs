//! The port picker, the state of the link, the options, and STOP.

use cellbench_bench::{Connection, PortKind, View, diagnostics_folder, runs_folder};
use cellbench_engine::Slot;
use eframe::egui;
use eframe::egui::containers::menu::{MenuButton, MenuConfig};
use eframe::egui::{Align, ComboBox, Layout, RichText, TextEdit, ThemePreference, Ui, vec2};

use super::stop;
use crate::state::action::{Action, MaintenanceDialog};
use crate::state::boards::Board;
use crate::state::ports::Ports;
use crate::state::settings::{Degrees, Settings};
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

/// `board` is the one that is chosen.
pub(crate) fn show(
    ui: &mut Ui,
    settings: &mut Settings,
    ports: &Ports,
    board: Option<&Board>,
    in_library: &mut bool,
    actions: &mut Vec<Action>,
) {
    let link = board.map(|board| (board.port.as_str(), board.view()));
    ui.allocate_ui_with_layout(
        vec2(ui.available_width(), theme::BIG_BUTTON),
        Layout::left_to_right(Align::Center),
        |ui| {
            ui.set_min_height(theme::BIG_BUTTON);
            let running = board.is_some_and(Board::is_busy);
            let picker =
                ui.add_enabled_ui(!running, |ui| picker(ui, settings, ports, link, actions));
            picker.response.on_disabled_hover_text("Stop the run before changing the port.");
            state(ui, link.map(|(_, view)| view));
            if let Some(board) =
                board.filter(|board| board.port.starts_with("sim:") && board.view().slot.is_some())
            {
                speeds(ui, board.speed, actions);
            }
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
                stop::reserve(ui);
                let config =
                    MenuConfig::new().close_behavior(egui::PopupCloseBehavior::CloseOnClickOutside);
                MenuButton::new("Options").config(config.clone()).ui(ui, |ui| {
                    options(ui, settings);
                    maintenance(
                        ui,
                        board
                            .and_then(|board| board.view().slot.as_ref())
                            .is_some_and(|slot| !slot.capabilities().regulates_itself),
                        actions,
                    );
                });
                if board.is_some() {
                    MenuButton::new("Add board")
                        .config(config)
                        .ui(ui, |ui| add(ui, ports, actions));
                }
                *in_library ^= ui.button(if *in_library { "Bench" } else { "Library" }).clicked();
            });
        },
    );
}

fn picker(
    ui: &mut Ui,
    settings: &mut Settings,
    ports: &Ports,
    link: Option<(&str, &View)>,
    actions: &mut Vec<Action>,
) {
    let open = link
        .filter(|(_, view)| !matches!(view.connection, Connection::Failed(_)))
        .map(|(port, _)| port);
    let label = ui.label("Port");
    let edit = TextEdit::singleline(&mut settings.port)
        .hint_text("Type or pick")
        .desired_width(130.0)
        .margin(vec2(6.0, 4.0));
    let typed = ui.add(edit).labelled_by(label.id);
    let list = ComboBox::from_id_salt("ports")
        .selected_text("Pick")
        .width(60.0)
        .height(420.0)
        .show_ui(ui, |ui| {
            actions.extend(port_list(ui, ports, open).map(Action::Connect));
        });
    list.response.widget_info(|| {
        egui::WidgetInfo::labeled(egui::Role::ComboBox, ui.is_enabled(), "Pick a port")
    });

    let port = settings.port.trim();
    if open == Some(port) {
        if ui.button("Disconnect").clicked() {
            actions.push(Action::Disconnect);
        }
        return;
    }
    let connect = ui.add_enabled(!port.is_empty(), egui::Button::new("Connect"));
    if connect.on_disabled_hover_text("Type or pick a port first.").clicked()
        || (widgets::submitted(&typed) && !port.is_empty())
    {
        actions.push(Action::Connect(port.to_owned()));
    }
}

fn port_list(ui: &mut Ui, ports: &Ports, open: Option<&str>) -> Option<String> {
    ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Extend);
    let mut kind = None;
    let mut picked = None;
    let mut list = ports.list();
    // There are enough simulators to push a real port out of sight.
    list.sort_by_key(|info| info.kind == PortKind::Simulator);
    for info in list {
        if kind.replace(info.kind) != Some(info.kind) {
            widgets::section(
                ui,
                match info.kind {
                    PortKind::Cellbench => "Cellbench boards",
                    PortKind::Instrument => "Your instruments",
                    PortKind::Simulator => "Simulators",
                    _ => "Serial ports, for a tester, load or supply",
                },
            );
        }
        let entry = egui::Button::selectable(open == Some(&info.port), &info.port)
            .right_text(RichText::new(&info.description).weak());
        if ui.add(entry).clicked() {
            picked = Some(info.port);
        }
    }
    picked
}

/// Opens one more board beside those that are open.
fn add(ui: &mut Ui, ports: &Ports, actions: &mut Vec<Action>) {
    let id = egui::Id::unique("typed port");
    let mut typed: String = ui.data_mut(|data| data.get_temp(id).unwrap_or_default());
    let field =
        widgets::path_field(ui, "Port to add", &mut typed, "Type a path and press Enter, or pick");
    let entered =
        (widgets::submitted(&field) && !typed.trim().is_empty()).then(|| typed.trim().to_owned());
    ui.data_mut(|data| data.insert_temp(id, typed));
    let list =
        egui::ScrollArea::vertical().max_height(420.0).show(ui, |ui| port_list(ui, ports, None));
    if let Some(port) = entered.or(list.inner) {
        actions.push(Action::Add(port));
        ui.close();
    }
}

fn state(ui: &mut Ui, view: Option<&View>) {
    let palette = palette(ui);
    let (text, colour) = match view.map(|view| &view.connection) {
        Some(Connection::Connecting) => ("Connecting…", palette.warning),
        Some(Connection::Connected) => ("Connected", palette.good),
        Some(Connection::Lost(_)) => ("Link lost", palette.danger),
        _ => ("Not connected", palette.faint),
    };
    let (dot, _) = ui.allocate_exact_size(vec2(10.0, 10.0), egui::Sense::hover());
    ui.painter().circle_filled(dot.center(), 4.5, colour);
    let label = ui.label(text);
    let Some((view, board)) = view.and_then(|view| Some((view, view.board()?))) else {
        return;
    };
    label.on_hover_text(match view.slot.as_deref().map(Slot::capabilities) {
        Some(bench) if bench.regulates_itself => {
            format!("{}, with a reading every {} s", bench.name, bench.sample_period_s)
        }
        _ => format!(
            "{} board, {}, firmware {}, serial {:016X}",
            board.board, board.sensor, board.firmware, board.serial
        ),
    });
    if board.is_simulated() {
        widgets::badge(ui, "SIMULATED", palette.warning)
            .on_hover_text("No real cell is being measured.");
    }
    let losses = view.losses;
    if losses != Default::default() {
        ui.colored_label(palette.warning, format!("{} lost", losses.lost_batches)).on_hover_text(
            format!(
                "{} batches of samples were lost and {} frames damaged. The totals are reckoned across the gaps.",
                losses.lost_batches, losses.corrupt_frames
            ),
        );
    }
}

fn speeds(ui: &mut Ui, speed: f64, actions: &mut Vec<Action>) {
    let list = ComboBox::from_id_salt("speed")
        .selected_text(format!("{speed}×"))
        .width(64.0)
        .show_ui(ui, |ui| {
            for times in [1.0, 10.0, 100.0, 1000.0] {
                if ui.selectable_label(times == speed, format!("{times}× real time")).clicked() {
                    actions.push(Action::Speed(times));
                }
            }
        });
    let response = list.response.on_hover_text("How fast the simulator runs");
    response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::ComboBox, true, "Speed"));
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

fn options(ui: &mut Ui, settings: &mut Settings) {
    ui.set_width(320.0);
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

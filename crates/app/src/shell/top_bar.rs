//! The port picker, the state of the link, the menus, and STOP.

use cellbench_bench::{Connection, PortKind, View};
use cellbench_engine::Slot;
use eframe::egui;
use eframe::egui::containers::menu::{MenuButton, MenuConfig};
use eframe::egui::{Align, ComboBox, Layout, RichText, TextEdit, Ui, vec2};

use super::{options, simulator_menu, stop};
use crate::state::action::Action;
use crate::state::boards::{Board, Boards};
use crate::state::ports::Ports;
use crate::state::settings::Settings;
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

pub(crate) fn show(
    ui: &mut Ui,
    settings: &mut Settings,
    ports: &Ports,
    boards: &Boards,
    in_library: bool,
    actions: &mut Vec<Action>,
) {
    let board = boards.board();
    let link = board.map(|board| (board.port.as_str(), board.view()));
    let size = vec2(ui.available_width(), theme::BIG_BUTTON);
    ui.allocate_ui_with_layout(size, Layout::left_to_right(Align::Center), |ui| {
        ui.set_min_height(theme::BIG_BUTTON);
        ui.spacing_mut().item_spacing.x = theme::PADDING;
        let running = board.is_some_and(Board::is_busy);
        let picker = ui.add_enabled_ui(!running, |ui| picker(ui, settings, ports, link, actions));
        picker.response.on_disabled_hover_text("Stop the run before changing the port.");
        state(ui, link.map(|(_, view)| view));
        if let Some((board, state)) = board.zip(boards.slot()) {
            simulation(ui, board, &state.view, actions);
        }
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            stop::reserve(ui);
            actions.extend(ui.button("Help").clicked().then_some(Action::Help));
            let config =
                MenuConfig::new().close_behavior(egui::PopupCloseBehavior::CloseOnClickOutside);
            let slot = board.and_then(|board| board.view().slot.as_ref());
            let has_board = slot.is_some_and(|slot| !slot.capabilities().regulates_itself);
            MenuButton::new("Options")
                .config(config.clone())
                .ui(ui, |ui| options::show(ui, settings, has_board, actions));
            if board.is_some() {
                MenuButton::new("Add board").config(config).ui(ui, |ui| add(ui, ports, actions));
            }
            if ui.button(if in_library { "Bench" } else { "Library" }).clicked() {
                actions.push(Action::Library(!in_library));
            }
        });
    });
}

/// Only a simulator in this program can be steered from here.
fn simulation(ui: &mut Ui, board: &Board, view: &View, actions: &mut Vec<Action>) {
    if board.port.starts_with("sim:") && view.slot.is_some() {
        simulator_menu::show(ui, board, view, actions);
    } else if view.board().is_some_and(|found| found.is_simulated()) {
        widgets::badge(ui, "SIMULATED", palette(ui).warning)
            .on_hover_text("No real cell is being measured.");
    }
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
        .desired_width(theme::field::PORT)
        .margin(theme::FIELD_MARGIN);
    let typed = ui.add(edit).labelled_by(label.id);
    let list = ComboBox::from_id_salt("ports")
        .selected_text("Pick")
        .width(theme::field::TINY)
        .height(theme::DROP_DOWN)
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
    let list = egui::ScrollArea::vertical()
        .max_height(theme::DROP_DOWN)
        .show(ui, |ui| port_list(ui, ports, None));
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
    let (dot, _) =
        ui.allocate_exact_size(egui::Vec2::splat(2.0 * theme::DOT), egui::Sense::hover());
    ui.painter().circle_filled(dot.center(), theme::DOT, colour);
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
    let losses = view.losses;
    if losses != Default::default() {
        ui.colored_label(palette.warning, "(!)").on_hover_text(format!(
            "{} batches of samples were lost and {} frames damaged. The totals are reckoned across the gaps.",
            losses.lost_batches, losses.corrupt_frames
        ));
    }
}

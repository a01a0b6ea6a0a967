//! The first screen, while nothing is connected: the four ways in.

use cellbench_bench::{PortInfo, PortKind};
use eframe::egui;
use eframe::egui::{Button, RichText, ScrollArea, Ui};

use crate::state::action::Action;
use crate::ui::{theme, widgets};

pub(crate) fn show(ui: &mut Ui, ports: &[PortInfo], actions: &mut Vec<Action>) {
    let of_kind = |kind: PortKind| ports.iter().filter(move |info| info.kind == kind);
    let room = ui.available_rect_before_wrap();
    let spare = (room.size() - egui::Vec2::splat(theme::WELCOME)).max(egui::Vec2::ZERO);
    ui.scope_builder(egui::UiBuilder::new().max_rect(room.shrink2(spare / 2.0)), |ui| {
        ui.heading("What would you like to use?");
        ui.columns_const(|[left, right]| {
            way(left, "A Cellbench board", |ui| {
                if !port_buttons(ui, of_kind(PortKind::Cellbench), actions) {
                    widgets::hint(ui, "None is plugged in. It will appear here when it is.");
                }
            });
            way(right, "A tester, load or supply", |ui| {
                widgets::hint(
                    ui,
                    "A ZKETECH EBC, an Atorch DL24, a Korad KEL103 or a Riden supply.",
                );
                let found = of_kind(PortKind::Instrument).chain(of_kind(PortKind::Serial));
                if !port_buttons(ui, found, actions) {
                    widgets::hint(ui, "Plug it in, and its serial port will appear here.");
                }
            });
        });
        let mut simulators = of_kind(PortKind::Simulator);
        ui.columns_const(|[left, right]| {
            way(left, "The simulator", |ui| {
                widgets::hint(ui, "It does everything that a real board does, with no hardware.");
                let is_clicked = widgets::primary(ui, "Try the simulator", true).clicked();
                let first = simulators.next().filter(|_| is_clicked);
                actions.extend(first.map(|info| Action::Connect(info.port.clone())));
            });
            way(right, "A log", |ui| {
                widgets::hint(
                    ui,
                    "One of Cellbench's, or another tester's. You can also drop it here.",
                );
                actions.extend(
                    widgets::wide(ui, "Open a log…", true).clicked().then_some(Action::OpenLog),
                );
                actions.extend(
                    widgets::wide(ui, "Past runs", true).clicked().then_some(Action::Library(true)),
                );
            });
        });
        ui.add_space(theme::GAP);
        widgets::section(ui, "More simulated benches");
        ScrollArea::vertical()
            .id_salt("simulators")
            .show(ui, |ui| port_buttons(ui, simulators, actions));
    });
}

fn way(ui: &mut Ui, title: &str, contents: impl FnOnce(&mut Ui)) {
    theme::card(ui).inner_margin(theme::MARGIN).show(ui, |ui| {
        ui.set_width(ui.available_width());
        ui.set_height(theme::WELCOME_CARD);
        ui.label(RichText::new(title).size(theme::text::LARGE));
        // A column would stretch each line of text to its width.
        let ragged = egui::Layout::top_down(egui::Align::Min);
        ui.with_layout(ragged, |ui| ScrollArea::vertical().id_salt(title).show(ui, contents));
    });
}

/// False if there are none.
fn port_buttons<'a>(
    ui: &mut Ui,
    ports: impl Iterator<Item = &'a PortInfo>,
    actions: &mut Vec<Action>,
) -> bool {
    let mut has_any = false;
    for info in ports {
        has_any = true;
        let words = match info.kind {
            PortKind::Simulator => info.description.clone(),
            _ => format!("{}: {}", info.port, info.description),
        };
        let size = egui::vec2(ui.available_width(), theme::BUTTON);
        if ui.add(Button::new(words).truncate().min_size(size)).clicked() {
            actions.push(Action::Connect(info.port.clone()));
        }
    }
    has_any
}

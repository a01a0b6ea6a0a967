//! The middle of the window while nothing is connected.

use cellbench_bench::{PortInfo, PortKind};
use eframe::egui;
use eframe::egui::Ui;

use crate::state::action::Action;
use crate::ui::{theme, widgets};

pub(crate) fn show(ui: &mut Ui, ports: &[PortInfo], actions: &mut Vec<Action>) {
    let of_kind = |kind| ports.iter().filter(move |info| info.kind == kind);
    let mut connect = |info: &PortInfo| actions.push(Action::Connect(info.port.clone()));
    let size = egui::vec2(ui.available_width().min(460.0), ui.available_height().min(640.0));
    let area = egui::Rect::from_center_size(ui.available_rect_before_wrap().center(), size);
    ui.scope_builder(egui::UiBuilder::new().max_rect(area), |ui| {
        let mut simulators = of_kind(PortKind::Simulator).peekable();
        let known = || of_kind(PortKind::Cellbench).chain(of_kind(PortKind::Instrument));
        if known().next().is_some() {
            ui.heading("Choose a board or an instrument");
            for board in known() {
                if widgets::primary(ui, &format!("{} on {}", board.description, board.port), true).clicked() {
                    connect(board);
                }
            }
        } else {
            ui.heading("No board is plugged in");
            widgets::hint(ui, "One will appear here when it is. Until then, a simulated board does everything that a real one does.");
            ui.add_space(theme::GAP);
            if let Some(first) = simulators.next()
                && widgets::primary(ui, "Try the simulator", true).clicked()
            {
                connect(first);
            }
        }
        ui.add_space(theme::GAP);
        widgets::hint(ui, "For a ZKETECH EBC, an Atorch DL24, a Korad KEL103 or a Riden supply, choose its serial port under Pick.");
        ui.add_space(theme::GAP);
        widgets::section(ui, "More simulated benches");
        egui::ScrollArea::vertical().show(ui, |ui| {
            for simulator in simulators {
                let button = egui::Button::new(&simulator.description).truncate();
                if ui.add(button.min_size(egui::vec2(ui.available_width(), 26.0))).clicked() {
                    connect(simulator);
                }
            }
        });
    });
}

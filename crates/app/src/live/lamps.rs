//! The strip that shows which branches and paths the board says are on, and what it is doing.

use cellbench_bench::View;
use cellbench_engine::quantity::fixed;
use cellbench_protocol::OutputRole;
use eframe::egui;
use eframe::egui::{RichText, Ui};

use crate::ui::theme;
use crate::ui::theme::palette;

const PATHS: [(OutputRole, &str); 5] = [
    (OutputRole::Master, "Master"),
    (OutputRole::LithiumCharger, "Lithium"),
    (OutputRole::NickelCharger, "Nickel"),
    (OutputRole::Outlet, "Outlet"),
    (OutputRole::Fan, "Fan"),
];

/// Draws nothing for a board without branches.
pub(crate) fn show(ui: &mut Ui, view: &View) {
    let Some(board) = view.board() else { return };
    let states = |role: OutputRole| {
        let outputs =
            board.outputs.iter().enumerate().filter(move |(_, output)| output.role == role);
        outputs.map(|(index, _)| view.levels.get(index).is_on())
    };
    if states(OutputRole::Branch).next().is_none() {
        return;
    }
    theme::tile(ui).show(ui, |ui| {
        ui.set_width(ui.available_width());
        ui.spacing_mut().item_spacing = egui::vec2(theme::TIGHT, theme::SMALL_GAP);
        ui.spacing_mut().interact_size.y = theme::TEXT_LINE;
        ui.horizontal(|ui| {
            for (on, number) in states(OutputRole::Branch).zip(1..) {
                lamp(ui, &format!("Branch {number}"), &number.to_string(), on);
            }
            ui.add_space(theme::GAP);
            for (role, name) in PATHS {
                states(role).for_each(|on| lamp(ui, name, name, on));
            }
        });
        let pair =
            view.pair_v.iter().zip(1..).filter_map(|(volts, cell)| {
                Some(format!("Cell {cell}: {} V", fixed((*volts)?, 3)))
            });
        let line = pair.collect::<Vec<_>>().join("    ");
        if line.is_empty() {
            return;
        }
        ui.add(egui::Label::new(RichText::new(line).small().color(palette(ui).faint)).truncate());
    });
}

/// Filled when on and hollow when off, so that it does not rest on colour.
fn lamp(ui: &mut Ui, name: &str, text: &str, on: bool) {
    let palette = palette(ui);
    let colour = if on { theme::ON_FILL } else { palette.faint };
    let galley = ui.painter().layout_no_wrap(
        text.into(),
        egui::FontId::proportional(theme::text::TINY),
        colour,
    );
    let size =
        egui::vec2((galley.size().x + theme::PADDING).max(theme::TEXT_LINE), theme::TEXT_LINE);
    let (rect, response) = ui.allocate_exact_size(size, egui::Sense::hover());
    let (fill, edge) =
        if on { (palette.accent, palette.accent) } else { (theme::CLEAR, palette.line) };
    ui.painter().rect(rect, theme::RADIUS, fill, (theme::HAIRLINE, edge), egui::StrokeKind::Inside);
    ui.painter().galley(rect.center() - galley.size() / 2.0, galley, colour);
    let words = format!("{name} {}", if on { "on" } else { "off" });
    response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Label, true, &words));
    response.on_hover_text(words);
}

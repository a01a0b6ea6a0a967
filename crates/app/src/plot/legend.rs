//! The names of the traces, which hide and show them.

use cellbench_record::{Signal, Subject};
use eframe::egui;
use eframe::egui::containers::menu::{MenuButton, MenuConfig};
use eframe::egui::{Color32, FontId, Label, Response, RichText, Sense, Ui, pos2, vec2};

use super::scene::colour_of;
use crate::ui::theme;
use crate::ui::theme::palette;
use crate::ui::theme::plot::SWATCH;

/// More cells than this are chosen in a menu.
const MOST_CELLS: usize = 6;

/// Without `hidden` there are no traces to choose between, and only logs are named.
pub(super) fn show(ui: &mut Ui, subjects: &[Subject<'_>], hidden: Option<&mut Vec<Signal>>) {
    for (log, subject) in subjects.iter().enumerate().filter(|_| subjects.len() > 1) {
        let line = ["——", "– –", "····", "— —"][log % 4];
        let text = RichText::new(format!("{line} {}", subject.name())).small();
        ui.add(Label::new(text.color(palette(ui).series(log))).truncate());
    }
    let (Some(hidden), Some(first)) = (hidden, subjects.first()) else { return };
    let mut signals: Vec<Signal> = subjects.iter().flat_map(Subject::signals).collect();
    signals.sort();
    signals.dedup();
    let is_cell = |signal: &Signal| matches!(signal, Signal::Cell(_));
    let cells: Vec<Signal> = signals.iter().copied().filter(is_cell).collect();
    let entry = |ui: &mut Ui, signal: Signal, hidden: &mut Vec<Signal>| {
        // Logs that are laid over each other have the colours.
        let colour =
            if subjects.len() == 1 { colour_of(signal, palette(ui)) } else { palette(ui).text };
        let is_shown = !hidden.contains(&signal);
        if chip(ui, &first.name_of(signal), colour, is_shown).clicked() {
            hidden.retain(|own| *own != signal);
            hidden.extend(is_shown.then_some(signal));
        }
    };
    ui.scope(|ui| {
        ui.spacing_mut().item_spacing = vec2(theme::TIGHT, 0.0);
        ui.spacing_mut().interact_size.y = theme::TEXT_LINE;
        ui.spacing_mut().button_padding.y = 0.0;
        ui.horizontal_wrapped(|ui| {
            for &signal in &signals {
                if !is_cell(&signal) || cells.len() <= MOST_CELLS {
                    entry(ui, signal, hidden);
                } else if signal == cells[0] {
                    cell_menu(ui, &cells, hidden, entry);
                }
            }
        });
    });
}

fn cell_menu(
    ui: &mut Ui,
    cells: &[Signal],
    hidden: &mut Vec<Signal>,
    entry: impl Fn(&mut Ui, Signal, &mut Vec<Signal>),
) {
    let shown = cells.iter().filter(|cell| !hidden.contains(cell)).count();
    let title = RichText::new(format!("{shown} of {} cells…", cells.len())).small();
    let config = MenuConfig::new().close_behavior(egui::PopupCloseBehavior::CloseOnClickOutside);
    MenuButton::new(title).config(config).ui(ui, |ui| {
        ui.set_width(theme::dialog::NARROW);
        ui.horizontal(|ui| {
            for (name, is_shown) in [("Show all", true), ("Hide all", false)] {
                if ui.button(name).clicked() {
                    hidden.retain(|own| !cells.contains(own));
                    hidden.extend(cells.iter().filter(|_| !is_shown));
                }
            }
        });
        ui.horizontal_wrapped(|ui| cells.iter().for_each(|&cell| entry(ui, cell, hidden)));
    });
}

/// A filled square beside a trace that is shown, and a hollow one beside one that is not.
fn chip(ui: &mut Ui, name: &str, colour: Color32, is_shown: bool) -> Response {
    let palette = palette(ui);
    let ink = if is_shown { palette.text } else { palette.faint };
    let font = FontId::proportional(theme::text::SMALL);
    let words = ui.painter().layout_no_wrap(name.into(), font, ink);
    let size = vec2(SWATCH + words.size().x + theme::MARGIN, theme::TEXT_LINE);
    let (rect, response) = ui.allocate_exact_size(size, Sense::click());
    if response.hovered() || response.has_focus() {
        ui.painter().rect_filled(rect, theme::RADIUS, palette.line);
    }
    let centre = pos2(rect.left() + theme::SMALL_GAP + SWATCH / 2.0, rect.center().y);
    let swatch = egui::Rect::from_center_size(centre, egui::Vec2::splat(SWATCH - theme::TIGHT));
    let fill = if is_shown { colour } else { theme::CLEAR };
    let edge = (theme::HAIRLINE, colour);
    ui.painter().rect(swatch, theme::TIGHT, fill, edge, egui::StrokeKind::Inside);
    let at = pos2(swatch.right() + theme::SMALL_GAP, rect.center().y - words.size().y / 2.0);
    ui.painter().galley(at, words, ink);
    let label = || format!("{name} trace");
    response
        .widget_info(|| egui::WidgetInfo::selected(egui::Role::CheckBox, true, is_shown, label()));
    response
}

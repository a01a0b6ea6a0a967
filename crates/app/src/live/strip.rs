//! The readings of every slot in a line each, for the pages that hide the bench.

use cellbench_engine::quantity::fixed;
use eframe::egui::text::LayoutJob;
use eframe::egui::{Button, FontId, Panel, ScrollArea, TextFormat, Ui};

use super::standing;
use crate::state::action::Action;
use crate::state::boards::{Boards, Place, SlotState};
use crate::state::settings::Degrees;
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

/// Lists the slots that have a run, or the chosen one if none has. A click goes to its plots.
pub(crate) fn show(ui: &mut Ui, boards: &Boards, degrees: Degrees, actions: &mut Vec<Action>) {
    let has_runs = boards.slots().any(|(_, state)| state.view.busy);
    let is_listed = |(place, state): &(Place, &SlotState)| {
        if has_runs { state.view.busy } else { *place == boards.chosen }
    };
    let listed: Vec<_> = boards.slots().filter(is_listed).collect();
    if listed.is_empty() {
        return;
    }
    let entries = |ui: &mut Ui| {
        for (place, state) in listed {
            let line = line(ui, &boards.name(&[place]), state, degrees);
            let button = Button::new(line).wrap_mode(eframe::egui::TextWrapMode::Extend);
            if ui.add(button).on_hover_text("Show it on the bench").clicked() {
                actions.extend([
                    Action::Choose(place),
                    Action::Overview(false),
                    Action::Library(false),
                ]);
            }
        }
    };
    Panel::bottom("live strip").frame(theme::bar(palette(ui).panel)).show(ui, |ui| {
        ScrollArea::vertical()
            .max_height(theme::SHORT_LIST)
            .show(ui, |ui| ui.horizontal_wrapped(entries));
    });
}

fn line(ui: &Ui, place: &str, SlotState { view, .. }: &SlotState, degrees: Degrees) -> LayoutJob {
    let palette = palette(ui);
    let mut job = LayoutJob::default();
    let mut add = |words: &str, font: fn(f32) -> FontId, colour| {
        let gap = if job.text.is_empty() { "" } else { "  " };
        if !words.is_empty() {
            let mut format = TextFormat::simple(font(theme::text::SMALL), colour);
            format.valign = eframe::egui::Align::Center;
            job.append(&format!("{gap}{words}"), 0.0, format);
        }
    };
    let (state, tone) = standing::state(view);
    add(&widgets::capitalised(place), FontId::proportional, palette.faint);
    add(standing::cell(view).unwrap_or_default(), FontId::proportional, palette.text);
    add(&state, FontId::proportional, tone.colour(palette));
    if let Some(now) = view.reading {
        add(&format!("{} V", fixed(now.voltage_v, 3)), FontId::monospace, palette.voltage);
        add(&format!("{} A", fixed(now.current_a, 3)), FontId::monospace, palette.current);
    }
    if let Some(celsius) = view.cell_c {
        let words = format!("{} {}", fixed(degrees.of(celsius), 1), degrees.unit());
        add(&words, FontId::monospace, palette.temperature);
    }
    if let Some(left) = view.progress.as_ref().and_then(standing::time_left) {
        add(&format!("{left} left"), FontId::proportional, palette.faint);
    }
    job
}

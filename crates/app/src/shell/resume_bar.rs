//! The bar that offers to take up a run that was cut off or stopped.

use cellbench_engine::quantity::clock;
use eframe::egui;
use eframe::egui::{Panel, Ui};

use crate::state::action::Action;
use crate::state::boards::Boards;
use crate::state::settings::Settings;
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

/// Shows one slot's offer, the chosen slot's before the others.
pub(super) fn show(
    ui: &mut Ui,
    boards: &mut Boards,
    settings: &mut Settings,
    actions: &mut Vec<Action>,
) {
    let open = boards.slots().filter(|(_, state)| state.offer.is_open(&state.view));
    let Some(place) = open.map(|(place, _)| place).min_by_key(|&place| place != boards.chosen)
    else {
        return;
    };
    let name = boards.name(&[place]);
    let Some(offer) = boards.slot_mut(place).map(|state| &mut state.offer) else { return };
    let Some((run, entry)) = &offer.run else { return };
    let kind = format!("\"{}\"", run.profile.name);
    let text = format!(
        "The {} run of {} on {}{} was {} at {}. If the same cell is in the holder, it can go on with its totals kept.",
        run.test.name(),
        entry.date(),
        if entry.name.is_empty() { kind } else { format!("{} ({kind})", entry.name) },
        if name.is_empty() { String::new() } else { format!(" in {name}") },
        if run.was_stopped() { "stopped" } else { "cut off" },
        clock(run.elapsed_s())
    );
    let mut is_dismissed = false;
    let buttons = |ui: &mut Ui| {
        let resume = widgets::filled("Resume", palette(ui).accent);
        if ui.add_sized([theme::LONG_BUTTON, theme::BUTTON], resume).clicked() {
            actions.push(Action::Resume(place.board, Box::new(run.clone())));
        }
        is_dismissed = ui
            .add_sized([theme::SHORT_BUTTON, theme::BUTTON], egui::Button::new("Dismiss"))
            .clicked();
    };
    Panel::top("resume").frame(theme::panel(palette(ui).control)).show(ui, |ui| {
        let sides = egui::Sides::new().height(theme::BUTTON).shrink_left().wrap();
        sides.show(ui, |ui| ui.label(text), buttons);
    });
    if is_dismissed {
        settings.dismiss(run.log.clone());
        offer.run = None;
    }
}

//! The left panel during a run: its steps, how far it has got, and the buttons that steer it.

pub(crate) mod manual;
mod steps;

use cellbench_bench::{Intent, View};
use cellbench_engine::Test;
use cellbench_engine::quantity::Current;
use eframe::egui;
use eframe::egui::{RichText, ScrollArea, Ui};
use manual::ManualPanel;

use crate::live::standing;
use crate::results;
use crate::setup::{forms, title_of};
use crate::state::action::Action;
use crate::state::boards::Boards;
use crate::state::settings::Degrees;
use crate::ui::settled::has_settled;
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

/// Whether the chosen slot's run takes the room of the panel with the results. One of a few seconds
/// does not, and nor does one among other slots, whose cards would jump about under the pointer.
pub(crate) fn takes_room(boards: &Boards) -> bool {
    let is_long = |view: &View| {
        view.facts.as_ref().is_some_and(|facts| !matches!(facts.test, Test::Resistance(_)))
    };
    boards.slots().count() == 1
        && boards.slot().is_some_and(|state| state.view.busy && is_long(&state.view))
}

/// Shows the chosen slot's run. `export` draws the way to export its log so far.
pub(crate) fn show(
    ui: &mut Ui,
    boards: &Boards,
    manual: &mut ManualPanel,
    degrees: Degrees,
    export: impl FnOnce(&mut Ui) -> bool,
    actions: &mut Vec<Action>,
) {
    let Some(view) = boards.slot().map(|state| &state.view) else { return };
    let is_alone = takes_room(boards);
    theme::foot("start").show(ui, |ui| {
        if is_alone && export(ui) {
            actions.push(Action::Export);
        }
        run_buttons(ui, view, actions);
    });
    ScrollArea::vertical().id_salt("run").auto_shrink(false).show(ui, |ui| {
        heading(ui, &boards.name(&[boards.chosen]), view);
        rates(ui, view, actions);
        if is_alone {
            results::warnings(ui, &view.warnings, degrees);
        }
        ui.add_space(theme::SMALL_GAP);
        match view.facts.as_ref().map(|facts| &facts.test) {
            Some(Test::Manual(_)) => manual.show(ui, view, actions),
            _ => steps::show(ui, view, degrees),
        }
        if is_alone {
            results::findings::details(ui, &view.results);
            results::events(ui, &view.events, degrees);
        }
    });
}

fn heading(ui: &mut Ui, place: &str, view: &View) {
    let test = view.facts.as_ref().map_or("Starting", |facts| title_of(facts.test.kind()));
    widgets::section(ui, &if place.is_empty() { test.into() } else { format!("{place}: {test}") });
    if let Some(facts) = &view.facts {
        ui.add(egui::Label::new(RichText::new(facts.cell()).heading()).truncate());
        if !facts.name.is_empty() {
            widgets::hint(ui, &facts.profile.name);
        }
    }
    let (state, tone) = standing::state(view);
    ui.label(RichText::new(state).size(theme::text::LARGE).color(tone.colour(palette(ui))));
    let Some(progress) = view.progress else { return };
    let Some(left) = standing::time_left(&progress) else {
        widgets::hint(ui, "There is no estimate of the time left.");
        return;
    };
    widgets::progress(ui, "Progress", progress.share());
    let cycle = match progress.test {
        "cycle" | "plan" => format!("Cycle {}. ", progress.cycle),
        _ => String::new(),
    };
    widgets::hint(ui, format!("{cycle}About {left} left."));
}

/// Pause and End, for the run of one slot.
fn run_buttons(ui: &mut Ui, view: &View, actions: &mut Vec<Action>) {
    let paused = view.progress.is_some_and(|progress| progress.paused);
    let slot = view.slot.as_ref().map_or(1, |slot| slot.number());
    let is_meant = has_settled(ui, Some(paused));
    match view.rejected.as_ref().filter(|_| paused) {
        Some(problem) => widgets::problem(ui, problem),
        None if paused => drop(widgets::hint(ui, "Paused, with everything off.")),
        None => {}
    }
    let size = [(ui.available_width() - ui.spacing().item_spacing.x) / 2.0, theme::BIG_BUTTON];
    let plain = |text: &str| egui::Button::new(RichText::new(text).size(theme::text::LARGE));
    let (button, intent, hint) = match paused {
        true => (
            widgets::filled("Continue", palette(ui).accent),
            Intent::Continue(slot),
            "Checks the cell, and goes on",
        ),
        false => (
            plain("Pause"),
            Intent::Pause(slot),
            "Turns this slot off, and holds its run where it is",
        ),
    };
    ui.horizontal(|ui| {
        let pause =
            ui.add_enabled_ui(view.progress.is_some(), |ui| ui.add_sized(size, button)).inner;
        if pause.on_hover_text(hint).clicked() && (is_meant || !paused) {
            actions.push(Action::Tell(intent));
        }
        let end = ui.add_sized(size, plain("End"));
        if end.on_hover_text("Finishes this run now, and keeps what it has found").clicked() {
            actions.push(Action::Tell(Intent::End(slot)));
        }
    });
}

/// The buttons that change a pack's charge current on the way.
fn rates(ui: &mut Ui, view: &View, actions: &mut Vec<Action>) {
    let Some([rate, most]) = view.progress.and_then(|progress| progress.rate) else { return };
    ui.add_space(theme::GAP);
    widgets::section(ui, "Change the rate");
    if let Some(wanted) = ui.horizontal(|ui| forms::rate_buttons(ui, Some(rate), most)).inner {
        actions.push(Action::Tell(Intent::SetCurrent(Current::C(wanted))));
    }
    if view.progress.is_some_and(|progress| !progress.paused) {
        view.rejected.iter().for_each(|problem| widgets::problem(ui, problem));
    }
}

//! The questions before the window closes on a run, or lets go of an instrument that may be on.

use std::io::Write;

use cellbench_engine::Problem;
use eframe::egui::{Context, Ui};

use crate::state::boards::{Board, Boards};
use crate::ui::{theme, widgets};

const STILL_RUNNING: &str = "An instrument may still be running";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Answer {
    Stay,
    Leave,
}

pub(super) fn ask_to_close(ctx: &Context, boards: &Boards) -> Option<Answer> {
    let views = || boards.list.iter().map(Board::view);
    if let Some(hazard) = views().find_map(|view| view.hazard.as_ref()) {
        let cure = "Once this window is closed, nothing tries to stop it any more.";
        let hazard = Problem::new(&hazard.cause, cure);
        let buttons = ["Keep trying", "Close anyway"];
        ask(ctx, STILL_RUNNING, buttons, |ui| widgets::problem(ui, &hazard))
    } else if let Some(found) = views().find_map(|view| view.found_running.as_ref()) {
        let cure = "Closing leaves this step running, and stops any other run. To end it, press STOP first.";
        let found = Problem::new(&found.cause, cure);
        let buttons = ["Stay", "Close and leave it on"];
        ask(ctx, "An instrument is running", buttons, |ui| widgets::problem(ui, &found))
    } else {
        ask(ctx, "A run is going on", ["Keep running", "Stop and close"], |ui| {
            ui.label("Closing stops it and turns everything off. Its log is kept.");
        })
    }
}

pub(super) fn ask_to_disconnect(ctx: &Context, board: &Board) -> Option<Answer> {
    let hazard = board.view().hazard.as_ref();
    let hazard = Problem::new(
        hazard.map_or("It has not yet been seen to be off.", |hazard| &hazard.cause),
        "Once it is disconnected, Cellbench stops trying to switch it off.",
    );
    let buttons = ["Keep trying", "Disconnect anyway"];
    ask(ctx, STILL_RUNNING, buttons, |ui| widgets::problem(ui, &hazard))
}

fn ask(
    ctx: &Context,
    title: &str,
    [stay, leave]: [&str; 2],
    explain: impl FnOnce(&mut Ui),
) -> Option<Answer> {
    let dialog = widgets::dialog(ctx, title, theme::dialog::NARROW, |ui| {
        explain(ui);
        ui.add_space(theme::GAP);
        ui.horizontal(|ui| (ui.button(stay).clicked(), ui.button(leave).clicked())).inner
    });
    match dialog.inner {
        (_, true) => Some(Answer::Leave),
        (stays, false) => (stays || dialog.should_close()).then_some(Answer::Stay),
    }
}

/// Ctrl-C closes the window with no question, so its alarms go where that was pressed.
pub(super) fn tell_terminal(boards: &Boards) {
    for hazard in boards.list.iter().filter_map(|board| board.view().hazard.as_ref()) {
        writeln!(std::io::stderr(), "DANGER: {}", hazard.cause).ok();
    }
}

//! The strip that says an instrument is already running a step, and offers to stop or record it.

use eframe::egui::{Panel, Sides, Ui};

use crate::state::action::Action;
use crate::state::boards::{Boards, Place, SlotState};
use crate::ui::theme;
use crate::ui::theme::palette;

/// `cell` is the name of the profile that a recording would be made with.
pub(crate) fn show(ui: &mut Ui, boards: &Boards, cell: &str, actions: &mut Vec<Action>) {
    let found =
        |(place, state): (Place, &SlotState)| Some((place, state.view.found_running.clone()?));
    let Some((place, found)) = boards.slots().find_map(found) else { return };
    let name = Some(boards.name(&[place])).filter(|name| !name.is_empty());
    let name = name.map(|name| format!(" ({name})")).unwrap_or_default();
    let frame = theme::panel(palette(ui).tint(palette(ui).warning));
    Panel::top("found running").frame(frame).show(ui, |ui| {
        let text = |ui: &mut Ui| {
            ui.label(format!("{}{name} Nothing here is watching this step.", found.cause))
        };
        let buttons = |ui: &mut Ui| {
            let hint = format!("Logs it as \"{cell}\" until the instrument ends it");
            let record = ui.button("Only record it").on_hover_text(hint).clicked();
            (ui.button("Stop it").clicked(), record)
        };
        let (_, (stop, record)) = Sides::new().shrink_left().wrap().show(ui, text, buttons);
        actions.extend(stop.then_some(Action::StopFound(place.board)));
        actions.extend(record.then_some(Action::RecordFound(place.board)));
    });
}

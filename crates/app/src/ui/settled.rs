//! Keeps the second half of a double click from undoing the first.

use eframe::egui;
use eframe::egui::Ui;

use super::theme;

/// Whether a click on a button that switches on is meant for it. Start takes the place of End, and
/// Continue that of Pause, so the second half of a double click would undo the first. `face` is
/// whatever decides which buttons are shown.
pub(crate) fn has_settled(ui: &Ui, face: Option<bool>) -> bool {
    const SETTLE_S: f64 = 0.8;
    let id = egui::Id::unique("run buttons");
    let now_s = ui.input(|input| input.time);
    let pointer = ui.input(|input| input.pointer.latest_pos());
    let (changed_s, pointer_then) = ui.data_mut(|data| {
        let last = data.get_temp_mut_or_insert_with(id, || (face, now_s, None));
        if last.0 != face {
            *last = (face, now_s, pointer);
        }
        (last.1, last.2)
    });
    let has_stayed =
        pointer.zip(pointer_then).is_some_and(|(now, then)| now.distance(then) < theme::CONTROL);
    !has_stayed || now_s - changed_s >= SETTLE_S
}

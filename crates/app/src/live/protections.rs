//! The line that always says which protections are in force on this bench, and who gives them.

use cellbench_bench::View;
use cellbench_engine::Guardian;
use eframe::egui::text::LayoutJob;
use eframe::egui::{FontId, Label, TextFormat, Ui};

use crate::ui::theme;
use crate::ui::theme::palette;

pub(crate) fn show(ui: &mut Ui, view: &View) {
    let Some(slot) = &view.slot else { return };
    let palette = palette(ui);
    let mut text = LayoutJob::default();
    let format = |colour| TextFormat::simple(FontId::proportional(theme::text::TINY), colour);
    if slot.capabilities().regulates_itself {
        text.append(&format!("{}.  ", slot.capabilities().name), 0.0, format(palette.text));
    }
    for (by, heading, names) in slot.capabilities().protections_in_words() {
        let colour = match by {
            Guardian::Bench => palette.good,
            Guardian::Host => palette.text,
            Guardian::Nobody => palette.warning,
        };
        text.append(&format!("{heading}: "), 0.0, format(colour));
        text.append(&format!("{names}.  "), 0.0, format(palette.faint));
    }
    ui.add(Label::new(text).wrap()).on_hover_text(
        "The protections on this bench. What only the computer guards is lost if it or the cable fails.",
    );
}

//! What an instrument leaves unguarded in a charge, and the tick box that accepts it.

use eframe::egui::{Label, RichText, Ui};

use crate::ui::theme;
use crate::ui::theme::palette;

#[derive(Default)]
pub(crate) struct Acceptance {
    /// What was last shown. A tick holds for exactly this.
    unguarded: Vec<String>,
    is_ticked: bool,
}

impl Acceptance {
    pub(crate) fn show(&mut self, ui: &mut Ui, unguarded: Vec<String>) {
        if unguarded != self.unguarded {
            *self = Self { unguarded, is_ticked: false };
        }
        if self.unguarded.is_empty() {
            return;
        }
        let colour = palette(ui).warning;
        let frame = theme::caution(ui);
        ui.add_space(theme::GAP);
        frame.show(ui, |ui| {
            ui.set_width(ui.available_width());
            for sentence in &self.unguarded {
                ui.add(Label::new(RichText::new(sentence).size(theme::text::NOTE)).wrap());
            }
            ui.visuals_mut().widgets.inactive.bg_stroke = (theme::plot::TRACE, colour).into();
            ui.checkbox(&mut self.is_ticked, "Charge although unguarded");
        });
    }

    pub(crate) fn is_given(&self) -> bool {
        self.is_ticked
    }

    pub(crate) fn is_missing(&self) -> bool {
        !self.unguarded.is_empty() && !self.is_ticked
    }

    pub(crate) fn forget(&mut self) {
        self.is_ticked = false;
    }
}

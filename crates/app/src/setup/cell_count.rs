//! Offers the number of cells that a pack's taps show. It is not simply taken, since a pack whose top
//! cell is dead shows one too few.

use cellbench_engine::{Balancing, Capabilities, TestKind};
use eframe::egui::Ui;

use super::forms::SERIES;
use crate::state::settings::Settings;
use crate::ui::widgets;

/// Draws the offer, if the taps show `found` cells and another number is set.
pub(super) fn offer(ui: &mut Ui, settings: &mut Settings, bench: &Capabilities, found: usize) {
    let Some(pack) = bench.pack.filter(|pack| pack.balancing == Balancing::Passive) else { return };
    let needs_count =
        matches!(settings.test, TestKind::Charge | TestKind::Storage | TestKind::Balance);
    let typed = settings.fields.get(SERIES).and_then(|text| text.trim().parse().ok());
    if !needs_count || found < 2 || found == typed.unwrap_or(usize::from(pack.cells)) {
        return;
    }
    widgets::hint(
        ui,
        format!("The taps show {found} cells. Read the pack's label: a dead cell does not show."),
    );
    if ui.button(format!("The label says {found} cells")).clicked() {
        settings.fields.insert(SERIES.into(), found.to_string());
    }
}

//! The bench: the test or the run at the left, the readings in the middle, the result at the right.

use cellbench_bench::{Connection, View};
use eframe::egui::{CentralPanel, ScrollArea, Ui};

use super::welcome;
use super::window::App;
use crate::live::{cells, lamps, overview, readouts};
use crate::state::action::Action;
use crate::state::boards::Board;
use crate::ui::side_panel::{self, Side};
use crate::ui::theme;
use crate::ui::theme::palette;
use crate::{plot, results, running};

impl App {
    /// True if the chosen slot's plots are on show.
    pub(super) fn bench_page(&mut self, ui: &mut Ui, actions: &mut Vec<Action>) -> bool {
        let mut is_folded = self.settings.left_folded;
        side_panel::show(ui, ("bench", Side::Left), &mut is_folded, |ui| {
            self.left_panel(ui, actions)
        });
        self.settings.left_folded = is_folded;

        let view = self.boards.slot().map(|state| &state.view);
        let hides_warnings = |view: &View| is_folded && !view.warnings.is_empty();
        if let Some(view) = view.filter(|view| {
            view.slot.is_some() && (hides_warnings(view) || !running::takes_room(&self.boards))
        }) {
            let log = view.facts.as_ref().map(|facts| facts.log.as_path());
            side_panel::show(ui, ("bench", Side::Right), &mut self.settings.right_folded, |ui| {
                let export =
                    theme::foot("export").show(ui, |ui| self.saving.export_button(ui, log));
                actions.extend(export.inner.then_some(Action::Export));
                let result = |ui: &mut Ui| results::show(ui, view, self.settings.degrees);
                ScrollArea::vertical().auto_shrink(false).show(ui, result);
            });
        }
        let page = CentralPanel::default().frame(theme::panel(palette(ui).page));
        page.show(ui, |ui| self.centre(ui, actions)).inner
    }

    fn left_panel(&mut self, ui: &mut Ui, actions: &mut Vec<Action>) {
        let Some(view) = self.boards.slot().map(|state| &state.view).filter(|view| view.busy)
        else {
            self.manual = Default::default();
            return self.setup.show(ui, &mut self.settings, &self.boards, actions);
        };

        let log = view.facts.as_ref().map(|facts| facts.log.as_path());
        let export = |ui: &mut Ui| self.saving.export_button(ui, log);
        running::show(ui, &self.boards, &mut self.manual, self.settings.degrees, export, actions);
    }

    fn centre(&mut self, ui: &mut Ui, actions: &mut Vec<Action>) -> bool {
        let degrees = self.settings.degrees;
        let chosen = self.boards.chosen;
        if overview::show(ui, &self.boards, degrees, actions) {
            return false;
        }
        let open = |board: &&mut Board| !matches!(board.view().connection, Connection::Failed(_));
        let Some(Board { bench, slots, .. }) = self.boards.list.get_mut(chosen.board).filter(open)
        else {
            welcome::show(ui, &self.ports.list(), actions);
            return false;
        };
        let Some(state) = slots.get_mut(chosen.slot) else { return false };
        let view = &state.view;
        ui.spacing_mut().item_spacing.y = theme::SMALL_GAP;
        readouts::show(ui, view, degrees);

        lamps::show(ui, view);
        cells::show(ui, view, degrees);
        plot::live::show(ui, &mut state.plots, bench, view, degrees);
        true
    }
}

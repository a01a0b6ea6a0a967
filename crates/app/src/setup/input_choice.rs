//! The choice of holder, on a board that has several.

use cellbench_bench::{Connection, Intent, View};
use cellbench_engine::{Problem, Profile, Slot, Test, holder_name};
use cellbench_protocol::Holder;
use eframe::egui::{ComboBox, Ui};

use crate::state::action::Action;
use crate::ui::{theme, widgets};

#[derive(Default)]
pub(crate) struct InputChoice {
    /// `None` leaves it to the profile.
    pub(crate) chosen: Option<Holder>,
    /// The position last asked for, and the one that the board had then.
    asked: Option<(u8, u8)>,
}

impl InputChoice {
    /// Draws the list, and moves an idle board's selector so that the readouts show that input.
    pub(crate) fn show(
        &mut self,
        ui: &mut Ui,
        slot: &Slot,
        view: &View,
        test: &Test,
        profile: &Profile,
        actions: &mut Vec<Action>,
    ) -> Result<(), Problem> {
        let inputs = &slot.board().inputs;
        if inputs.is_empty() {
            self.chosen = None;
            return Ok(());
        }
        let place =
            slot.places_for(test, profile, self.chosen).map(|places| places.first().copied());
        let idle = !view.busy && view.connection == Connection::Connected;
        let position = if idle { place.clone().ok().flatten() } else { Some(view.input) };
        let shown = position
            .and_then(|position| slot.input(position))
            .map(|input| input.holder)
            .or(self.chosen);

        ui.add_space(theme::SMALL_GAP);
        let label = widgets::section(ui, "Input");
        let list = ComboBox::from_id_salt("input").selected_text(shown.map_or("", holder_name));
        let holders =
            inputs.iter().filter(|input| input.cell == 0 && input.holder != Holder::Outlet);
        list.width(ui.available_width())
            .show_ui(ui, |ui| {
                for holder in holders.map(|input| input.holder) {
                    if ui.selectable_label(shown == Some(holder), holder_name(holder)).clicked() {
                        self.chosen = Some(holder);
                    }
                }
            })
            .response
            .labelled_by(label.id);

        let wanted = position
            .filter(|position| *position != view.input)
            .map(|position| (position, view.input));
        if let Some((position, _)) = wanted.filter(|_| wanted != self.asked) {
            actions.push(Action::Tell(Intent::Select(position)));
        }
        self.asked = wanted;
        place.map(drop)
    }
}

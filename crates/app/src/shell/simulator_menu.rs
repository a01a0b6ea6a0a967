//! The menu behind the SIMULATED badge: the simulator's speed, its cell, and things that can go wrong.

use cellbench_bench::{Intent, Trouble, View};
use eframe::egui::containers::menu::{MenuButton, MenuConfig};
use eframe::egui::{Button, PopupCloseBehavior, RichText, Ui};

use crate::state::action::Action;
use crate::state::boards::Board;
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

const SPEEDS: [f64; 4] = [1.0, 10.0, 100.0, 1000.0];
const CELL: [(Trouble, &str); 2] =
    [(Trouble::PullCell, "Pull the cell out"), (Trouble::PutCellIn, "Put the cell in")];
const FAULTS: [(Trouble, &str); 7] = [
    (Trouble::HeatCell, "Overheat the cell"),
    (Trouble::ShortCell, "Short the cell inside"),
    (Trouble::BreakProbe, "Break its probe"),
    (Trouble::StickSwitch, "Weld the load's switch"),
    (Trouble::DamageLink, "Make the link noisy"),
    (Trouble::Unplug, "Unplug USB for a while"),
    (Trouble::Restart, "Restart the bench"),
];

/// `view` is of the chosen slot, which the troubles befall.
pub(super) fn show(ui: &mut Ui, board: &Board, view: &View, actions: &mut Vec<Action>) {
    let colour = palette(ui).warning;
    let speed = if board.speed == 1.0 { String::new() } else { format!(" {}×", board.speed) };
    let badge = RichText::new(format!("SIMULATED{speed}…")).small().color(colour);
    let config = MenuConfig::new().close_behavior(PopupCloseBehavior::CloseOnClickOutside);
    let button = MenuButton::from_button(Button::new(badge).stroke((theme::HAIRLINE, colour)));
    let (response, _) = button.config(config).ui(ui, |ui| {
        let before = actions.len();
        menu(ui, board, view, actions);
        if actions.len() > before {
            ui.close();
        }
    });
    response.on_hover_text("No real cell is being measured. Click for the simulator's controls.");
}

fn menu(ui: &mut Ui, board: &Board, view: &View, actions: &mut Vec<Action>) {
    ui.set_width(theme::field::PATH);
    widgets::section(ui, "Times real time");
    ui.horizontal(|ui| {
        for times in SPEEDS {
            if ui.selectable_label(times == board.speed, format!("{times}×")).clicked() {
                actions.push(Action::Speed(times));
            }
        }
    });
    let slot = view.slot.as_ref().map_or(1, |slot| slot.number());
    let holder = if board.slots.len() > 1 { format!("Slot {slot}") } else { "The holder".into() };
    for (title, troubles) in [(holder.as_str(), &CELL[..]), ("Inject a fault", &FAULTS[..])] {
        ui.separator();
        widgets::section(ui, title);
        for &(trouble, name) in troubles {
            if ui.button(name).clicked() {
                actions.push(Action::Tell(Intent::Cause(slot, trouble)));
            }
        }
    }
    view.rejected.iter().filter(|_| !view.busy).for_each(|problem| widgets::problem(ui, problem));
    ui.separator();
    let renew = ui.add_enabled(!board.is_busy(), Button::new("Start afresh, with nothing broken"));
    if renew.on_disabled_hover_text("Stop its runs first.").clicked() {
        actions.push(Action::RenewSimulator);
    }
}

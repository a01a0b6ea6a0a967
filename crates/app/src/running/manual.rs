//! Gates and duties by hand.

use cellbench_bench::View;
use cellbench_engine::Levels;
use cellbench_engine::quantity::amps;
use cellbench_protocol::{Duty, PwmStage};
use eframe::egui;
use eframe::egui::{RichText, Slider, Ui};

use crate::state::action::Action;
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

#[derive(Default)]
pub(crate) struct ManualPanel {
    /// What the user has asked for, which the board may not have done.
    wanted: Levels,
    /// The board and the slot that it was asked of.
    place: (u64, Option<u8>),
    /// Whether the user has changed anything there. Until then it shows what the run has set.
    is_touched: bool,
}

impl ManualPanel {
    pub(crate) fn show(&mut self, ui: &mut Ui, view: &View, actions: &mut Vec<Action>) {
        let Some(board) = view.board() else { return };
        let active = view.progress.is_some_and(|progress| progress.test == "manual");
        let here = (board.serial, view.slot.as_ref().map(|slot| slot.number()));
        self.is_touched &= active && self.place == here;
        if !self.is_touched {
            self.wanted = view.levels;
        }
        self.place = here;
        let before = self.wanted;
        egui::Sides::new().show(
            ui,
            |ui| widgets::section(ui, "Outputs"),
            |ui| widgets::section(ui, "Board says"),
        );
        ui.add_enabled_ui(active, |ui| {
            for (index, output) in board.outputs.iter().enumerate() {
                let mut wanted = self.wanted.get(index);
                let reported = view.levels.get(index);
                let said = match (output.pwm, reported.is_on()) {
                    (_, false) => RichText::new("off").color(palette(ui).faint),
                    (None, true) => RichText::new("ON").color(palette(ui).warning),
                    (Some(_), true) => RichText::new(format!("{:.1} %", reported.share() * 100.0))
                        .color(palette(ui).warning),
                };
                let control = |ui: &mut Ui| {
                    let Some(stage) = output.pwm else {
                        let mut on = wanted.is_on();
                        let response = ui.checkbox(&mut on, output.name.as_str());
                        wanted = if on { Duty::FULL } else { Duty::OFF };
                        return response;
                    };
                    ui.label(format!("{} ≈ {}", output.name, amps(nominal_a(&stage, wanted))))
                };
                let (label, _) =
                    egui::Sides::new().show(ui, control, |ui| ui.label(said.monospace()));
                if output.pwm.is_some() {
                    wanted = slider(ui, wanted, label.id);
                }
                self.wanted.set(index, wanted);
            }
        });
        match &view.rejected {
            Some(problem) if active => widgets::problem(ui, problem),
            _ => drop(widgets::hint(
                ui,
                "For current to flow, switch on master and sink (or charge), then raise its level.",
            )),
        }
        if self.wanted != before {
            self.is_touched = true;
            actions.push(Action::SetLevels(self.wanted));
        }
    }
}

fn nominal_a(stage: &PwmStage, duty: Duty) -> f64 {
    (stage.nominal_a(duty) * 100.0).round() / 100.0
}

fn slider(ui: &mut Ui, duty: Duty, label: egui::Id) -> Duty {
    let mut percent = duty.share() * 100.0;
    ui.spacing_mut().slider_width = ui.available_width() - theme::field::NUMBER;
    let either_mark =
        |text: &str| text.replace(',', ".").trim_end_matches(['%', ' ']).trim().parse().ok();
    // A half-typed "5" of "50" must not reach the board, nor the "55" of "5,5".
    let slider = Slider::new(&mut percent, 0.0..=100.0)
        .suffix(" %")
        .fixed_decimals(1)
        // Otherwise it would round a level that was set elsewhere, and send that as a change.
        .clamping(egui::SliderClamping::Edits)
        .update_while_editing(false);
    let changed = ui.add(slider.custom_parser(either_mark)).labelled_by(label).changed();
    if changed { Duty::from_share(percent / 100.0) } else { duty }
}

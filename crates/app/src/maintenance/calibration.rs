//! The self-test, and the steps of a calibration.

use cellbench_bench::{Intent, RunRequest, View};
use cellbench_engine::quantity::parse_number;
use cellbench_engine::{Guide, Outcome, Problem, Profile, Slot};
use eframe::egui::{Button, Context, Ui};

use crate::state::action::Action;
use crate::state::boards::Boards;
use crate::state::settings::Settings;
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

/// Less than this on the terminals is more likely a fault of the board than a cell.
const LEAST_CELL_V: f64 = 0.5;

#[derive(Default)]
pub(super) struct CalibrationDialog {
    guide: Option<Guide>,
    meter: String,
    problem: Option<Problem>,
    /// Whether this step has started a run.
    drawing: bool,
}

impl CalibrationDialog {
    /// False once it is closed.
    pub(super) fn show(
        &mut self,
        ctx: &Context,
        boards: &Boards,
        settings: &Settings,
        profile: Option<&Profile>,
        actions: &mut Vec<Action>,
    ) -> bool {
        let Some((view, slot)) =
            boards.slot().and_then(|state| Some((&state.view, state.view.slot.as_deref()?)))
        else {
            return false;
        };
        let title = format!(
            "Self-test and calibration{}",
            if slot.board().slots > 1 {
                format!(" of slot {}", slot.number())
            } else {
                String::new()
            }
        );
        let answer = widgets::dialog(ctx, &title, theme::dialog::MEDIUM, |ui| {
            let load = self.guide.as_ref().zip(profile).and_then(|(guide, profile)| {
                Some(RunRequest::new(guide.load(slot, profile)?, profile.clone()))
            });
            if self.guide.is_none() {
                self.overview(ui, view, slot, actions);
            } else if let Some(mut request) = self.step(ui, view, load, actions) {
                request.out = settings.log_folder();
                actions.push(Action::Start(Box::new(request), vec![boards.chosen.slot]));
            }
            let ended = view.last.as_ref().map(|last| &last.ending).filter(|ending| {
                self.drawing && matches!(ending.outcome, Outcome::Refused | Outcome::Fault)
            });
            let ended = ended.map(|ending| Problem::new(&ending.cause, &ending.cure));
            [&self.problem, &view.rejected, &ended]
                .into_iter()
                .flatten()
                .for_each(|problem| widgets::problem(ui, problem));
            ui.separator();
            ui.button("Close").clicked()
        });
        let closed = answer.inner || answer.should_close();
        actions.extend((closed && self.drawing).then_some(Action::StopSlot));
        !closed
    }

    fn overview(&mut self, ui: &mut Ui, view: &View, slot: &Slot, actions: &mut Vec<Action>) {
        widgets::section(ui, "Self-test, with no cell");
        if view.busy {
            widgets::hint(ui, "It cannot be made while a run is going on.");
        }
        let has_cell =
            view.reversal.is_some() || view.reading.is_some_and(|now| now.voltage_v > LEAST_CELL_V);
        for check in view.checks.iter().filter(|_| !view.busy) {
            let (mark, colour) = match check.passed {
                true => ("passed", palette(ui).good),
                false if has_cell && check.name == "No cell" => {
                    ("waiting for an empty holder", palette(ui).faint)
                }
                false => ("FAILED", palette(ui).danger),
            };
            ui.colored_label(colour, format!("{}: {mark}", check.name));
            widgets::hint(ui, &check.detail);
        }
        ui.add_space(theme::GAP);
        widgets::section(ui, "Calibration");
        ui.label(
            view.calibration
                .map_or("None: the readings rest on the parts' tolerances.".into(), |own| {
                    own.words()
                }),
        );
        ui.add_enabled_ui(!view.busy, |ui| {
            ui.horizontal(|ui| {
                if ui.button("Calibrate with a multimeter").clicked() {
                    let guide = Guide::new(slot, view.calibration.unwrap_or_default());
                    self.problem = guide.as_ref().err().cloned();
                    self.guide = guide.ok();
                }
                if view.calibration.is_some() && ui.button("Forget it").clicked() {
                    actions.push(Action::Tell(Intent::Calibrate(slot.number(), None)));
                }
            });
        });
    }

    /// Returns `load` when it is to start.
    fn step(
        &mut self,
        ui: &mut Ui,
        view: &View,
        load: Option<RunRequest>,
        actions: &mut Vec<Action>,
    ) -> Option<RunRequest> {
        let guide = self.guide.as_mut()?;
        let Some((heading, instruction, unit)) = guide.step() else {
            let calibration = guide.result().ok()?;
            ui.label(calibration.words());
            let is_new = calibration != view.calibration.unwrap_or_default();
            widgets::hint(
                ui,
                if is_new {
                    "Every charge will go by this."
                } else {
                    "Nothing was measured: voltage and current take both of their steps."
                },
            );
            if ui.add_enabled(is_new && !view.busy, Button::new("Store it")).clicked() {
                actions.push(Action::Tell(Intent::Calibrate(
                    view.slot.as_ref()?.number(),
                    Some(calibration),
                )));
                self.guide = None;
            }
            return None;
        };
        widgets::section(ui, &heading);
        ui.label(instruction);
        let board = view.reading.and_then(|now| guide.reading(now, view.cell_c));
        widgets::fact(
            ui,
            "The board reads",
            &board.map_or("nothing".into(), |value| {
                format!("{value:.*} {unit}", if unit == "°C" { 1 } else { 4 })
            }),
        );
        let meter = widgets::field(
            ui,
            &format!("The meter reads, in {unit}"),
            &mut self.meter,
            "",
            parse_number,
        );
        let buttons = |ui: &mut Ui| {
            let draw = load.is_some()
                && ui.add_enabled(!view.busy, Button::new("Draw the current")).clicked();
            [
                draw,
                ui.add_enabled(meter.is_ok(), Button::new("Next")).clicked(),
                ui.button("Skip").clicked(),
            ]
        };
        let [draw, next, skip] = ui.horizontal(buttons).inner;
        if let (true, Ok(meter), Some(now)) = (next, meter, view.reading) {
            self.problem = guide.take(meter, now, view.cell_c).err();
        } else if skip {
            guide.skip();
        }
        if skip || (next && self.problem.is_none()) {
            actions.extend(std::mem::take(&mut self.drawing).then_some(Action::StopSlot));
            self.meter.clear();
            self.problem = None;
        }
        self.drawing |= draw;
        load.filter(|_| draw)
    }
}

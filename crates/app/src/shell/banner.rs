//! The red strip: what went wrong, what to do, and Reset.

use std::sync::Arc;

use cellbench_bench::{Connection, View};
use cellbench_engine::{Ending, HostLoss, Outcome, Problem};
use cellbench_protocol::Heat;
use eframe::egui;
use eframe::egui::{Context, Panel, RichText, Ui, UserAttentionType, ViewportCommand};

use crate::state::action::Action;
use crate::state::boards::{Boards, Place, SlotState};
use crate::state::settings::Degrees;
use crate::ui::{theme, widgets};

const ALARM: &str = "DANGER";

/// One thing that is wrong.
#[derive(Clone, PartialEq)]
struct Alarm {
    heading: &'static str,
    problem: Problem,
    resettable: bool,
    /// Whether the battery is too hot for a reset, or its probe cannot say.
    held: bool,
}

impl Alarm {
    fn of(state: &SlotState) -> Option<Self> {
        let view = &state.view;
        let failed_run = view.last.as_ref().filter(|last| {
            last.ending.outcome == Outcome::Fault
                && !state.dismissed.as_ref().is_some_and(|seen| Arc::ptr_eq(seen, last))
        });
        let fault = failed_run.map(|last| ended(&last.ending, view)).or_else(|| view.fault.clone());
        let (heading, problem, resettable) = match &view.connection {
            // It stays up if the link goes, which a fire may well see to.
            _ if view.runaway => (ALARM, view.fault.clone()?, true),
            _ if view.hazard.is_some() => (ALARM, view.hazard.clone()?, false),
            Connection::Failed(problem) if view.slot.is_some() => ("Fault", problem.clone(), false),
            Connection::Failed(problem) => ("Cannot connect", problem.clone(), false),
            Connection::Lost(problem) if view.waiting => (
                "Link lost",
                Problem::new(&problem.cause, "The run resumes by itself when the board is back."),
                false,
            ),
            Connection::Lost(problem) => ("Link lost", problem.clone(), false),
            _ => ("Fault", fault?, true),
        };
        Some(Self { heading, problem, resettable, held: view.holds_latch })
    }
}

/// A run's fault may say that its instrument is still running, which by now it may not be.
fn ended(ending: &Ending, view: &View) -> Problem {
    let runs_on = view
        .slot
        .as_ref()
        .is_some_and(|slot| slot.capabilities().host_loss == HostLoss::KeepsRunning);
    let is_off = runs_on && !view.may_be_on && view.found_running.is_none();
    match ending.cause.split_once(" It may still be ").filter(|_| is_off) {
        Some((lost, _)) => Problem::new(
            format!("{lost} The instrument is off now."),
            "Check its cable before you go on.",
        ),
        None if is_off => {
            Problem::new(format!("{} The instrument is off now.", ending.cause), &ending.cure)
        }
        None => Problem::new(&ending.cause, &ending.cure),
    }
}

#[derive(Default)]
pub(crate) struct Banner {
    /// Each alarm with the slots of one board that have it, the most urgent first.
    alarms: Vec<(Alarm, Vec<Place>)>,
    /// The slots of which the user is being asked whether their battery is gone.
    asking: Vec<Place>,
}

impl Banner {
    pub(crate) fn update(&mut self, ctx: &Context, boards: &Boards) {
        let mut alarms: Vec<(Alarm, Vec<Place>)> = Vec::new();
        for (place, alarm) in
            boards.slots().filter_map(|(place, state)| Some((place, Alarm::of(state)?)))
        {
            match alarms
                .iter_mut()
                .find(|(known, places)| *known == alarm && places[0].board == place.board)
            {
                Some((_, places)) => places.push(place),
                None => alarms.push((alarm, vec![place])),
            }
        }
        // One that cannot be reset must not hide those that can.
        alarms.sort_by_key(|(alarm, places)| {
            (
                alarm.heading != ALARM,
                !places.contains(&boards.chosen) || !alarm.resettable,
                !alarm.resettable,
            )
        });
        let is_new = |(alarm, places): &(Alarm, Vec<Place>)| {
            !self
                .alarms
                .iter()
                .any(|(old, at)| old.heading == alarm.heading && at.contains(&places[0]))
        };
        if alarms.iter().any(is_new) {
            ctx.send_viewport_cmd(ViewportCommand::RequestUserAttention(
                UserAttentionType::Critical,
            ));
        }
        self.alarms = alarms;
    }

    pub(crate) fn show(
        &mut self,
        ui: &mut Ui,
        boards: &Boards,
        degrees: Degrees,
        actions: &mut Vec<Action>,
    ) {
        self.ask(ui.ctx(), boards, actions);
        let Some((Alarm { heading, problem, resettable, held }, places)) = self.alarms.first()
        else {
            return;
        };
        let place = Some(boards.name(places)).filter(|name| !name.is_empty());
        let place = place.map(|name| format!(" ({name})")).unwrap_or_default();
        let more = match self.alarms.len() - 1 {
            0 => String::new(),
            more => format!(" And {more} more elsewhere."),
        };
        let until = match held {
            true => format!(
                " The alarm stays until its probe reads under {:.1} °C.",
                Heat::COOLED.units()
            ),
            false => String::new(),
        };
        Panel::top("banner").frame(theme::panel(theme::ALARM)).show_separator_line(false).show(
            ui,
            |ui| {
                let text = |ui: &mut Ui| {
                    ui.vertical(|ui| {
                        ui.label(
                            RichText::new(
                                degrees.rewrite(&format!("{heading}{place}: {}", problem.cause)),
                            )
                            .size(if *heading == ALARM {
                                theme::text::ALARM
                            } else {
                                theme::text::LARGE
                            })
                            .color(theme::ON_FILL),
                        );
                        ui.label(
                            RichText::new(
                                degrees.rewrite(&format!("{}{until}", problem.cure)) + &more,
                            )
                            .color(theme::ON_FILL),
                        );
                    });
                };
                let label = if *held { "Battery is gone…" } else { "Reset" };
                let button = |ui: &mut Ui| {
                    let button = egui::Button::new(
                        RichText::new(label).size(theme::text::LARGE).color(theme::ON_WHITE),
                    )
                    .fill(theme::ON_FILL);
                    *resettable
                        && ui.add_sized([theme::LONG_BUTTON, theme::BIG_BUTTON], button).clicked()
                };
                let sides = egui::Sides::new().height(theme::BIG_BUTTON).shrink_left().wrap();
                match (sides.show(ui, text, button).1, *held) {
                    (true, true) => self.asking.clone_from(places),
                    (true, false) => actions.extend(places.iter().copied().map(Action::Reset)),
                    (false, _) => {}
                }
            },
        );
    }

    fn ask(&mut self, ctx: &Context, boards: &Boards, actions: &mut Vec<Action>) {
        if self.asking.is_empty() {
            return;
        }
        let place = Some(boards.name(&self.asking)).filter(|name| !name.is_empty());
        let place = place.map(|name| format!(" from {name}")).unwrap_or_default();
        let answer = widgets::dialog(ctx, "Is the battery gone?", theme::dialog::NARROW, |ui| {
            ui.label(format!(
                "No probe shows it cool, so it may still be burning. Clear the alarm only if it has been taken away{place}."
            ));
            ui.add_space(theme::GAP);
            let buttons = |ui: &mut Ui| {
                (
                    ui.button("Keep the alarm").clicked(),
                    ui.button("It has been taken away").clicked(),
                )
            };
            ui.horizontal(buttons).inner
        });
        let (keep, gone) = answer.inner;
        if gone {
            actions.extend(self.asking.iter().copied().map(Action::BatteryGone));
        }
        if keep || gone || answer.should_close() {
            self.asking.clear();
        }
    }
}

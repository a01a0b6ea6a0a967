//! The foot of the left panel: the buttons that start, and what keeps them from it.

use cellbench_bench::{Batch, Connection, View};
use cellbench_engine::quantity::{estimate, span};
use cellbench_engine::{Test, TestKind};
use eframe::egui::Ui;

use super::{Setup, kind};
use crate::state::action::Action;
use crate::state::boards::{Board, Boards};
use crate::state::settings::Settings;
use crate::ui::settled::has_settled;
use crate::ui::widgets;

impl Setup {
    pub(super) fn start_button(
        &self,
        ui: &mut Ui,
        settings: &Settings,
        boards: &Boards,
        actions: &mut Vec<Action>,
    ) {
        let Some(ready) = &self.ready else { return };
        let view = boards.slot().map(|state| &state.view);
        let is_meant = has_settled(ui, None);
        let blocked = self.obstacle(view);
        match (ready, blocked) {
            (Err(problem), _) => widgets::problem(ui, problem),
            _ if let Some(problem) = view.and_then(|view| view.reversal.as_ref()) => {
                widgets::problem(ui, problem)
            }
            (_, Some(why)) => drop(widgets::hint(ui, why)),
            (Ok((Test::Recheck(_), _)), None) if !self.name.is_one_cells() => {
                widgets::hint(
                    ui,
                    "Give the cell's name, or start a batch and scan one name after another.",
                );
            }
            (Ok((_, seconds)), None) => {
                let time = estimate(*seconds);
                let slot = view.and_then(|view| view.slot.as_deref());
                let repeats = slot.is_none_or(|slot| slot.capabilities().timed_pulses);
                let most_s = match ready {
                    Ok((Test::Resistance(test), _)) if repeats => {
                        test.most_s.filter(|most_s| most_s > seconds)
                    }
                    _ => None,
                };
                let noisy = most_s.map(|most_s| format!(", and up to {} if noisy", span(most_s)));
                widgets::hint(ui, format!("Takes about {time}{}.", noisy.unwrap_or_default()));
            }
        }
        let waiting = boards.board().map(Board::waiting_slots).unwrap_or_default();
        let mut slots = Vec::new();
        let is_recheck = settings.test == TestKind::Recheck;
        let sorts = is_recheck || settings.test == TestKind::Grade;
        if sorts && !boards.is_batching() {
            self.batch_button(ui, settings, boards, actions);
        }
        if waiting.len() > 1
            && settings.test != TestKind::Manual
            && !is_recheck
            && !boards.is_batching()
        {
            self.name.of_several().iter().for_each(|names| widgets::caution(ui, names));
            let all = format!("Start in all {} waiting slots", waiting.len());
            if widgets::wide(ui, &all, ready.is_ok()).clicked() {
                slots = waiting;
            }
        }
        let is_nameless = is_recheck && !self.name.is_one_cells();
        let main = widgets::primary(
            ui,
            kind(settings).2,
            ready.is_ok() && blocked.is_none() && !is_nameless,
        );
        if main.clicked() {
            slots = vec![boards.chosen.slot];
        }
        if let (Ok((test, _)), true) = (ready, is_meant && !slots.is_empty()) {
            let request = self.request(test.clone(), settings, slots.len());
            actions.extend(request.map(|request| Action::Start(request, slots)));
        }
    }

    fn batch_button(
        &self,
        ui: &mut Ui,
        settings: &Settings,
        boards: &Boards,
        actions: &mut Vec<Action>,
    ) {
        let slot = boards.slot().and_then(|state| state.view.slot.as_deref());
        let ready = self.ready.clone().and_then(Result::ok).zip(slot);
        let lack = ready.as_ref().and_then(|((test, _), slot)| Batch::check(slot, test).err());
        let test = ready.map(|(test, _)| test).filter(|_| lack.is_none());
        let button = widgets::wide(ui, "Start a batch", test.is_some());
        let button = button.on_hover_text(
            "Every cell that is in a slot now, or is put in, starts by itself, on every board that is connected now.",
        );
        let why_not = lack
            .map_or("Connect to a board, and mend the settings.".into(), |lack| lack.to_string());
        if button.on_disabled_hover_text(why_not).clicked()
            && has_settled(ui, None)
            && let Some(mut request) = test.and_then(|(test, _)| self.request(test, settings, 1))
        {
            self.name.give_to_batch(&mut request);
            actions.push(Action::BeginBatch(request));
        }
    }

    /// Why no run can start in this slot, whatever its settings.
    fn obstacle(&self, view: Option<&View>) -> Option<&'static str> {
        let Some(view) = view.filter(|view| view.connection == Connection::Connected) else {
            return Some("Connect to a board or a simulator first.");
        };
        let reasons = [
            (view.busy, "A run is going on."),
            (view.fault.is_some(), "Reset the fault first."),
            (view.reversal.is_some(), "Turn the cell round first."),
            (view.found_running.is_some(), "Stop the step that the instrument is running first."),
            (view.may_be_on, "The instrument is still switching off."),
            (self.acceptance.is_missing(), "Read what is unguarded, and tick its box."),
        ];
        reasons.into_iter().find_map(|(holds, reason)| holds.then_some(reason))
    }

    /// What the main button would do, for its key. The panel must be in sight.
    pub(crate) fn start(&self, settings: &Settings, boards: &Boards) -> Option<Action> {
        let view = boards.slot().map(|state| &state.view);
        let (test, _) = self.ready.clone()?.ok().filter(|_| self.obstacle(view).is_none())?;
        Some(Action::Start(self.request(test, settings, 1)?, vec![boards.chosen.slot]))
    }
}

//! The left panel: the cell, the test, its settings and the one button.

mod acceptance;
mod cell_choice;
mod cell_count;
pub(crate) mod forms;
mod input_choice;
mod manual;
mod monitor;
mod plan_editor;
mod profile_editor;

use acceptance::Acceptance;
use cell_choice::CellChoice;
use cellbench_bench::{
    Connection, Intent, Maq20Setup, RunRequest, SourceSetup, View, simulated_bench,
};
use cellbench_engine::quantity::{Current, clock, span};
use cellbench_engine::{Problem, Profile, Slot, Test, TestKind};
use eframe::egui;
use eframe::egui::{ComboBox, RichText, ScrollArea, Ui};
use input_choice::InputChoice;
use manual::ManualPanel;
use monitor::MonitorChoice;
use plan_editor::{PlanEditor, Subject};

use crate::state::action::Action;
use crate::state::boards::{Board, Boards};
use crate::state::settings::Settings;
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

/// Each test, its name in the list, and what its button says.
const KINDS: [(TestKind, &str, &str); 9] = [
    (TestKind::Resistance, "Internal resistance", "Measure resistance"),
    (TestKind::Capacity, "Capacity", "Measure capacity"),
    (TestKind::Charge, "Charge", "Start charging"),
    (TestKind::Storage, "Storage", "Bring to storage voltage"),
    (TestKind::Balance, "Balance", "Start balancing"),
    (TestKind::Cycle, "Cycling", "Start cycling"),
    (TestKind::Plan, "Test plan", "Run the plan"),
    (TestKind::Dispose, "Drain for recycling", "Start draining"),
    (TestKind::Manual, "Manual control", "Start manual control"),
];

pub(crate) struct Setup {
    pub(crate) cell: CellChoice,
    /// What the settings added up to in the last frame, and the seconds that it will take.
    ready: Option<Result<(Test, f64), Problem>>,
    /// The user's name for this very cell. It is not remembered, lest another cell get it.
    name: String,
    input: InputChoice,
    acceptance: Acceptance,
    pub(crate) source: MonitorChoice,
    manual: ManualPanel,
    plan_editor: Option<PlanEditor>,
}

impl Setup {
    pub(crate) fn new(settings: &Settings) -> Self {
        Self {
            cell: CellChoice::new(&settings.cell),
            ready: None,
            name: String::new(),
            input: InputChoice::default(),
            acceptance: Acceptance::default(),
            source: MonitorChoice::default(),
            manual: ManualPanel::default(),
            plan_editor: None,
        }
    }

    /// Chooses the cell that a built-in simulator holds. Returns the instrument that measures it.
    pub(crate) fn suit_simulator(
        &mut self,
        port: &str,
        settings: &mut Settings,
    ) -> Option<SourceSetup> {
        let bench = simulated_bench(port, self.cell.profile.as_ref().ok()?)?;
        if let Some(cell) = bench.cell {
            settings.cell = cell.into();
            self.cell.choose(cell);
        }
        settings
            .fields
            .extend(bench.parallel.map(|count| (forms::PARALLEL.to_owned(), count.to_string())));
        bench.maq20.then(|| SourceSetup::Maq20(Maq20Setup::simulated()))
    }

    pub(crate) fn show(
        &mut self,
        ui: &mut Ui,
        settings: &mut Settings,
        boards: &Boards,
        actions: &mut Vec<Action>,
    ) {
        let view = boards.slot().map(|state| &state.view);
        let running = view.is_some_and(|view| view.busy);
        let before = self.ready.clone();
        theme::foot("start").show(ui, |ui| {
            ui.add_space(theme::GAP);
            self.start_button(ui, settings, boards, actions);
        });
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            let name = boards.name(&[boards.chosen]);
            if let Some((first, rest)) = name.split_at_checked(1) {
                ui.heading(first.to_uppercase() + rest);
            }
            ui.add_enabled_ui(!running, |ui| {
                if self.cell.show(ui, &mut settings.cell, settings.degrees) {
                    self.input = InputChoice::default();
                    actions.push(Action::CellChanged);
                }
                widgets::field(ui, "Name, for the library", &mut self.name, "optional", |_| Ok(()))
                    .ok();
                ui.add_space(theme::GAP);
                self.ready = Some(
                    self.cell
                        .profile
                        .clone()
                        .and_then(|profile| self.test(ui, settings, &profile, view, actions)),
                );
            });
            view.into_iter().for_each(|view| rates(ui, view, actions));
            if settings.test == TestKind::Manual {
                ui.add_space(theme::GAP);
                self.manual.show(ui, view, actions);
            }
        });
        if self.ready != before {
            ui.ctx().request_repaint();
        }
    }

    fn test(
        &mut self,
        ui: &mut Ui,
        settings: &mut Settings,
        profile: &Profile,
        view: Option<&View>,
        actions: &mut Vec<Action>,
    ) -> Result<(Test, f64), Problem> {
        let slot = view.and_then(|view| view.slot.as_deref());
        let kinds =
            || KINDS.into_iter().filter(|(kind, ..)| slot.is_none_or(|slot| suits(*kind, slot)));
        if !kinds().any(|(kind, ..)| kind == settings.test) {
            let usual = kinds()
                .map(|(kind, ..)| kind)
                .max_by_key(|kind| (*kind == TestKind::Dispose, std::cmp::Reverse(*kind as u8)));
            settings.test = usual.unwrap_or_default();
        }
        let label = widgets::section(ui, "Test");
        let list = ComboBox::from_id_salt("test").selected_text(kind(settings).1).height(420.0);
        list.width(ui.available_width())
            .show_ui(ui, |ui| {
                for (kind, name, _) in KINDS {
                    let lack = slot.and_then(|slot| kind.check_offered(slot.capabilities()).err());
                    let entry = ui.add_enabled(
                        lack.is_none(),
                        egui::Button::selectable(settings.test == kind, name),
                    );
                    if entry
                        .on_disabled_hover_text(lack.map(|lack| lack.cause).unwrap_or_default())
                        .clicked()
                    {
                        settings.test = kind;
                    }
                }
            })
            .response
            .labelled_by(label.id);

        let found =
            view.and_then(|view| view.reading).filter(|now| now.voltage_v > profile.floor_v / 2.0);
        let taps = view.and_then(|view| view.pack.as_ref()?.cell_volts()).map(|(volts, _)| volts);
        let series =
            taps.map_or(1, |volts| volts.iter().filter(|&&volts| volts > 0.3).count().max(1));
        // In whole percent, so that noise does not move the estimate.
        let soc = found
            .and_then(|now| profile.soc_at(now.voltage_v / series as f64))
            .map_or(0.5, |soc| (soc * 100.0).round() / 100.0);
        if settings.test == TestKind::Plan {
            if ui
                .add_sized([ui.available_width(), 28.0], egui::Button::new("Edit and preview…"))
                .clicked()
            {
                self.plan_editor = Some(PlanEditor::default());
            }
            for line in settings
                .plan
                .lines()
                .filter(|line| !line.trim().is_empty() && !line.starts_with('#'))
                .take(40)
            {
                ui.add(egui::Label::new(RichText::new(line).size(13.0).weak()).truncate());
            }
            self.plan_editor
                .take_if(|editor| !editor.show(ui.ctx(), settings, Subject { profile, slot, soc }));
        }
        if let Some(slot) = slot.filter(|_| view.is_some_and(|view| !view.busy)) {
            cell_count::offer(ui, settings, slot.capabilities(), series);
        }
        let test = forms::show(ui, settings, profile, slot)?;
        if let Some((slot, view)) = slot.zip(view) {
            if slot.capabilities().pack.is_some() {
                self.source.show(ui, slot, view, actions);
            }
            self.input.show(ui, slot, view, &test, profile, actions)?;
        }
        let seconds = test.check(profile, slot, soc)?;
        let unguarded = slot.map(|slot| test.unguarded(profile, slot)).unwrap_or_default();
        if profile.series > 1 && unguarded.is_empty() {
            widgets::hint(
                ui,
                format!(
                    "Only the whole battery is measured. Its {} cells are not watched one by one.",
                    profile.series
                ),
            );
        }
        self.acceptance.show(ui, unguarded);
        Ok((test, seconds))
    }

    fn start_button(
        &self,
        ui: &mut Ui,
        settings: &Settings,
        boards: &Boards,
        actions: &mut Vec<Action>,
    ) {
        let Some(ready) = &self.ready else { return };
        let view = boards.slot().map(|state| &state.view);
        let is_paused = |view: &View| view.progress.is_some_and(|progress| progress.paused);
        let is_meant = has_settled(ui, view.filter(|view| view.busy).map(is_paused));
        if let Some(view) = view.filter(|view| view.busy) {
            return run_buttons(ui, view, boards.chosen.number(), is_meant, actions);
        }
        let blocked = match view {
            Some(view) if view.connection == Connection::Connected => {
                let reasons = [
                    (view.fault.is_some(), "Reset the fault first."),
                    (
                        view.found_running.is_some(),
                        "Stop the step that the instrument is running first.",
                    ),
                    (view.may_be_on, "The instrument is still switching off."),
                    (self.acceptance.is_missing(), "Read what is unguarded, and tick its box."),
                ];
                reasons.into_iter().find_map(|(holds, reason)| holds.then_some(reason))
            }
            _ => Some("Connect to a board or a simulator first."),
        };
        match (ready, blocked) {
            (Err(problem), _) => widgets::problem(ui, problem),
            (_, Some(why)) => drop(widgets::hint(ui, why)),
            (Ok((_, seconds)), None) => {
                let time = if *seconds < 120.0 {
                    span(seconds.ceil())
                } else {
                    clock((seconds / 60.0).round() * 60.0)
                };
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
        if waiting.len() > 1 && settings.test != TestKind::Manual {
            let all = egui::Button::new(format!("Start in all {} waiting slots", waiting.len()));
            let size = [ui.available_width(), 28.0];
            if ui.add_enabled_ui(ready.is_ok(), |ui| ui.add_sized(size, all)).inner.clicked() {
                slots = waiting;
            }
        }
        if widgets::primary(ui, kind(settings).2, ready.is_ok() && blocked.is_none()).clicked() {
            slots = vec![boards.chosen.slot];
        }
        if let (Ok((test, _)), true) = (ready, is_meant && !slots.is_empty()) {
            actions.extend(
                self.request(test.clone(), settings).map(|request| Action::Start(request, slots)),
            );
        }
    }

    /// What was accepted for one run is not accepted for the next.
    pub(crate) fn forget_acceptance(&mut self) {
        self.acceptance.forget();
    }

    /// A run of this test on the chosen cell.
    pub(crate) fn request(&self, test: Test, settings: &Settings) -> Option<Box<RunRequest>> {
        let mut request = RunRequest::new(test, self.cell.profile.clone().ok()?);
        request.out = settings.log_folder();
        request.input = self.input.chosen;
        request.accept_unguarded = self.acceptance.is_given();
        request.name.clone_from(&self.name);
        Some(Box::new(request))
    }
}

/// Whether a click on a button that switches on is meant for it. Start takes the place of End, and
/// Continue that of Pause, so the second half of a double click would undo the first. `face` is
/// whatever decides which buttons are shown.
fn has_settled(ui: &Ui, face: Option<bool>) -> bool {
    const SETTLE_S: f64 = 0.8;
    let id = egui::Id::unique("run buttons");
    let now_s = ui.input(|input| input.time);
    let pointer = ui.input(|input| input.pointer.latest_pos());
    let (changed_s, pointer_then) = ui.data_mut(|data| {
        let last = data.get_temp_mut_or_insert_with(id, || (face, now_s, None));
        if last.0 != face {
            *last = (face, now_s, pointer);
        }
        (last.1, last.2)
    });
    let has_stayed = pointer.zip(pointer_then).is_some_and(|(now, then)| now.distance(then) < 20.0);
    !has_stayed || now_s - changed_s >= SETTLE_S
}

/// Pause and End, for the run of one slot.
fn run_buttons(ui: &mut Ui, view: &View, slot: u8, is_meant: bool, actions: &mut Vec<Action>) {
    let paused = view.progress.is_some_and(|progress| progress.paused);
    match view.rejected.as_ref().filter(|_| paused) {
        Some(problem) => widgets::problem(ui, problem),
        None if paused => drop(widgets::hint(ui, "Paused, with everything off.")),
        None => drop(widgets::hint(ui, "A run is going on.")),
    }
    let size = [(ui.available_width() - ui.spacing().item_spacing.x) / 2.0, theme::BIG_BUTTON];
    let plain = |text: &str| egui::Button::new(RichText::new(text).size(16.0));
    let (button, intent, hint) = match paused {
        true => (
            widgets::filled("Continue", palette(ui).accent),
            Intent::Continue(slot),
            "Checks the cell, and goes on",
        ),
        false => (
            plain("Pause"),
            Intent::Pause(slot),
            "Turns this slot off, and holds its run where it is",
        ),
    };
    ui.horizontal(|ui| {
        let pause =
            ui.add_enabled_ui(view.progress.is_some(), |ui| ui.add_sized(size, button)).inner;
        if pause.on_hover_text(hint).clicked() && (is_meant || !paused) {
            actions.push(Action::Tell(intent));
        }
        let end = ui.add_sized(size, plain("End"));
        if end.on_hover_text("Finishes this run now, and keeps what it has found").clicked() {
            actions.push(Action::Tell(Intent::End(slot)));
        }
    });
}

fn suits(kind: TestKind, slot: &Slot) -> bool {
    kind.check_offered(slot.capabilities()).is_ok()
}

/// The buttons that change a pack's charge current on the way.
fn rates(ui: &mut Ui, view: &View, actions: &mut Vec<Action>) {
    let Some([rate, most]) = view.progress.and_then(|progress| progress.rate) else { return };
    ui.add_space(theme::GAP);
    widgets::section(ui, "Change the rate");
    if let Some(wanted) = forms::rate_buttons(ui, rate, most) {
        actions.push(Action::Tell(Intent::SetCurrent(Current::C(wanted))));
    }
    if view.progress.is_some_and(|progress| !progress.paused) {
        view.rejected.iter().for_each(|problem| widgets::problem(ui, problem));
    }
}

fn kind(settings: &Settings) -> (TestKind, &'static str, &'static str) {
    KINDS.into_iter().find(|(kind, ..)| *kind == settings.test).unwrap_or(KINDS[0])
}

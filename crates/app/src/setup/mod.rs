//! The left panel between runs: the cell, the test, its settings and the one button.

mod acceptance;
mod cell_choice;
mod cell_count;
pub(crate) mod forms;
mod input_choice;
mod naming;

mod monitor;
mod plan_editor;
mod profile_editor;
pub(crate) mod resistance_form;
mod starting;
mod thresholds;

use acceptance::Acceptance;
use cell_choice::CellChoice;
use cellbench_bench::{Maq20Setup, RunFacts, RunRequest, SourceSetup, View, simulated_bench};
use cellbench_engine::{Problem, Profile, Slot, Test, TestKind};
use eframe::egui;
use eframe::egui::{ComboBox, RichText, ScrollArea, Ui};
use input_choice::InputChoice;

use cellbench_engine::grading::Thresholds;
use monitor::MonitorChoice;
use naming::Naming;
use plan_editor::{PlanEditor, Subject};
use thresholds::OwnThresholds;

use crate::state::action::Action;
use crate::state::boards::Boards;
use crate::state::settings::Settings;
use crate::ui::{theme, widgets};

/// Each test, its name in the list, and what its button says.
const KINDS: [(TestKind, &str, &str); 11] = [
    (TestKind::Resistance, "Internal resistance", "Measure resistance"),
    (TestKind::Capacity, "Capacity", "Measure capacity"),
    (TestKind::Grade, "Grade", "Grade the cell"),
    (TestKind::Recheck, "Recheck", "Recheck the cell"),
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
    name: Naming,
    thresholds: OwnThresholds,
    input: InputChoice,
    acceptance: Acceptance,
    pub(crate) source: MonitorChoice,

    plan_editor: Option<PlanEditor>,
}

impl Setup {
    pub(crate) fn new(settings: &Settings) -> Self {
        Self {
            cell: CellChoice::new(&settings.cell),
            ready: None,
            name: Naming::new(settings),
            thresholds: OwnThresholds::default(),
            input: InputChoice::default(),
            acceptance: Acceptance::default(),
            source: MonitorChoice::default(),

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

        let before = self.ready.clone();
        theme::foot("start").show(ui, |ui| {
            ui.add_space(theme::GAP);
            self.start_button(ui, settings, boards, actions);
        });
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            let name = boards.name(&[boards.chosen]);
            if !name.is_empty() {
                ui.heading(widgets::capitalised(&name));
            }
            if self.cell.show(ui, &mut settings.cell, settings.degrees) {
                self.input = InputChoice::default();
                actions.push(Action::CellChanged);
            }
            let named = self.name.show(ui, settings);
            ui.add_space(theme::GAP);
            let profile = self.cell.profile.clone();
            self.ready = Some(
                profile
                    .and_then(|profile| self.test(ui, settings, &profile, view, actions))
                    .and_then(|ready| named.map(|()| ready)),
            );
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
        let list =
            ComboBox::from_id_salt("test").selected_text(kind(settings).1).height(theme::DROP_DOWN);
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
            if widgets::wide(ui, "Edit and preview…", true).clicked() {
                self.plan_editor = Some(PlanEditor::default());
            }
            for line in settings
                .plan
                .lines()
                .filter(|line| !line.trim().is_empty() && !line.starts_with('#'))
                .take(40)
            {
                ui.add(
                    egui::Label::new(RichText::new(line).size(theme::text::NOTE).weak()).truncate(),
                );
            }
            self.plan_editor
                .take_if(|editor| !editor.show(ui.ctx(), settings, Subject { profile, slot, soc }));
        }
        if let Some(slot) = slot {
            cell_count::offer(ui, settings, slot.capabilities(), series);
        }
        let mut test = forms::show(ui, settings, profile, slot)?;
        if let Test::Grade(grading) = &mut test {
            grading.thresholds = Some(self.thresholds.show(ui, profile)?);
        }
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

    /// The chosen kind of cell, and the thresholds that it would be graded by.
    pub(crate) fn grading(&mut self) -> Option<(String, Thresholds)> {
        let profile = self.cell.profile.as_ref().ok()?;
        Some((profile.name.clone(), self.thresholds.of(profile).ok()?))
    }

    /// Takes the cell and the test of a run that was not started from here.
    pub(crate) fn follow(&mut self, facts: &RunFacts, settings: &mut Settings) {
        settings.test = facts.test.kind();
        forms::follow(&facts.test, &mut settings.fields);
        // The name must not be left beside another kind of cell.
        self.name.text.clear();
        if let Some(cell) = self.cell.entry_of(&facts.profile) {
            self.name.text.clone_from(&facts.name);
            self.cell.choose(&cell);
            settings.cell = cell;
        }
    }

    /// What was accepted for one run is not accepted for the next.
    pub(crate) fn forget_acceptance(&mut self) {
        self.acceptance.forget();
    }

    /// A run of this test on the chosen kind of cell, for this many cells.
    pub(crate) fn request(
        &self,
        test: Test,
        settings: &Settings,
        cells: usize,
    ) -> Option<Box<RunRequest>> {
        let mut request = RunRequest::new(test, self.cell.profile.clone().ok()?);
        request.out = settings.log_folder();
        request.input = self.input.chosen;
        request.accept_unguarded = self.acceptance.is_given();
        self.name.give_to(&mut request, cells).ok()?;
        Some(Box::new(request))
    }
}

fn suits(kind: TestKind, slot: &Slot) -> bool {
    kind.check_offered(slot.capabilities()).is_ok()
}

fn kind(settings: &Settings) -> (TestKind, &'static str, &'static str) {
    KINDS.into_iter().find(|(kind, ..)| *kind == settings.test).unwrap_or(KINDS[0])
}

/// What the window calls a test.
pub(crate) fn title_of(test: TestKind) -> &'static str {
    KINDS.into_iter().find(|(kind, ..)| *kind == test).map_or("Recording", |(_, title, _)| title)
}

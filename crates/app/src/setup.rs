//! The left panel: the cell, the test, its settings and the one button.

use cellbench_bench::{Connection, RunRequest, View, load_profile};
use cellbench_engine::quantity::{parse_seconds, span};
use cellbench_engine::{Manual, Problem, Profile, Test, resistance};
use eframe::egui::{self, ComboBox, Panel, ScrollArea, Ui};

use crate::app::Action;
use crate::manual::ManualPanel;
use crate::settings::{ResistanceForm, Settings, TestKind, typed_path};
use crate::{theme, widgets};

pub(crate) struct Setup {
    built_in: Vec<(&'static str, Profile)>,
    profile: Result<Profile, Problem>,
    /// The last profile that could be read.
    usable: Profile,
    /// What the settings added up to in the last frame, with the time that it will take.
    test: Option<Result<(Test, f64), Problem>>,
    manual: ManualPanel,
}

impl Setup {
    pub(crate) fn new(settings: &Settings) -> Self {
        let named = |name| Some((name, Profile::built_in(name).ok()?));
        let built_in: Vec<_> = Profile::built_in_names().into_iter().filter_map(named).collect();
        let usable = built_in[0].1.clone();
        let mut setup = Self {
            built_in,
            profile: Ok(usable.clone()),
            usable,
            test: None,
            manual: ManualPanel::default(),
        };
        setup.load(settings);
        setup
    }

    pub(crate) fn usable_profile(&self) -> &Profile {
        &self.usable
    }

    fn load(&mut self, settings: &Settings) {
        self.profile = match settings.cell.trim() {
            "" => Err(Problem::new("No profile file is given.", "Type its path and press Enter.")),
            cell => load_profile(&typed_path(cell).to_string_lossy()),
        };
        if let Ok(profile) = &self.profile {
            self.usable = profile.clone();
        }
    }

    pub(crate) fn show(
        &mut self,
        ui: &mut Ui,
        settings: &mut Settings,
        view: Option<&View>,
        actions: &mut Vec<Action>,
    ) {
        let running = view.is_some_and(|view| view.progress.is_some());
        let before = self.test.clone();
        Panel::bottom("start").frame(egui::Frame::NONE).show_separator_line(false).show(ui, |ui| {
            ui.add_space(theme::GAP);
            self.start_button(ui, settings, view, actions);
        });
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            ui.add_enabled_ui(!running, |ui| {
                self.cell(ui, settings, actions);
                ui.add_space(theme::GAP);
                self.test = Some(test(ui, settings, &self.usable));
            });
            if settings.test == TestKind::Manual {
                ui.add_space(theme::GAP);
                self.manual.show(ui, view, actions);
            }
        });
        if self.test != before {
            ui.ctx().request_repaint();
        }
    }

    fn cell(&mut self, ui: &mut Ui, settings: &mut Settings, actions: &mut Vec<Action>) {
        const FROM_FILE: &str = "From a file…";
        let label = widgets::section(ui, "Cell");
        let chosen = self
            .built_in
            .iter()
            .find(|(name, _)| *name == settings.cell)
            .map(|(_, profile)| profile.name.clone());
        let mut changed = false;
        let list = ComboBox::from_id_salt("cell")
            .selected_text(chosen.as_deref().unwrap_or(FROM_FILE))
            .height(400.0);
        list.width(ui.available_width())
            .show_ui(ui, |ui| {
                for (name, profile) in &self.built_in {
                    changed |= ui
                        .selectable_value(&mut settings.cell, (*name).to_owned(), &profile.name)
                        .changed();
                }
                if ui.selectable_label(chosen.is_none(), FROM_FILE).clicked() && chosen.is_some() {
                    (settings.cell, changed) = (String::new(), true);
                }
            })
            .response
            .labelled_by(label.id);
        if chosen.is_none() {
            changed |= widgets::path_field(ui, "Profile file", &mut settings.cell, "my-cell.toml")
                .lost_focus();
        }
        if changed {
            self.load(settings);
            actions.extend(self.profile.is_ok().then_some(Action::CellChanged));
        }
        if let Ok(profile) = &self.profile {
            widgets::hint(
                ui,
                format!(
                    "{} Ah, {} to {} V",
                    profile.capacity_ah, profile.floor_v, profile.charge_v
                ),
            );
        }
    }

    fn start_button(
        &self,
        ui: &mut Ui,
        settings: &Settings,
        view: Option<&View>,
        actions: &mut Vec<Action>,
    ) {
        let Some(test) = &self.test else { return };
        let ready = self.profile.clone().and_then(|profile| Ok((profile, test.clone()?)));
        let blocked = match view {
            Some(view) if view.progress.is_some() => Some("A run is going on. STOP ends it."),
            Some(view) if view.connection == Connection::Connected => {
                view.fault.is_some().then_some("Reset the fault first.")
            }
            _ => Some("Connect to a board or a simulator first."),
        };
        match (&ready, blocked) {
            (Err(problem), _) => widgets::problem(ui, problem),
            (_, Some(why)) => drop(widgets::hint(ui, why)),
            (Ok((_, (_, seconds))), None) => {
                drop(widgets::hint(ui, format!("Takes about {}.", span(seconds.ceil()))))
            }
        }
        let name = match settings.test {
            TestKind::Resistance => "Measure resistance",
            TestKind::Manual => "Start manual control",
        };
        if widgets::primary(ui, name, ready.is_ok() && blocked.is_none()).clicked()
            && let Ok((profile, (test, _))) = ready
        {
            let mut request = RunRequest::new(test, profile);
            request.out = settings.log_folder();
            actions.push(Action::Start(Box::new(request)));
        }
    }
}

fn test(ui: &mut Ui, settings: &mut Settings, profile: &Profile) -> Result<(Test, f64), Problem> {
    const KINDS: [(TestKind, &str); 2] =
        [(TestKind::Resistance, "Internal resistance"), (TestKind::Manual, "Manual control")];
    let label = widgets::section(ui, "Test");
    let name = KINDS.iter().find(|(kind, _)| *kind == settings.test).map_or("", |(_, name)| name);
    ComboBox::from_id_salt("test")
        .selected_text(name)
        .width(ui.available_width())
        .show_ui(ui, |ui| {
            for (kind, name) in KINDS {
                ui.selectable_value(&mut settings.test, kind, name);
            }
        })
        .response
        .labelled_by(label.id);
    match settings.test {
        TestKind::Resistance => {
            let test = resistance_form(ui, &mut settings.resistance)?;
            test.check(profile)?;
            let seconds = test.estimate_s();
            Ok((Test::Resistance(test), seconds))
        }
        TestKind::Manual => {
            let seconds =
                widgets::field(ui, "Time limit", &mut settings.manual_time, parse_seconds)?;
            Ok((Test::Manual(Manual::lasting(seconds)), seconds))
        }
    }
}

fn resistance_form(
    ui: &mut Ui,
    form: &mut ResistanceForm,
) -> Result<resistance::Settings, Problem> {
    ui.horizontal(|ui| {
        for (name, preset) in [
            ("Dual pulse", resistance::Settings::dual_pulse()),
            ("Lithium", resistance::Settings::lithium()),
        ] {
            let preset = ResistanceForm::from(&preset);
            let about = format!(
                "{} for {}, then {} for {}",
                preset.base, preset.settle, preset.pulse, preset.length
            );
            if ui.radio(*form == preset, name).on_hover_text(about).clicked() {
                *form = preset;
            }
        }
    });
    let pulse = widgets::field(ui, "Pulse current", &mut form.pulse, str::parse);
    let length = widgets::field(ui, "Pulse length", &mut form.length, parse_seconds);
    let count = |text: &str| {
        text.trim().parse().map_err(|_| {
            Problem::new(format!("\"{text}\" is not a whole number."), "Give 1 to 20.")
        })
    };
    ui.collapsing("Advanced", |ui| {
        widgets::field(
            ui,
            "Base current",
            &mut form.base,
            str::parse::<cellbench_engine::quantity::Current>,
        )
        .ok();
        widgets::field(ui, "Base time", &mut form.settle, parse_seconds).ok();
        widgets::field(ui, "Most pulses", &mut form.most_pulses, count).ok();
        widgets::hint(ui, "The pulse is repeated only while the result is too noisy.");
    });
    let mut test = resistance::Settings::dual_pulse();
    (test.pulse, test.pulse_s) = (pulse?, length?);
    test.base = form.base.parse().map_err(|problem: Problem| problem.within("Base current"))?;
    test.settle_s = parse_seconds(&form.settle).map_err(|problem| problem.within("Base time"))?;
    test.most_pulses = count(&form.most_pulses).map_err(|problem| problem.within("Most pulses"))?;
    Ok(test)
}

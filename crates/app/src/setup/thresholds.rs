//! The limits between the grades: in a few lines under the form, and in a dialog to edit.

use cellbench_bench::{load_thresholds, save_thresholds};
use cellbench_engine::grading::{Grade, Thresholds};
use cellbench_engine::quantity::parse_number;
use cellbench_engine::{Problem, Profile};
use eframe::egui::{Button, Grid, Role, TextEdit, Ui, WidgetInfo};

use crate::ui::{theme, widgets};

/// Each figure that has a limit for each grade, and what it is multiplied by to be shown.
const GRADED: [(&str, f64); 3] = [
    ("Capacity, at least (Ah)", 1.0),
    ("Resistance, at most (mΩ)", 1e3),
    ("Self-discharge, at most (mV a day)", 1.0),
];
const OTHERS: [&str; 6] = [
    "Reject if it arrives under (V)",
    "Reject if it warms unexplained by (K)",
    "Reject if it sinks in half an hour by (mV)",
    "Reject if its last charge takes more by (%)",
    "Relaxation that a recheck allows for (mV)",
    "A recheck is due after (days)",
];

/// The thresholds for the chosen kind of cell.
#[derive(Default)]
pub(super) struct OwnThresholds {
    /// The profile that they were last loaded for.
    loaded: Option<(Profile, Result<Thresholds, Problem>)>,
    editor: Option<Editor>,
}

/// The figures as typed.
struct Editor {
    graded: [[String; 3]; 3],
    others: [String; 6],
    unsaved: Option<Problem>,
}

enum Answer {
    Use(Thresholds),
    Cancel,
}

fn shown(value: f64) -> String {
    ((value * 1e6).round() / 1e6).to_string()
}

impl OwnThresholds {
    pub(super) fn of(&mut self, profile: &Profile) -> Result<Thresholds, Problem> {
        self.loaded.take_if(|(own, _)| own != profile);
        self.loaded
            .get_or_insert_with(|| (profile.clone(), load_thresholds(None, profile)))
            .1
            .clone()
    }

    pub(super) fn show(&mut self, ui: &mut Ui, profile: &Profile) -> Result<Thresholds, Problem> {
        let thresholds = self.of(profile);
        if let Ok(Thresholds { capacity_ah, resistance_ohm, .. }) = &thresholds {
            let line = |rank: usize| {
                let ah = capacity_ah.map(|all| format!("from {} Ah", shown(all[rank])));
                let ohms = resistance_ohm.map(|all| format!("up to {} mΩ", shown(1e3 * all[rank])));
                format!(
                    "{}: {}",
                    Grade::ALL[rank],
                    ah.into_iter().chain(ohms).collect::<Vec<_>>().join(", ")
                )
            };
            widgets::hint(ui, [0, 1, 2].map(line).join("\n"));
        }
        if widgets::wide(ui, "Thresholds…", true).clicked() {
            self.editor = Some(Editor::of(
                &thresholds.clone().unwrap_or_else(|_| Thresholds::usual(profile)),
            ));
        }
        if let Some(editor) = &mut self.editor {
            let title = format!("Thresholds for {}", profile.name);
            let dialog = widgets::dialog(ui.ctx(), &title, theme::dialog::MEDIUM, |ui| {
                editor.show(ui, profile)
            });
            if dialog.inner.is_some() || dialog.should_close() {
                self.editor = None;
            }
            if let Some(Answer::Use(edited)) = dialog.inner {
                self.loaded = Some((profile.clone(), Ok(edited)));
            }
        }
        thresholds
    }
}

impl Editor {
    fn of(own: &Thresholds) -> Self {
        let lists = [own.capacity_ah, own.resistance_ohm, own.self_discharge_mv_per_day];
        let others = [
            Some(own.least_arrival_v),
            own.most_warming_k,
            own.most_sag_mv,
            own.most_lost_percent,
            Some(own.relaxation_mv),
            Some(own.recheck_days),
        ];
        Self {
            graded: [0, 1, 2].map(|row| {
                lists[row]
                    .map(|list| list.map(|value| shown(value * GRADED[row].1)))
                    .unwrap_or_default()
            }),
            others: others.map(|value| value.map(shown).unwrap_or_default()),
            unsaved: None,
        }
    }

    /// What the fields add up to. An empty row is not judged, and any other empty field is the usual.
    fn thresholds(&self, profile: &Profile) -> Result<Thresholds, Problem> {
        let list = |row: usize| {
            let (label, factor) = GRADED[row];
            if self.graded[row].iter().all(|text| text.trim().is_empty()) {
                return Ok(None);
            }
            let [a, b, c] = self.graded[row]
                .each_ref()
                .map(|text| parse_number(text).map_err(|problem| problem.within(label)));
            Ok(Some([a?, b?, c?].map(|value| value / factor)))
        };
        let other = |index: usize| {
            let text = self.others[index].trim();
            (!text.is_empty())
                .then(|| parse_number(text).map_err(|problem| problem.within(OTHERS[index])))
                .transpose()
        };
        let mut own = Thresholds::usual(profile);
        own.capacity_ah = list(0)?;
        own.resistance_ohm = list(1)?;
        own.self_discharge_mv_per_day = list(2)?;
        own.least_arrival_v = other(0)?.unwrap_or(own.least_arrival_v);
        own.most_warming_k = other(1)?.or(own.most_warming_k);
        own.most_sag_mv = other(2)?.or(own.most_sag_mv);
        own.most_lost_percent = other(3)?.or(own.most_lost_percent);
        own.relaxation_mv = other(4)?.unwrap_or(own.relaxation_mv);
        own.recheck_days = other(5)?.unwrap_or(own.recheck_days);
        own.check(profile).map(|()| own)
    }

    fn show(&mut self, ui: &mut Ui, profile: &Profile) -> Option<Answer> {
        widgets::hint(
            ui,
            "A cell gets the worst grade that any figure earns, and under C it is a reject. An empty row is not judged.",
        );
        Grid::new("graded").show(ui, |ui| {
            ui.label("");
            Grade::ALL[..3].iter().for_each(|grade| drop(ui.label(grade.title())));
            ui.end_row();
            for ((label, _), texts) in GRADED.iter().zip(&mut self.graded) {
                ui.label(*label);
                for (text, grade) in texts.iter_mut().zip(Grade::ALL) {
                    let field = TextEdit::singleline(text).margin(theme::FIELD_MARGIN);
                    let field = ui.add_sized([theme::field::NUMBER, theme::CONTROL], field);
                    field.widget_info(|| {
                        WidgetInfo::labeled(Role::TextInput, true, format!("{label} for {grade}"))
                    });
                }
                ui.end_row();
            }
        });
        ui.separator();
        for (label, text) in OTHERS.iter().zip(&mut self.others) {
            widgets::field(ui, label, text, "usual", |_| Ok(())).ok();
        }
        let edited = self.thresholds(profile);
        edited
            .as_ref()
            .err()
            .or(self.unsaved.as_ref())
            .iter()
            .for_each(|problem| widgets::problem(ui, problem));
        ui.add_space(theme::GAP);
        ui.horizontal(|ui| self.buttons(ui, edited.ok(), profile)).inner
    }

    fn buttons(
        &mut self,
        ui: &mut Ui,
        edited: Option<Thresholds>,
        profile: &Profile,
    ) -> Option<Answer> {
        let save = ui.add_enabled(edited.is_some(), Button::new("Save"));
        let save = save
            .on_hover_text("For this kind of cell from now on, on the command line too.")
            .clicked();
        let once = ui.add_enabled(edited.is_some(), Button::new("Use without saving")).clicked();
        if ui.button("Back to the usual").clicked() {
            *self = Self::of(&Thresholds::usual(profile));
        }
        if ui.button("Cancel").clicked() {
            return Some(Answer::Cancel);
        }
        let edited = edited.filter(|_| save || once)?;
        self.unsaved = save.then(|| save_thresholds(&edited, profile).err()).flatten();
        self.unsaved.is_none().then_some(Answer::Use(edited))
    }
}

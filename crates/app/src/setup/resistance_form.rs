//! The resistance test's methods and settings.

use cellbench_engine::quantity::{Current, parse_seconds};
use cellbench_engine::{Problem, Test, resistance};
use eframe::egui::Ui;

use super::forms::count;
use crate::state::settings::ResistanceForm;
use crate::ui::widgets;

pub(super) fn show(ui: &mut Ui, form: &mut ResistanceForm) {
    let methods = [
        (
            "Dual pulse",
            resistance::Settings::dual_pulse(),
            "A small current, then a short pulse, as makers of AA cells measure. It is quick, and suits any cell.",
        ),
        (
            "Lithium",
            resistance::Settings::lithium(),
            "0.2C for 10 s, then 1C for 1 s, as lithium datasheets measure. It reads higher than a short pulse.",
        ),
        (
            "Largest pulse",
            resistance::Settings::largest_pulse(),
            "A short pulse of the most current that cell and board allow, for cells of a few milliohms and less.",
        ),
    ];
    let mut about = "Your own currents and times.";
    ui.horizontal_wrapped(|ui| {
        for (name, preset, meaning) in methods {
            let preset = ResistanceForm::from(&preset);
            if ui.radio(*form == preset, name).on_hover_text(meaning).clicked() {
                form.clone_from(&preset);
            }
            if *form == preset {
                about = meaning;
            }
        }
    });
    widgets::hint(ui, about);
    if !form.largest {
        widgets::field(ui, "Pulse current", &mut form.pulse, "", str::parse::<Current>).ok();
    }
    widgets::field(ui, "Pulse length", &mut form.length, "", parse_seconds).ok();
    ui.collapsing("Advanced", |ui| {
        widgets::field(ui, "Base current", &mut form.base, "", str::parse::<Current>).ok();
        widgets::field(ui, "Base time", &mut form.settle, "", parse_seconds).ok();
        widgets::field(ui, "Maximum pulses", &mut form.most_pulses, "for 60 s", most_pulses).ok();
        widgets::hint(ui, "The pulse is repeated only while the result is too noisy.");
    });
}

fn most_pulses(text: &str) -> Result<Option<u32>, Problem> {
    (!text.trim().is_empty()).then(|| count(text)).transpose()
}

/// What the resistance test's fields add up to.
pub(crate) fn test(form: &ResistanceForm) -> Result<Test, Problem> {
    let mut test = resistance::Settings::dual_pulse();
    test.largest = form.largest;
    test.pulse = form.pulse.parse().map_err(|problem: Problem| problem.within("Pulse current"))?;
    test.pulse_s = parse_seconds(&form.length).map_err(|problem| problem.within("Pulse length"))?;
    test.base = form.base.parse().map_err(|problem: Problem| problem.within("Base current"))?;
    test.settle_s = parse_seconds(&form.settle).map_err(|problem| problem.within("Base time"))?;
    let most =
        most_pulses(&form.most_pulses).map_err(|problem| problem.within("Maximum pulses"))?;
    Ok(Test::Resistance(most.into_iter().fold(test, resistance::Settings::with_most_pulses)))
}

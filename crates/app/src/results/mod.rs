//! The right panel: the result in plain words, and the events.

pub(crate) mod findings;
pub(crate) mod saving;
mod waveform;

use cellbench_bench::{SlotResult, Summary, View};

use cellbench_engine::quantity::{clock, ohms};
use cellbench_engine::resistance::{Report, Verdict};
use cellbench_engine::{Event, Outcome};
use eframe::egui::{RichText, Ui};

use crate::setup::title_of;
use crate::state::settings::Degrees;
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

/// The chosen slot's result, or as much of it as its run has so far.
pub(crate) fn show(ui: &mut Ui, view: &View, degrees: Degrees) {
    if let Some(summary) = view.last.as_deref().filter(|_| !view.busy) {
        let about = view.facts.as_ref().map(|facts| {
            let gone = if view.swapped { " It has been taken out since." } else { "" };
            format!("{} of {}.{gone}", title_of(facts.test.kind()), facts.cell())
        });
        return of_run(ui, summary, about, degrees);
    }
    widgets::section(ui, "Result");
    if let Some(interim) = view.progress.and_then(|progress| progress.interim) {
        widgets::headline(ui, &ohms(interim.resistance_ohm), &interim.margin());
        let pulses = if interim.pulses == 1 { "pulse" } else { "pulses" };
        widgets::hint(
            ui,
            format!("So far, from {} {pulses}. More are narrowing it.", interim.pulses),
        );
    } else {
        widgets::hint(
            ui,
            "It appears here after a test. Every run is logged by itself, so there is nothing to save.",
        );
    }
    if view.progress.is_some() {
        warnings(ui, &view.warnings, degrees);
        findings::details(ui, &view.results);
        events(ui, &view.events, degrees);
    }
}

/// The result of a run that has ended, under a line `about` it.
pub(crate) fn of_run(ui: &mut Ui, summary: &Summary, about: Option<String>, degrees: Degrees) {
    widgets::section(ui, if summary.simulated { "Result (simulated)" } else { "Result" });
    about.map(|about| widgets::hint(ui, about));
    warnings(ui, &summary.warnings, degrees);
    finished(ui, summary, degrees);
    events(ui, &summary.events, degrees);
}

pub(crate) fn warnings(ui: &mut Ui, warnings: &[String], degrees: Degrees) {
    widgets::warnings(ui, warnings.iter().map(|warning| degrees.rewrite(warning)));
}

/// The newest first.
pub(crate) fn events(ui: &mut Ui, events: &[Event], degrees: Degrees) {
    if !events.is_empty() {
        ui.add_space(theme::GAP);
        widgets::section(ui, "Events");
    }
    for event in events.iter().rev().take(200) {
        ui.horizontal_top(|ui| {
            ui.label(RichText::new(clock(event.time_s)).monospace().weak());
            widgets::hint(ui, degrees.rewrite(&event.text));
        });
    }
}

fn finished(ui: &mut Ui, summary: &Summary, degrees: Degrees) {
    let palette = palette(ui);
    let ending = &summary.ending;
    let measured = summary.results.iter().any(|result| result.resistance.is_some());
    let (heading, colour) = match ending.outcome {
        Outcome::Completed if !summary.warnings.is_empty() => {
            ("Finished, with a warning", palette.warning)
        }
        Outcome::Completed => ("Finished", palette.text),
        Outcome::Stopped => ("Stopped", palette.text),
        Outcome::Refused => ("Not started", palette.warning),
        Outcome::Fault => ("Stopped by a fault", palette.danger),
    };
    if !(measured && ending.outcome == Outcome::Completed) {
        let found = summary.results.first().filter(|_| ending.outcome == Outcome::Completed);
        if !found.is_some_and(|result| findings::headline(ui, &result.results)) {
            ui.heading(RichText::new(heading).color(colour));
        }
        // The headline has said the grade already.
        let title = summary.grade().map(|grade| format!("{}. ", grade.title())).unwrap_or_default();
        ui.label(degrees.rewrite(ending.cause.strip_prefix(&title).unwrap_or(&ending.cause)));
        if !ending.cure.is_empty() {
            widgets::hint(ui, degrees.rewrite(&ending.cure));
        }
    }
    for result in &summary.results {
        match &result.resistance {
            Some(report) => resistance(ui, report),
            None => totals(ui, result),
        }
        findings::details(ui, &result.results);
    }
}

fn totals(ui: &mut Ui, result: &SlotResult) {
    let totals = &result.totals;
    ui.add_space(theme::GAP);
    widgets::section(ui, "The whole run");
    widgets::fact(ui, "Voltage at the start", &format!("{:.4} V", result.ocv_v));
    widgets::fact(
        ui,
        "Taken out",
        &format!("{:.4} Ah, {:.4} Wh", totals.discharge_ah, totals.discharge_wh),
    );
    widgets::fact(ui, "Put in", &format!("{:.4} Ah, {:.4} Wh", totals.charge_ah, totals.charge_wh));
}

fn resistance(ui: &mut Ui, report: &Report) {
    let palette = palette(ui);
    widgets::headline(ui, &ohms(report.resistance_ohm), &report.margin())
        .on_hover_text("The truth is this close at least 19 times in 20.");
    if let Some(health) = &report.health {
        let colour = match health.verdict {
            Verdict::Good => palette.good,
            Verdict::Worn => palette.warning,
            Verdict::Poor => palette.danger,
        };
        ui.label(RichText::new(health.words()).size(theme::text::LARGE).color(colour));
        widgets::hint(ui, health.thresholds());
    }
    if let Some(why) = &report.lowered {
        ui.colored_label(palette.warning, why);
    }
    ui.add_space(theme::SMALL_GAP);
    widgets::fact(ui, "Open-circuit voltage", &format!("{:.4} V", report.ocv_v));
    widgets::hint(ui, report.method());
    ui.add_space(theme::SMALL_GAP);
    waveform::show(ui, report);
}

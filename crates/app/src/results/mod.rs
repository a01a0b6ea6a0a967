//! The right panel: the result in plain words, and the events.

mod findings;
pub(crate) mod saving;
mod waveform;

use cellbench_bench::{SlotResult, Summary, View};
use cellbench_engine::Run;
use cellbench_engine::quantity::{clock, ohms};
use cellbench_engine::resistance::{Report, Verdict};
use cellbench_engine::{Event, Outcome};
use eframe::egui;
use eframe::egui::{RichText, Ui};

use crate::state::settings::Degrees;
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

/// `running` is the view of a run in progress, which comes before any summary.
pub(crate) fn show(
    ui: &mut Ui,
    summary: Option<&Summary>,
    running: Option<&View>,
    degrees: Degrees,
) {
    widgets::section(
        ui,
        if summary.is_some_and(|summary| summary.simulated) {
            "Result (simulated)"
        } else {
            "Result"
        },
    );
    let events: &[Event] = match (running.and_then(|view| Some((view.progress?, view))), summary) {
        (Some((progress, view)), _) => {
            let step =
                if progress.step.1 == Run::OFF_STEP { "Switching off" } else { progress.step.1 };
            ui.heading(progress.pause.unwrap_or(step));
            let share = progress.running_s / (progress.running_s + progress.left_s).max(0.001);
            let bar = ui.add(
                egui::ProgressBar::new(share as f32).desired_height(6.0).fill(palette(ui).accent),
            );
            bar.widget_info(|| {
                egui::WidgetInfo::labeled(egui::Role::ProgressIndicator, true, "Progress")
            });
            if matches!(progress.test, "cycle" | "plan") {
                widgets::hint(ui, format!("Cycle {}, step {}", progress.cycle, progress.step.0));
            }
            if let Some(interim) = progress.interim {
                widgets::headline(ui, &ohms(interim.resistance_ohm), &interim.margin());
                let pulses = if interim.pulses == 1 { "pulse" } else { "pulses" };
                widgets::hint(
                    ui,
                    format!("So far, from {} {pulses}. More are narrowing it.", interim.pulses),
                );
            }
            widgets::warnings(ui, &view.warnings);
            findings::details(ui, &view.results);
            &view.events
        }
        (None, Some(summary)) => {
            widgets::warnings(ui, &summary.warnings);
            finished(ui, summary, degrees);
            &summary.events
        }
        (None, None) => {
            widgets::hint(
                ui,
                "It appears here after a test. Every run is logged by itself, so there is nothing to save.",
            );
            &[]
        }
    };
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
        Outcome::Completed => ("Finished", palette.good),
        Outcome::Stopped => ("Stopped", palette.text),
        Outcome::Refused => ("Not started", palette.warning),
        Outcome::Fault => ("Stopped by a fault", palette.danger),
    };
    if !(measured && ending.outcome == Outcome::Completed) {
        let found = summary.results.first().filter(|_| ending.outcome == Outcome::Completed);
        if !found.is_some_and(|result| findings::headline(ui, &result.results)) {
            ui.heading(RichText::new(heading).color(colour));
        }
        ui.label(degrees.rewrite(&ending.cause));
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
        ui.label(RichText::new(health.words()).size(16.0).color(colour));
        widgets::hint(ui, health.thresholds());
    }
    if let Some(why) = &report.lowered {
        ui.colored_label(palette.warning, why);
    }
    ui.add_space(4.0);
    widgets::fact(ui, "Open-circuit voltage", &format!("{:.4} V", report.ocv_v));
    widgets::hint(ui, report.method());
    ui.add_space(4.0);
    waveform::show(ui, report);
}

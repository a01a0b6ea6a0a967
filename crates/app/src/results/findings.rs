//! What a long run has found: capacity, cycles, and resistance against charge.

use cellbench_engine::grading::{Assessment, Grade};
use cellbench_engine::quantity::{fixed, ohms};
use cellbench_engine::statistics::{highest, lowest};
use cellbench_engine::{CycleResult, DisposalVerdict, ResistancePoint, Results};
use eframe::egui;
use eframe::egui::{RichText, Ui};
use egui_plot::{Line, Plot, PlotBounds, Points};

use crate::live::standing::Tone;
use crate::plot::small::{frame, round_marks};
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

/// The figure that a run was made for, in large type. False if it has none.
pub(crate) fn headline(ui: &mut Ui, results: &Results) -> bool {
    if let Some(found) = &results.grading {
        let text = Grade::title_of(found.grade);
        let tone = found.grade.map_or(Tone::Doubtful, Tone::of);
        ui.label(RichText::new(text).size(theme::text::FIGURE).color(tone.colour(palette(ui))));
        return true;
    }
    if let Some(found) = &results.disposal {
        let (text, colour) = match found.verdict {
            DisposalVerdict::Drained => ("Drained", palette(ui).good),
            DisposalVerdict::OneDrained => ("One cell drained", palette(ui).warning),
            _ => ("Not drained", palette(ui).warning),
        };
        ui.label(RichText::new(text).size(theme::text::FIGURE).color(colour));
        return true;
    }
    let (figure, beside) = match (results.capacity, results.rested_v) {
        (Some(found), _) if found.from_full => {
            (format!("{:.3} Ah", found.ah), format!("{:.0} % of rating", found.percent_of_rating))
        }
        (Some(found), _) => (format!("{:.3} Ah", found.ah), "not known to be from full".into()),
        (None, Some(volts)) => (format!("{volts:.3} V"), "at rest".into()),
        (None, None) => return false,
    };
    widgets::headline(ui, &figure, &beside);
    true
}

pub(crate) fn details(ui: &mut Ui, results: &Results) {
    if let Some(Assessment { findings, .. }) = &results.grading {
        let figures = [
            ("Capacity", findings.capacity_ah.map(|ah| format!("{ah:.3} Ah"))),
            ("Resistance", findings.resistance_ohm.map(ohms)),
            (
                "Self-discharge",
                findings.self_discharge_mv_per_day.map(|loss| format!("{loss:.1} mV a day")),
            ),
        ];
        for (name, figure) in figures {
            figure.iter().for_each(|figure| widgets::fact(ui, name, figure));
        }
    } else if !results.resistances.is_empty() {
        resistances(ui, &results.resistances);
    }
    if let Some(found) = &results.disposal {
        widgets::fact(ui, "Passes", &found.passes.to_string());
        for branch in &found.dead_branches {
            widgets::fact(ui, &format!("Branch {branch}"), "dead");
        }
    }
    if let Some(transfer) = results.transfer.filter(|transfer| transfer.given_wh > 0.0) {
        widgets::fact(ui, "From high modules", &format!("{:.2} Wh", transfer.taken_wh));
        widgets::fact(ui, "To low modules", &format!("{:.2} Wh", transfer.given_wh));
    }
    if !results.cycles.is_empty() {
        cycles(ui, &results.cycles);
    }
}

fn chart(ui: &mut Ui, title: &str, points: Vec<[f64; 2]>, across: [f64; 2], unit: &'static str) {
    let values = || points.iter().map(|[_, value]| *value);
    let low = lowest(values());
    let high = highest(values());
    let margin = ((high - low) * 0.2).max(high.abs() * 0.02).max(1e-6);
    let colour = palette(ui).voltage;
    ui.add_space(theme::SMALL_GAP);
    ui.label(RichText::new(title).small().weak());
    let plot = frame(Plot::new(title), ui, theme::plot::SMALL_HEIGHT)
        .x_grid_spacer(|input| {
            round_marks(input.bounds, 5.5)
                .into_iter()
                .filter(|mark| mark.value.fract() == 0.0)
                .collect()
        })
        .x_axis_formatter(move |mark, _| format!("{:.0}{unit}", mark.value));
    let shown = plot.show(ui, |plot| {
        plot.set_plot_bounds(PlotBounds::from_min_max(
            [across[0], low - margin],
            [across[1], high + margin],
        ));
        plot.line(Line::new("", points.clone()).color(colour).width(theme::HAIRLINE));
        plot.points(Points::new("", points).color(colour).radius(theme::plot::DOT));
    });
    shown.response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Image, true, title));
}

fn resistances(ui: &mut Ui, found: &[ResistancePoint]) {
    let points =
        found.iter().map(|point| [point.soc * 100.0, point.resistance_ohm * 1e3]).collect();
    chart(ui, "Resistance (mΩ) against charge", points, [-4.0, 110.0], " %");
}

fn cycles(ui: &mut Ui, found: &[CycleResult]) {
    if found.len() > 1 {
        let points =
            found.iter().map(|cycle| [f64::from(cycle.cycle), cycle.totals.discharge_ah]).collect();
        chart(
            ui,
            "Charge out (Ah) in each cycle",
            points,
            [0.5, found.len() as f64 * 1.05 + 0.5],
            "",
        );
    }
    ui.add_space(theme::GAP);
    let percent =
        |share: Option<f64>| share.map_or_else(|| "–".to_owned(), |share| fixed(share * 100.0, 1));
    let row = |[cycle, ah, wh, by_ah, by_wh]: [&str; 5]| {
        RichText::new(format!("{cycle:>5}{ah:>7}{wh:>7}{by_ah:>6}{by_wh:>6}")).monospace()
    };
    ui.spacing_mut().item_spacing.y = theme::TIGHT;
    ui.label(row(["Cycle", "Ah", "Wh", "Ah %", "Wh %"]).weak())
        .on_hover_text("What came out, and its share of what went in");
    for cycle in found.iter().rev().take(100) {
        let ah = fixed(cycle.totals.discharge_ah, 3);
        let wh = fixed(cycle.totals.discharge_wh, 2);
        ui.label(row([
            &cycle.cycle.to_string(),
            &ah,
            &wh,
            &percent(cycle.coulombic_efficiency),
            &percent(cycle.energy_efficiency),
        ]));
    }
    ui.spacing_mut().item_spacing.y = theme::PADDING;
}

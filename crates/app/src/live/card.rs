//! One slot at a glance.

use cellbench_bench::{Connection, Summary, View};
use cellbench_engine::Outcome;
use cellbench_engine::Run;
use cellbench_engine::quantity::{clock, fixed, ohms};
use eframe::egui;
use eframe::egui::text::LayoutJob;
use eframe::egui::{Color32, FontId, Rect, Response, Ui, pos2, vec2};

use crate::state::settings::Degrees;
use crate::ui::theme;
use crate::ui::theme::{Palette, palette};

const HEIGHT: f32 = 68.0;
const PADDING: f32 = 6.0;

/// What the slot is doing, in a word or two.
fn state(view: &View, palette: &Palette) -> (&'static str, Color32) {
    let outcome = view.last.as_ref().filter(|_| !view.swapped).map(|last| last.ending.outcome);
    let is_doubted = view.last.as_ref().is_some_and(|last| !last.warnings.is_empty());
    match (&view.connection, view.progress, outcome) {
        _ if view.runaway || view.hazard.is_some() => ("DANGER", palette.danger),
        (Connection::Connecting, ..) => ("Connecting…", palette.faint),
        (Connection::Lost(_), ..) => ("Link lost", palette.danger),
        (Connection::Failed(_), ..) => ("Not connected", palette.danger),
        _ if view.fault.is_some() => ("Fault", palette.danger),
        (_, Some(progress), _) => match (progress.pause, progress.step.1) {
            (Some(pause), _) => (pause, palette.warning),
            (None, Run::OFF_STEP) => ("Switching off", palette.text),
            (None, step) => (step, palette.voltage),
        },
        _ if view.found_running.is_some() => ("Already on", palette.warning),
        _ if view.busy => ("Waiting", palette.faint),
        _ if view.empty => ("Empty", palette.faint),
        (.., Some(Outcome::Completed)) if is_doubted => ("Warning", palette.warning),
        (.., Some(Outcome::Completed)) => ("Finished", palette.good),
        (.., Some(Outcome::Stopped)) => ("Stopped", palette.text),
        (.., Some(Outcome::Refused)) => ("Not started", palette.warning),
        (.., Some(Outcome::Fault)) => ("Fault", palette.danger),
        _ if view.reading.is_some_and(|now| now.voltage_v < 0.15) => ("No voltage", palette.faint),
        (.., None) => ("Ready", palette.text),
    }
}

/// The one figure of a finished run.
fn figure(summary: &Summary) -> Option<String> {
    let result = summary.results.first()?;
    Some(match (&result.resistance, result.results.capacity) {
        (Some(report), _) => ohms(report.resistance_ohm),
        (None, Some(found)) => format!("{:.3} Ah", found.ah),
        (None, None) => format!("{} Ah", fixed(result.totals.net_ah(), 3)),
    })
}

/// `name` is for a screen reader, which needs the board as well as the slot's `number`.
pub(crate) fn show(
    ui: &mut Ui,
    (number, name): (u8, &str),
    view: &View,
    chosen: bool,
    width: f32,
    degrees: Degrees,
) -> Response {
    let (rect, response) = ui.allocate_exact_size(vec2(width, HEIGHT), egui::Sense::click());
    let palette = palette(ui);
    let (state, colour) = state(view, palette);
    let last = view.last.as_deref().filter(|_| !view.swapped).and_then(figure);
    response.widget_info(|| {
        let words = format!(
            "{name}: {state}{}",
            last.as_ref().map(|last| format!(", {last}")).unwrap_or_default()
        );
        egui::WidgetInfo::selected(egui::Role::Button, true, chosen, words)
    });
    if !ui.is_rect_visible(rect) {
        return response;
    }
    let edge = match (chosen, response.hovered() || response.has_focus()) {
        (true, _) => (2.0, palette.accent),
        (false, true) => (1.0, palette.faint),
        (false, false) => (1.0, palette.line),
    };
    ui.painter().rect(rect, theme::RADIUS, palette.card, edge, egui::StrokeKind::Inside);

    let inside = rect.shrink(PADDING);
    let size = (width / 11.0).clamp(10.5, 14.0);
    let text = |row: f32, from: f32, right: bool, words: String, font: FontId, colour: Color32| {
        let mut layout = LayoutJob::simple_singleline(words, font, colour);
        layout.wrap = egui::text::TextWrapping::truncate_at_width(inside.width() - from);
        let galley = ui.painter().layout_job(layout);
        let x = if right { inside.right() - galley.size().x } else { inside.left() + from };
        ui.painter().galley(
            pos2(x, inside.top() + 17.5 * row + 7.0 - galley.size().y / 2.0),
            galley,
            colour,
        );
    };
    let digits = FontId::monospace(size);
    let words = FontId::proportional(size + 1.0);
    text(0.0, 0.0, false, number.to_string(), FontId::proportional(14.0), palette.text);
    text(0.0, 13.0, false, state.into(), words, colour);
    if let Some(now) = view.reading.filter(|_| !view.empty) {
        text(
            1.0,
            0.0,
            false,
            format!("{} V", fixed(now.voltage_v, 3)),
            digits.clone(),
            palette.voltage,
        );
        text(
            1.0,
            0.0,
            true,
            format!("{} A", fixed(now.current_a, 2)),
            digits.clone(),
            palette.current,
        );
        let celsius =
            view.cell_c.map_or_else(|| "–".to_owned(), |celsius| fixed(degrees.of(celsius), 0));
        text(
            2.0,
            0.0,
            false,
            format!("{celsius}{}", degrees.unit()),
            digits.clone(),
            palette.temperature,
        );
    }
    if let Some(figure) = view.progress.map(|progress| clock(progress.left_s.ceil())).or(last) {
        text(2.0, 0.0, true, figure, digits, palette.text);
    }
    if let Some(soc) = view.progress.and_then(|progress| progress.soc) {
        let bar = |share: f32| {
            Rect::from_min_size(
                inside.left_bottom() - vec2(0.0, 3.0),
                vec2(inside.width() * share, 3.0),
            )
        };
        ui.painter().rect_filled(bar(1.0), 1.5, palette.control);
        ui.painter().rect_filled(bar(soc as f32), 1.5, palette.accent);
    }
    response.on_hover_text(view.progress.map_or_else(
        || state.to_owned(),
        |progress| {
            format!(
                "{state}, with about {} left. The bar is its charge.",
                clock(progress.left_s.ceil())
            )
        },
    ))
}

//! Each cell of a pack: its voltage, temperature and resistance, and its bleed or its flow to the bus.

use cellbench_bench::View;
use cellbench_engine::quantity::{fixed, ohms};
use cellbench_engine::statistics::{highest, lowest, spread};
use cellbench_engine::{Balancing, Slot};
use eframe::egui;
use eframe::egui::{Align2, Color32, FontId, Rect, Shape, Ui, pos2, vec2};

use crate::state::settings::Degrees;
use crate::ui::theme;
use crate::ui::theme::palette;

const HEIGHT: f32 = 74.0;
/// Under the cells of a board with converters.
const BUS_HEIGHT: f32 = 20.0;
/// A narrower cell is a bare bar, with its figures on hovering.
const WORDY_WIDTH: f32 = 90.0;

struct Cell {
    volts: Option<f64>,
    celsius: Option<f64>,
    ohms: Option<f64>,
    /// The current into it while its converter runs; for a bleed, below zero.
    flow_a: Option<f64>,
}

fn has_converters(slot: &Slot) -> bool {
    slot.capabilities().balancing() == Some(Balancing::Active)
}

/// During a run a bleed or converter shifts the readings, so the voltages are those of the last pause.
fn cells(view: &View) -> Vec<Cell> {
    let Some((slot, now)) = view.slot.as_ref().zip(view.pack.as_ref()) else { return Vec::new() };
    let live_v = now.cell_volts().map(|(volts, _)| volts).unwrap_or_default();
    let ended = view.last.as_ref().filter(|_| !view.swapped).and_then(|last| last.results.first());
    let found = if view.busy {
        &view.results.cells[..]
    } else {
        ended.map_or(&[][..], |result| &result.results.cells)
    };
    let cell = |index: usize| Cell {
        volts: found
            .get(index)
            .filter(|_| view.busy)
            .map(|cell| cell.voltage_v)
            .or(live_v.get(index).copied()),
        celsius: now.celsius_of(index),
        ohms: found.get(index).and_then(|cell| cell.resistance_ohm),
        flow_a: slot
            .balances(now, index)
            .then(|| now.cells[index].amps.filter(|_| has_converters(slot)).unwrap_or(-1.0)),
    };
    (0..now.cells.len()).map(cell).collect()
}

/// The highest cell's voltage less the lowest's.
pub(crate) fn spread_v(view: &View) -> Option<f64> {
    let volts: Vec<f64> =
        cells(view).iter().filter_map(|cell| cell.volts).filter(|&volts| volts > 0.3).collect();
    (!volts.is_empty()).then(|| spread(&volts))
}

/// Draws nothing for a board that takes single cells.
pub(crate) fn show(ui: &mut Ui, view: &View, degrees: Degrees) {
    let cells = cells(view);
    let converts = view.slot.as_ref().is_some_and(|slot| has_converters(slot));
    if cells.is_empty() {
        return;
    }
    let palette = palette(ui);
    let height = HEIGHT + if converts { BUS_HEIGHT } else { 0.0 };
    let (all, _) = ui.allocate_exact_size(vec2(ui.available_width(), height), egui::Sense::hover());
    if let Some((words, colour)) =
        notice(view).map(|words| (words, if view.empty { palette.faint } else { palette.danger }))
    {
        ui.painter().rect(
            all,
            theme::RADIUS,
            palette.card,
            (1.0, palette.line),
            egui::StrokeKind::Inside,
        );
        ui.place(
            all.shrink(theme::GAP),
            egui::Label::new(egui::RichText::new(words).color(colour)).wrap(),
        );
        return;
    }
    let gap = if cells.len() > 6 { 1.0 } else { theme::GAP };
    let width = (all.width() + gap) / cells.len() as f32 - gap;
    let volts = || cells.iter().filter_map(|cell| cell.volts).filter(|&volts| volts > 0.3);
    let low_v = lowest(volts());
    let high_v = highest(volts());
    let bus_y = all.bottom() - 2.0;
    for (index, cell) in cells.iter().enumerate() {
        let rect = Rect::from_min_size(
            all.min + vec2(index as f32 * (width + gap), 0.0),
            vec2(width, HEIGHT),
        );
        // The bars show the differences, on a scale of at least 50 mV so that a level pack looks level.
        let share = cell.volts.map_or(0.0, |volts| {
            0.55 + 0.8 * (volts - (low_v + high_v) / 2.0) / (high_v - low_v).max(0.05)
        });
        let (name, lines) = words(cell, index + 1, converts, degrees);
        draw(ui, rect, share.clamp(0.0, 1.0) as f32, (&name, &lines), cell.flow_a.is_some());
        if let Some(amps) = cell.flow_a.filter(|_| converts) {
            arrow(ui, rect, bus_y, amps as f32);
        }
        let told = format!(
            "{name}: {}",
            lines.iter().filter(|line| !line.is_empty()).cloned().collect::<Vec<_>>().join(", ")
        );
        let response = ui.interact(rect, egui::Id::unique(("cell", index)), egui::Sense::hover());
        response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Label, true, &told));
        response.on_hover_text(told);
    }
    if converts {
        ui.painter().hline(all.x_range(), bus_y, (3.0, palette.faint));
    }
}

/// What stands in for the cells.
fn notice(view: &View) -> Option<String> {
    let lapse =
        view.source.as_ref().and_then(|source| source.problem.as_ref()).filter(|_| !view.busy);
    lapse
        .or(view.miswiring.as_ref())
        .map(ToString::to_string)
        .or(view.empty.then(|| "No battery".to_owned()))
}

/// Its name, and its voltage, temperature, resistance and balancer.
fn words(cell: &Cell, number: usize, converts: bool, degrees: Degrees) -> (String, [String; 4]) {
    let balancer = match cell.flow_a {
        Some(amps) if converts => {
            format!("{}{} A", if amps > 0.0 { "+" } else { "" }, fixed(amps, 1))
        }
        Some(_) => "bleeding".into(),
        None => String::new(),
    };
    let lines = [
        cell.volts.map_or("– V".into(), |volts| format!("{} V", fixed(volts, 3))),
        cell.celsius.map_or("no probe".into(), |celsius| {
            format!("{}{}", fixed(degrees.of(celsius), 0), degrees.unit())
        }),
        cell.ohms
            .map(|own| if own < 0.0995 { format!("{:.0} mΩ", own * 1e3) } else { ohms(own) })
            .unwrap_or_default(),
        balancer,
    ];
    (format!("{} {number}", if converts { "Module" } else { "Cell" }), lines)
}

fn draw(ui: &Ui, rect: Rect, share: f32, (name, lines): (&str, &[String; 4]), active: bool) {
    let palette = palette(ui);
    let painter = ui.painter();
    let bar = |frame: Rect| {
        painter.rect_filled(frame, 1.5, palette.control);
        let colour = if active { palette.current } else { palette.accent };
        painter.rect_filled(frame.with_min_y(frame.bottom() - frame.height() * share), 1.5, colour);
    };
    if rect.width() < WORDY_WIDTH {
        return bar(rect);
    }
    let edge = if active { palette.current } else { palette.line };
    painter.rect(rect, theme::RADIUS, palette.card, (1.0, edge), egui::StrokeKind::Inside);
    let inside = rect.shrink(6.0);
    bar(inside.with_max_x(inside.left() + 6.0));
    let left = inside.left() + 12.0;
    let small = (rect.width() / 11.0).clamp(10.5, 13.0);
    let text = |x: f32, y: f32, anchor: Align2, words: &str, font: FontId, colour: Color32| {
        painter.text(pos2(x, inside.top() + y), anchor, words, font, colour);
    };
    text(left, 6.0, Align2::LEFT_CENTER, name, FontId::proportional(small), palette.faint);
    text(
        inside.right(),
        6.0,
        Align2::RIGHT_CENTER,
        &lines[1],
        FontId::monospace(small),
        palette.temperature,
    );
    text(
        left,
        27.0,
        Align2::LEFT_CENTER,
        &lines[0],
        FontId::monospace(small + 8.0),
        palette.voltage,
    );
    text(left, 53.0, Align2::LEFT_CENTER, &lines[2], FontId::proportional(small), palette.text);
    text(
        inside.right(),
        53.0,
        Align2::RIGHT_CENTER,
        &lines[3],
        FontId::proportional(small),
        palette.current,
    );
}

/// Points the way that the charge goes, and is wider for more of it.
fn arrow(ui: &Ui, cell: Rect, bus_y: f32, amps: f32) {
    let x = cell.center().x;
    let half = (3.0 + 4.0 * amps.abs()).min(cell.width() / 2.0);
    let near = cell.bottom() + 3.0;
    let far = bus_y - 3.0;
    let (tip, base) = if amps > 0.0 { (near, far) } else { (far, near) };
    let corners = vec![pos2(x, tip), pos2(x + half, base), pos2(x - half, base)];
    ui.painter().add(Shape::convex_polygon(corners, palette(ui).current, egui::Stroke::NONE));
}

//! Each cell of a pack: its voltage, temperature and resistance, and its bleed or its flow to the bus.

use cellbench_bench::View;
use cellbench_engine::quantity::{fixed, ohms};
use cellbench_engine::statistics::spread;
use cellbench_engine::{Balancing, Slot};
use eframe::egui;
use eframe::egui::{Align2, Color32, FontId, Rect, Shape, Ui, pos2, vec2};

use super::cell_bars::{self, Deviations};
use crate::state::settings::Degrees;
use crate::ui::theme;
use crate::ui::theme::pack::{BARS_HEIGHT, BUS_HEIGHT, CARD_HEIGHT, LEAST_CARD};
use crate::ui::theme::{palette, text};

/// A tap under this has no cell on it.
const LEAST_V: f64 = 0.3;
/// The bars reach this far from the mean at the least, so that a level pack looks level.
const LEAST_REACH_V: f64 = 0.025;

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
        cells(view).iter().filter_map(|cell| cell.volts).filter(|&volts| volts > LEAST_V).collect();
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
    let has_cards = ui.available_width() / cells.len() as f32 >= LEAST_CARD;
    let own_height = if has_cards { CARD_HEIGHT } else { BARS_HEIGHT };
    let height = own_height + if converts { BUS_HEIGHT } else { 0.0 };
    let (all, _) = ui.allocate_exact_size(vec2(ui.available_width(), height), egui::Sense::hover());
    if let Some(words) = notice(view) {
        let colour = if view.empty { palette.faint } else { palette.danger };
        let edge = (theme::HAIRLINE, palette.line);
        ui.painter().rect(all, theme::RADIUS, palette.card, edge, egui::StrokeKind::Inside);
        let label = egui::Label::new(egui::RichText::new(words).color(colour)).wrap();
        ui.place(all.shrink(theme::GAP), label);
        return;
    }
    let area = all.with_max_y(all.top() + own_height);
    let volts = cells.iter().map(|cell| cell.volts.filter(|&volts| volts > LEAST_V));
    let deviations = Deviations::of(volts.collect(), LEAST_REACH_V);
    let noun = if converts { "Module" } else { "Cell" };
    let places = match has_cards {
        true => side_by_side(area, cells.len()),
        false => {
            let active: Vec<bool> = cells.iter().map(|cell| cell.flow_a.is_some()).collect();
            cell_bars::show(ui, area, &deviations, &active, noun)
        }
    };
    let when =
        if view.busy && !converts && !view.results.cells.is_empty() { " at rest" } else { "" };
    let bus_y = all.bottom() - theme::TIGHT;
    for (index, (cell, rect)) in cells.iter().zip(places).enumerate() {
        let name = format!("{noun} {}", index + 1);
        let lines = words(cell, view, degrees);
        if has_cards {
            card(ui, rect, (index, &format!("{name}{when}")), &lines, &deviations);
        }
        if let Some(amps) = cell.flow_a.filter(|_| converts) {
            arrow(ui, rect, bus_y, amps as f32);
        }
        let figures: Vec<&str> =
            lines.iter().map(String::as_str).filter(|line| !line.is_empty()).collect();
        let from_mean = deviations.words(index).map(|words| format!(", {words} from the mean"));
        let told = format!("{name}: {}{}", figures.join(", "), from_mean.unwrap_or_default());
        let response = ui.interact(rect, egui::Id::unique(("cell", index)), egui::Sense::hover());
        response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Label, true, &told));
        response.on_hover_text(told);
    }
    if converts {
        ui.painter().hline(all.x_range(), bus_y, (theme::BOLD_LINE, palette.faint));
    }
}

fn side_by_side(area: Rect, count: usize) -> Vec<Rect> {
    let pitch = (area.width() + theme::GAP) / count as f32;
    let size = vec2(pitch - theme::GAP, area.height());
    (0..count)
        .map(|index| Rect::from_min_size(area.min + vec2(index as f32 * pitch, 0.0), size))
        .collect()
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

/// Its voltage, temperature, resistance and balancer.
fn words(cell: &Cell, view: &View, degrees: Degrees) -> [String; 4] {
    let converts = view.slot.as_ref().is_some_and(|slot| has_converters(slot));
    let unread = if view.runaway { "too hot" } else { "no probe" };
    let balancer = match cell.flow_a {
        Some(amps) if converts => {
            format!("{}{} A", if amps > 0.0 { "+" } else { "" }, fixed(amps, 1))
        }
        Some(_) => "bleeding".into(),
        None => String::new(),
    };
    [
        cell.volts.map_or("– V".into(), |volts| format!("{} V", fixed(volts, 3))),
        cell.celsius.map_or(unread.into(), |celsius| {
            format!("{}{}", fixed(degrees.of(celsius), 0), degrees.unit())
        }),
        cell.ohms
            .map(|own| if own < 0.0995 { format!("{:.0} mΩ", own * 1e3) } else { ohms(own) })
            .unwrap_or_default(),
        balancer,
    ]
}

/// Its bar grows from the middle, which is the pack's mean, so that it is not taken for a charge.
fn card(
    ui: &Ui,
    rect: Rect,
    (index, name): (usize, &str),
    [volts, probe, resistance, balancer]: &[String; 4],
    deviations: &Deviations,
) {
    let palette = palette(ui);
    let painter = ui.painter();
    let edge = if balancer.is_empty() { palette.line } else { palette.current };
    painter.rect(
        rect,
        theme::RADIUS,
        palette.card,
        (theme::HAIRLINE, edge),
        egui::StrokeKind::Inside,
    );
    let inside = rect.shrink(theme::PADDING);
    let write = |down: f32, anchor: Align2, words: &str, font: &FontId, colour: Color32| {
        let at = pos2(anchor.pos_in_rect(&inside).x, inside.top() + down * inside.height());
        painter.text(at, anchor, words, font.clone(), colour)
    };
    let [left, right] = [Align2::LEFT_CENTER, Align2::RIGHT_CENTER];
    let small = FontId::proportional(text::SMALL);
    write(0.08, left, name, &small, palette.series(index));
    write(0.08, right, probe, &small, palette.temperature);
    write(0.36, left, volts, &FontId::monospace(text::LARGE), palette.text);
    write(0.92, left, resistance, &small, palette.text);
    write(0.92, right, balancer, &small, palette.current);
    let Some((share, words)) = deviations.share(index).zip(deviations.words(index)) else { return };
    let y = write(0.65, right, &words, &small, palette.faint).center().y;
    let half = (inside.width() - theme::plot::GUTTER) / 2.0;
    let middle = inside.left() + half;
    painter.hline(middle - half..=middle + half, y, (theme::HAIRLINE, palette.line));
    let bar = Rect::from_two_pos(
        pos2(middle, y - theme::TIGHT),
        pos2(middle + share * half, y + theme::TIGHT),
    );
    painter.rect_filled(bar, 0.0, palette.series(index));
    painter.vline(middle, y - theme::DOT..=y + theme::DOT, (theme::HAIRLINE, palette.faint));
}

/// Points the way that the charge goes, and is wider for more of it.
fn arrow(ui: &Ui, cell: Rect, bus_y: f32, amps: f32) {
    let x = cell.center().x;
    let half = (theme::TIGHT + theme::SMALL_GAP * amps.abs()).min(cell.width() / 2.0);
    let near = cell.bottom() + theme::TIGHT;
    let far = bus_y - theme::TIGHT;
    let (tip, base) = if amps > 0.0 { (near, far) } else { (far, near) };
    let corners = vec![pos2(x, tip), pos2(x + half, base), pos2(x - half, base)];
    ui.painter().add(Shape::convex_polygon(corners, palette(ui).current, egui::Stroke::NONE));
}

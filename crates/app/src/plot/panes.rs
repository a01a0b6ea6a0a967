//! Paints each plot: its ground, its axes, its limits and its curves.

use cellbench_engine::quantity::fixed;
use cellbench_record::{Axis, Curve, Pane, Signal, Ticks};
use eframe::egui;
use eframe::egui::{Align2, Color32, Mesh, Painter, Rect, Sense, Shape, Ui, pos2, vec2};

use super::scene::{Scene, beside_title, colour_of, y};
use crate::ui::theme;
use crate::ui::theme::plot::{DOT, GUTTER, LIMIT_DASH, TIME_LABEL, TRACE, VALUE_LABEL};

pub(super) fn paint_grounds(scene: &Scene<'_>) {
    for (_, rect) in &scene.panes {
        scene.painter.rect_filled(*rect, 0.0, scene.palette.card);
    }
    if scene.panes.is_empty() {
        let words = "Nothing to show: there are no samples yet, or every trace is hidden.";
        let at = (scene.areas.stack.center(), Align2::CENTER_CENTER);
        scene.write(at, words.into(), scene.palette.faint, scene.areas.stack.width());
    }
}

/// The grid, the values along both axes, and each plot's title.
pub(super) fn paint_axes(ui: &Ui, scene: &Scene<'_>) {
    let Scene { chart, painter, palette, areas, .. } = scene;
    let grid = (theme::HAIRLINE, palette.grid);
    let zero = chart.marks.zero_s;
    let [from, to] = chart.range.map(|end| end - zero);
    let wanted = f64::from(areas.stack.width() / TIME_LABEL);
    let is_time = chart.axis == Axis::Time;
    let along =
        if is_time { Ticks::of_time(from, to, wanted) } else { Ticks::round(from, to, wanted) };
    for &value in &along.values {
        let x = painter.round_to_pixel_center(scene.x(value + zero));
        for (_, rect) in &scene.panes {
            painter.vline(x, rect.y_range(), grid);
        }
        let label = if is_time {
            Ticks::time_label(value, along.step)
        } else {
            Ticks::label(value, along.step)
        };
        // A label at the very edge would be cut in half.
        if x < areas.stack.right() - TIME_LABEL / 3.0 {
            let at = pos2(x, areas.stack.bottom() + theme::TIGHT);
            scene.write((at, Align2::CENTER_TOP), label, palette.faint, TIME_LABEL);
        }
    }
    if !is_time {
        let some = if chart.thinned { ", for an even choice of the cycles" } else { "" };
        let at = (areas.overview.center_top(), Align2::CENTER_TOP);
        let title = format!("{}{some}", chart.axis.title());
        scene.write(at, title, palette.text, areas.overview.width());
    }
    for &(pane, rect) in &scene.panes {
        paint_values(scene, pane, rect);
        painter.rect_stroke(rect, 0.0, (theme::HAIRLINE, palette.line), egui::StrokeKind::Outside);
        let title = pane.title.replace("°C", scene.degrees.unit());
        let response = ui.interact(rect, ui.scope_id().with(pane.title), Sense::hover());
        let name = || format!("{title} plot");
        response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Image, true, name()));
        let at = rect.left_top() - vec2(0.0, theme::HAIRLINE);
        scene.write((at, Align2::LEFT_BOTTOM), title, palette.text, rect.width());
    }
}

fn paint_values(scene: &Scene<'_>, pane: &Pane, rect: Rect) {
    let degrees = pane.is_temperature.then_some(scene.degrees);
    let [low, high] = pane.range.map(|end| degrees.map_or(end, |degrees| degrees.of(end)));
    let ticks = Ticks::round(low, high, f64::from(rect.height() / VALUE_LABEL));
    let mut free_y = rect.bottom() + theme::SMALL_GAP;
    for &shown in &ticks.values {
        let value = degrees.map_or(shown, |degrees| degrees.celsius(shown));
        let y = scene.painter.round_to_pixel_center(y(pane, rect, value));
        scene.painter.hline(rect.x_range(), y, (theme::HAIRLINE, scene.palette.grid));
        let half = theme::text::TINY / 2.0;
        if y + half <= free_y && y - half >= rect.top() - theme::TIGHT {
            let at = (pos2(rect.left() - theme::SMALL_GAP, y), Align2::RIGHT_CENTER);
            let room = GUTTER + theme::PADDING;
            free_y =
                scene.write(at, Ticks::label(shown, ticks.step), scene.palette.faint, room).top();
        }
    }
}

pub(super) fn paint_curves(scene: &Scene<'_>) {
    for &(pane, rect) in &scene.panes {
        paint_limits(scene, pane, rect);
        let painter = scene.painter.with_clip_rect(rect.expand(theme::HAIRLINE));
        for curve in &pane.curves {
            let colour = scene.colour(curve);
            fill(&painter, (pane, curve), rect, scene.areas.column, colour);
            for &[time_s, value] in &curve.dots {
                painter.circle_filled(pos2(scene.x(time_s), y(pane, rect, value)), DOT, colour);
            }
        }
    }
    if scene.chart.summarised {
        let words = "Only extremes are kept this far back. The library has the log's rows.";
        let at = scene.areas.stack.left_bottom() + vec2(theme::SMALL_GAP, -theme::TIGHT);
        let room = scene.areas.stack.width();
        scene.write((at, Align2::LEFT_BOTTOM), words.into(), scene.palette.warning, room);
    }
}

/// Fills a curve's pixel columns, each of which is `column` wide.
pub(super) fn fill(
    painter: &Painter,
    (pane, curve): (&Pane, &Curve),
    rect: Rect,
    column: f32,
    colour: Color32,
) {
    // The ends of each fade over one pixel, which smooths a gentle slope.
    let fade = 0.5 / painter.pixels_per_point();
    let mut mesh = Mesh::default();
    for (place, [top, bottom]) in pane.pixels(curve, rect.height(), TRACE) {
        let left = rect.left() + place as f32 * column;
        let rungs = [
            (top - fade, theme::CLEAR),
            (top + fade, colour),
            (bottom - fade, colour),
            (bottom + fade, theme::CLEAR),
        ];
        let first = mesh.vertices.len() as u32;
        for (down, colour) in rungs {
            mesh.colored_vertex(pos2(left, rect.top() + down), colour);
            mesh.colored_vertex(pos2(left + column, rect.top() + down), colour);
        }
        for corner in first..first + 6 {
            mesh.add_triangle(corner, corner + 1, corner + 2);
        }
    }
    painter.add(mesh);
}

/// Each is a dashed line in its trace's colour, for as long as it applied.
fn paint_limits(scene: &Scene<'_>, pane: &Pane, rect: Rect) {
    let mut labels: Vec<Rect> = Vec::new();
    // The newest is labelled first, since there may be no room for the others.
    for limit in pane.limits.iter().rev() {
        let [left, right] = limit.span_s.map(|time_s| rect.x_range().clamp(scene.x(time_s)));
        let colour = limit_colour(scene, limit.signal);
        // Each is labelled on the side where its curve must not go.
        for (value, anchor) in
            limit.range.into_iter().zip([Align2::RIGHT_TOP, Align2::RIGHT_BOTTOM])
        {
            if !(pane.range[0]..pane.range[1]).contains(&value) {
                continue;
            }
            let y = scene.painter.round_to_pixel_center(y(pane, rect, value));
            let [dash, gap] = LIMIT_DASH;
            let stroke = (theme::HAIRLINE, scene.palette.dimmed(colour));
            let ends = [pos2(left, y), pos2(right, y)];
            scene.painter.extend(Shape::dashed_line(&ends, stroke, dash, gap));

            let at = pos2(right - theme::SMALL_GAP, y);
            let room = anchor.anchor_size(at, vec2(TIME_LABEL, theme::text::NOTE));
            let is_free = labels.iter().all(|label| !label.intersects(room));
            if is_free && rect.with_min_x(left).contains_rect(room) {
                // The board's probe shares that plot, and may well pass the line.
                let whose = if limit.signal.is_temperature() { "cell " } else { "" };
                let words = format!("{whose}limit {}", limit_words(scene, limit.signal, value));
                scene.write((at, anchor), words, colour, TIME_LABEL);
                labels.push(room);
            }
        }
    }
}

/// Writes the last limits in view beside each plot's title, since their lines may be out of sight.
pub(super) fn name_limits(ui: &Ui, scene: &Scene<'_>) {
    for &(pane, rect) in &scene.panes {
        if let Some(limit) = pane.limits.last() {
            let [low, high] = limit.range.map(|end| limit_words(scene, limit.signal, end));
            let which = if pane.limits.len() > 1 { "Last limits" } else { "Limits" };
            let words =
                (format!("- - -  {which} {low} to {high}"), limit_colour(scene, limit.signal));
            scene.write_figures(ui, beside_title(rect), &[words]);
        }
    }
}

/// The cells of a pack have one limit and many colours.
fn limit_colour(scene: &Scene<'_>, signal: Signal) -> Color32 {
    match signal {
        Signal::Cell(_) => scene.palette.faint,
        _ => colour_of(signal, scene.palette),
    }
}

pub(super) fn limit_words(scene: &Scene<'_>, signal: Signal, value: f64) -> String {
    let figure = match signal {
        Signal::Current => fixed(value, 2),
        _ if signal.is_temperature() => scene.figure(signal, value),
        _ => fixed(value, 3),
    };
    format!("{figure} {}", scene.unit(signal))
}

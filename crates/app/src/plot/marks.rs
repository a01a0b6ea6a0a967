//! Paints a run's steps and events, each with its words.

use cellbench_engine::Event;
use cellbench_engine::quantity::clock;
use eframe::egui::{Align2, Rect, Shape, pos2};

use super::scene::Scene;
use crate::ui::theme;
use crate::ui::theme::plot::{EVENT_DASH, EVENT_WORDS, REACH};

/// Every other step is shaded. The lane above the plots names each that is wide enough.
pub(super) fn paint_steps(scene: &Scene<'_>) {
    let Scene { painter, palette, areas, .. } = scene;
    for step in &scene.chart.marks.steps {
        let [left, right] = step.span_s.map(|time_s| areas.stack.x_range().clamp(scene.x(time_s)));
        if right - left < theme::TIGHT {
            continue;
        }
        let is_shaded = step.number.is_multiple_of(2);
        for (_, rect) in scene.panes.iter().filter(|_| is_shaded) {
            painter.rect_filled(
                Rect::from_x_y_ranges(left..=right, rect.y_range()),
                0.0,
                palette.shade,
            );
        }
        let tab = Rect::from_x_y_ranges(left..=right - theme::HAIRLINE, areas.lane.y_range());
        let fill = if is_shaded { palette.line } else { palette.control };
        painter.rect_filled(tab.with_max_y(tab.bottom() - theme::TIGHT), 0.0, fill);
        let room = tab.width() - theme::SMALL_GAP;
        if room > 2.0 * theme::text::TINY {
            let at = pos2(left + theme::TIGHT, tab.top());
            scene.write((at, Align2::LEFT_TOP), step.name.into(), palette.text, room);
        }
    }
}

/// Each is a dotted line with as many of its words as fit. The crosshair gives them all.
pub(super) fn paint_events(scene: &Scene<'_>) {
    let rect = scene.areas.events;
    let mut places: Vec<(f32, &Event)> = Vec::new();
    for event in &scene.chart.marks.events {
        let x = scene.x(event.time_s);
        // Of several at one place, the last says how things turned out.
        places.pop_if(|(last_x, _)| x - *last_x < theme::TIGHT);
        places.push((x, event));
    }
    let [least, most] = EVENT_WORDS;
    let mut free_x = rect.left();
    for (index, &(x, event)) in places.iter().enumerate() {
        let [dash, gap] = EVENT_DASH;
        let stroke = (theme::HAIRLINE, scene.palette.faint);
        for (_, plot) in &scene.panes {
            let ends = [plot.top(), plot.bottom()]
                .map(|y| pos2(scene.painter.round_to_pixel_center(x), y));
            scene.painter.extend(Shape::dashed_line(&ends, stroke, dash, gap));
        }

        scene.painter.vline(scene.painter.round_to_pixel_center(x), rect.y_range(), stroke);

        let next_x = places.get(index + 1).map_or(rect.right(), |(next_x, _)| *next_x);
        let [before, after] = [x - free_x, next_x - x].map(|room| room.min(most) - REACH);
        let (offset, anchor, room) = match after >= before {
            true => (theme::SMALL_GAP, Align2::LEFT_BOTTOM, after),
            false => (-theme::SMALL_GAP, Align2::RIGHT_BOTTOM, before),
        };
        free_x = free_x.max(x);
        if room >= least {
            let at = (pos2(x + offset, rect.bottom() - theme::HAIRLINE), anchor);
            let words = format!(
                "{} {}",
                clock(event.time_s - scene.chart.marks.zero_s),
                scene.degrees.rewrite(&event.text)
            );
            let words = scene.write(at, words, scene.palette.faint, room);
            // A leader, since words that are cut short may end far from their line.
            let ends = words.left().min(x)..=words.right().max(x);
            scene.painter.hline(
                ends,
                words.bottom() - theme::HAIRLINE,
                (theme::HAIRLINE, scene.palette.line),
            );
            free_x = free_x.max(words.right());
        }
    }
}

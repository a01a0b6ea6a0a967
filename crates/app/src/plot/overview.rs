//! The strip under the plots: the voltage from first to last, with the part that is in view.

use cellbench_record::{Axis, Chart, Signal, Subject};
use eframe::egui;
use eframe::egui::{Align2, Rect, Sense, Ui, vec2};

use super::panes::fill;
use super::scene::Scene;
use super::time_axis::TimeAxis;
use crate::ui::theme;

/// Returns the view that a click or a drag on it asks for.
pub(super) fn show(ui: &Ui, scene: &Scene<'_>) -> Option<TimeAxis> {
    let Scene { subjects, painter, palette, areas, .. } = scene;
    let rect = areas.overview;
    let all = TimeAxis::All.span(&super::extent(subjects), None);
    let mut others: Vec<Signal> = subjects.iter().flat_map(Subject::signals).collect();
    others.retain(|signal| *signal != Signal::Voltage);
    let whole = Chart::showing(subjects, Axis::Time, &all, areas.columns, &others);
    painter.rect_filled(rect, 0.0, palette.card);
    for pane in &whole.panes {
        for curve in &pane.curves {
            let colour = palette.dimmed(scene.colour(curve));
            fill(&painter.with_clip_rect(rect), (pane, curve), rect, areas.column, colour);
        }
    }
    let at = (rect.left_center() - vec2(theme::SMALL_GAP, 0.0), Align2::RIGHT_CENTER);
    scene.write(at, "All".into(), palette.faint, theme::plot::GUTTER);

    let [left, right] = scene.chart.range.map(|time_s| {
        rect.x_range().clamp(rect.left() + whole.column_of(time_s) as f32 * areas.column)
    });
    let seen = Rect::from_x_y_ranges(left.min(right - theme::TIGHT)..=right, rect.y_range());
    let edge = (theme::HAIRLINE, palette.accent);
    painter.rect(seen, 0.0, palette.selection(), edge, egui::StrokeKind::Inside);

    // The keyboard moves the view from the plots themselves.
    let response = ui.interact(rect, ui.scope_id().with("overview"), Sense::CLICK | Sense::DRAG);
    response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Image, true, "Overview"));
    let pointer = response.interact_pointer_pos()?;
    let column = (rect.x_range().clamp(pointer.x) - rect.left()) / areas.column;
    let middle_s = whole.value_of(column.into());
    let [from_s, to_s] = scene.chart.range;
    let half_s = (to_s - from_s) / 2.0;
    (to_s - from_s < all.end() - all.start())
        .then_some(TimeAxis::Held(middle_s - half_s..=middle_s + half_s))
}

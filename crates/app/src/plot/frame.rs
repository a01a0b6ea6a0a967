//! What every plot in the window shares: its style, its axes and its gestures.

use std::ops::RangeInclusive;

use cellbench_engine::quantity::fixed;
use cellbench_record::Ticks;
use eframe::egui;
use eframe::egui::Ui;
use egui_plot::{AxisHints, HoverPosition, Plot, PlotResponse};

use super::time_axis;
use super::time_axis::TimeAxis;
use crate::ui::theme::palette;

/// Names a plot, and returns where the wheel, a drag or a double click has moved its time axis.
pub(crate) fn gesture<T>(
    ui: &Ui,
    shown: &PlotResponse<T>,
    name: &str,
    span: &RangeInclusive<f64>,
) -> Option<TimeAxis> {
    let response = &shown.response;
    response
        .widget_info(|| egui::WidgetInfo::labeled(egui::Role::Image, true, format!("{name} plot")));
    let (scroll, pinch) = ui.input(|input| (input.smooth_scroll_delta, input.zoom_delta()));
    let (zoom, slide) = if response.contains_pointer() {
        (pinch * (scroll.y / 200.0).exp(), scroll.x)
    } else {
        (1.0, 0.0)
    };
    let shift_s = -f64::from(response.drag_delta().x + slide) * shown.transform.dvalue_dpos()[0];
    let centre =
        response.hover_pos().map_or(*span.end(), |at| shown.transform.value_from_position(at).x);
    let moved = (zoom != 1.0 || shift_s != 0.0)
        .then(|| TimeAxis::moved(span, centre, f64::from(zoom), shift_s));
    response.double_clicked().then_some(TimeAxis::All).or(moved)
}

/// Gives a plot a time axis that counts from `zero_s`, and a pointer that reads in `unit`.
pub(crate) fn against_time<'a>(
    plot: Plot<'a>,
    ui: &Ui,
    zero_s: f64,
    (unit, decimals): (&'a str, usize),
) -> Plot<'a> {
    let wanted = f64::from(ui.available_width()) / 76.0;
    plot.link_cursor(egui::Id::unique(("time", ui.layer_id())), [true, false])
        .x_grid_spacer(move |input| time_axis::marks(&input, zero_s, wanted))
        .x_axis_formatter(move |mark, span| {
            // A label at the very edge would be cut in half, or run into the other axis.
            let room = (span.end() - mark.value).min(mark.value - span.start());
            let fits = room > 0.34 * (span.end() - span.start()) / wanted;
            if fits {
                Ticks::time_label(mark.value - zero_s, mark.step_size)
            } else {
                String::new()
            }
        })
        .label_formatter(move |hover| {
            let (HoverPosition::NearDataPoint { position, .. }
            | HoverPosition::Elsewhere { position }) = hover;
            Some(format!(
                "{}\n{} {unit}",
                Ticks::time_label(position.x - zero_s, 0.001),
                fixed(position.y, decimals)
            ))
        })
}

/// A plot in the window's style, which moves only when its owner moves it.
pub(crate) fn frame<'a>(plot: Plot<'a>, ui: &Ui, height: f32) -> Plot<'a> {
    plot.height(height)
        .min_size(egui::vec2(40.0, 30.0))
        .allow_zoom(false)
        .allow_drag(false)
        .allow_scroll(false)
        .allow_boxed_zoom(false)
        .allow_axis_zoom_drag(false)
        .allow_double_click_reset(false)
        .grid_color(palette(ui).line)
        .grid_spacing(1.0..=24.0)
        .custom_x_axes(vec![AxisHints::new_x().label_spacing(10.0..=20.0)])
        .custom_y_axes(vec![AxisHints::new_y().label_spacing(6.0..=12.0)])
        .y_axis_min_width(52.0)
        .y_grid_spacer(move |input| round_marks(input.bounds, f64::from(height) / 26.0))
        .y_axis_formatter(move |mark, span| {
            // A label at the very top would run into the title above it.
            let room = (span.end() - mark.value) / (span.end() - span.start()) * f64::from(height);
            if room > 6.0 { Ticks::label(mark.value, mark.step_size) } else { String::new() }
        })
}

/// About `wanted` marks, 1, 2 or 5 times a power of ten apart.
pub(crate) fn round_marks((from, to): (f64, f64), wanted: f64) -> Vec<egui_plot::GridMark> {
    time_axis::grid(Ticks::round(from, to, wanted), 0.0)
}

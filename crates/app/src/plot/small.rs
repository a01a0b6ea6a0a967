//! The style of the small charts of results, which have a few points each and do not move.

use cellbench_record::Ticks;
use eframe::egui::{Ui, Vec2};
use egui_plot::{AxisHints, GridMark, Plot};

use crate::ui::theme;
use crate::ui::theme::palette;
use crate::ui::theme::plot::{LEAST_PANE, SMALL_GRID, SMALL_GUTTER, SMALL_LABELS, VALUE_LABEL};

pub(crate) fn frame<'a>(plot: Plot<'a>, ui: &Ui, height: f32) -> Plot<'a> {
    let labels = SMALL_LABELS[0]..=SMALL_LABELS[1];
    plot.height(height)
        .min_size(Vec2::splat(LEAST_PANE))
        .allow_zoom(false)
        .allow_drag(false)
        .allow_scroll(false)
        .allow_boxed_zoom(false)
        .allow_axis_zoom_drag(false)
        .allow_double_click_reset(false)
        .show_x(false)
        .show_y(false)
        .grid_color(palette(ui).line)
        .grid_spacing(SMALL_GRID[0]..=SMALL_GRID[1])
        .custom_x_axes(vec![AxisHints::new_x().label_spacing(labels.clone())])
        .custom_y_axes(vec![AxisHints::new_y().label_spacing(labels)])
        .y_axis_min_width(SMALL_GUTTER)
        .y_grid_spacer(move |input| round_marks(input.bounds, f64::from(height / VALUE_LABEL)))
        .y_axis_formatter(move |mark, span| {
            // A label at the very top would run into the title above it.
            let room = ((span.end() - mark.value) / (span.end() - span.start())) as f32 * height;
            if room > theme::PADDING {
                Ticks::label(mark.value, mark.step_size)
            } else {
                String::new()
            }
        })
}

/// About `wanted` marks, 1, 2 or 5 times a power of ten apart.
pub(crate) fn round_marks((from, to): (f64, f64), wanted: f64) -> Vec<GridMark> {
    let Ticks { step, values, .. } = Ticks::round(from, to, wanted);
    values.into_iter().map(|value| GridMark { value, step_size: step }).collect()
}

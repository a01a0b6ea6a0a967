//! The measured pulse, with the windows that it was read in.

use cellbench_engine::resistance::Report;
use eframe::egui;
use eframe::egui::{RichText, Ui};
use egui_plot::{Plot, PlotBounds, PlotPoint, Span};

use crate::plot::small::{frame, round_marks};
use crate::ui::theme;
use crate::ui::theme::palette;

pub(crate) fn show(ui: &mut Ui, report: &Report) {
    let palette = palette(ui);
    let waveform = &report.waveform;
    let ms = |time_s: f64| (time_s - waveform.start_s) * 1e3;
    let points: Vec<[f64; 2]> =
        waveform.points.iter().map(|&[time_s, volts, _]| [ms(time_s), volts]).collect();
    let (Some(&[from, _]), Some(&[to, _])) = (points.first(), points.last()) else { return };
    let margin = ((report.base_v - report.pulse_v).abs() * 0.2).max(0.002);
    let bounds = PlotBounds::from_min_max(
        [from, report.pulse_v.min(report.base_v) - margin],
        [to, report.base_v.max(report.pulse_v) + margin],
    );
    if !bounds.is_valid() {
        return;
    }
    ui.label(RichText::new("The pulse (V against ms), read where shaded").small().weak());
    let plot = frame(Plot::new("waveform"), ui, theme::plot::SMALL_HEIGHT)
        .x_grid_spacer(|input| round_marks(input.bounds, 4.5))
        .x_axis_formatter(|mark, _| format!("{:.0}", mark.value));
    let shown = plot.show(ui, |plot| {
        plot.set_plot_bounds(bounds);
        for [start, end] in [waveform.baseline_window_s, waveform.pulse_window_s] {
            plot.span(
                Span::new("", ms(start).max(from)..=ms(end))
                    .fill(palette.selection())
                    .border_width(0.0),
            );
        }
    });
    // Each piece is drawn by itself, since one line would grow spikes at its sharp corners.
    let painter = ui.painter().with_clip_rect(*shown.transform.frame());
    let place =
        |[ms, volts]: [f64; 2]| shown.transform.position_from_point(&PlotPoint::new(ms, volts));
    for pair in points.windows(2) {
        painter
            .line_segment([place(pair[0]), place(pair[1])], (theme::plot::TRACE, palette.voltage));
    }
    shown
        .response
        .widget_info(|| egui::WidgetInfo::labeled(egui::Role::Image, true, "Pulse waveform"));
}

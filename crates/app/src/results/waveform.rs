//! The measured pulse, with the windows that it was read in.

use cellbench_engine::resistance::Report;
use eframe::egui;
use eframe::egui::{RichText, Ui};
use egui_plot::{Line, Plot, PlotBounds, Span};

use crate::plot::{frame, round_marks};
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
    ui.label(RichText::new("The pulse (V), read in the shaded windows").small().weak());
    let plot = frame(Plot::new("waveform"), ui, 140.0)
        .y_axis_min_width(40.0)
        .show_x(false)
        .show_y(false)
        .x_grid_spacer(|input| round_marks(input.bounds, 4.5))
        .x_axis_formatter(|mark, _| format!("{:.0} ms", mark.value));
    let shown = plot.show(ui, |plot| {
        plot.set_plot_bounds(bounds);
        for [start, end] in [waveform.baseline_window_s, waveform.pulse_window_s] {
            plot.span(
                Span::new("", ms(start).max(from)..=ms(end))
                    .fill(palette.good.gamma_multiply(0.18))
                    .border_width(0.0),
            );
        }
        plot.line(Line::new("Voltage", points).color(palette.voltage).width(1.5));
    });
    shown
        .response
        .widget_info(|| egui::WidgetInfo::labeled(egui::Role::Image, true, "Pulse waveform"));
}

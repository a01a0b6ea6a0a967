//! The plots of the open logs, with their zoom and their two cursors.

use std::ops::RangeInclusive;

use cellbench_record::{Axis, Chart, Pane, Ticks, figures};
use eframe::egui::{Color32, RichText, Ui};
use egui_plot::{Line, LineStyle, Plot, PlotBounds, VLine};

use super::open::Open;
use crate::plot;
use crate::plot::time_axis::TimeAxis;
use crate::state::settings::Degrees;
use crate::ui::theme::palette;
use crate::ui::widgets;

const AXES: [(Axis, &str); 4] = [
    (Axis::Time, "Time"),
    (Axis::Charge, "Ah"),
    (Axis::Energy, "Wh"),
    (Axis::Differential, "dQ/dV"),
];
const TITLE_HEIGHT: f32 = 20.0;

pub(super) struct ChartView {
    axis: Axis,
    time: TimeAxis,
    /// The last two places that were clicked, in seconds.
    cursors: Vec<f64>,
}

impl Default for ChartView {
    fn default() -> Self {
        Self { axis: Axis::Time, time: TimeAxis::All, cursors: Vec::new() }
    }
}

fn colour(log: usize) -> Color32 {
    let [red, green, blue] = Chart::COLOURS[log % Chart::COLOURS.len()];
    Color32::from_rgb(red, green, blue)
}

impl ChartView {
    pub(super) fn zoom_to(&mut self, [from_s, to_s]: [f64; 2]) {
        let margin_s = (0.03 * (to_s - from_s)).max(0.01);
        self.time = TimeAxis::Held(from_s - margin_s..=to_s + margin_s);
    }

    pub(super) fn span(&self, open: &[Open]) -> RangeInclusive<f64> {
        let longest_s = open
            .iter()
            .filter_map(Open::loaded)
            .map(|log| log.series.analysis.duration_s)
            .fold(0.0, f64::max);
        self.time.span(&(0.0..=longest_s), (0.0, None))
    }

    pub(super) fn chart(&self, open: &[Open], columns: usize) -> Chart {
        let logs: Vec<_> = open
            .iter()
            .filter_map(|open| Some((open.entry.title(), &open.loaded()?.series)))
            .collect();
        Chart::of(
            &logs.iter().map(|(title, series)| (title.as_str(), *series)).collect::<Vec<_>>(),
            self.axis,
            &self.span(open),
            columns,
        )
    }

    pub(super) fn show(&mut self, ui: &mut Ui, open: &[Open], degrees: Degrees) {
        ui.horizontal(|ui| {
            AXES.iter()
                .for_each(|(axis, name)| drop(ui.selectable_value(&mut self.axis, *axis, *name)));
            if self.time != TimeAxis::All && ui.button("Show all").clicked() {
                self.time = TimeAxis::All;
            }
            if !self.cursors.is_empty() && ui.button("Clear cursors").clicked() {
                self.cursors.clear();
            }
        });
        let chart = self.chart(open, (ui.available_width() * ui.pixels_per_point()) as usize);
        self.remark(ui, open, &chart);
        ui.spacing_mut().item_spacing.y = 2.0;
        for (log, name) in chart.names.iter().enumerate().filter(|_| open.len() > 1) {
            ui.add(
                eframe::egui::Label::new(
                    RichText::new(format!("{} {name}", ["——", "– –", "····"][log % 3]))
                        .small()
                        .color(colour(log)),
                )
                .truncate(),
            );
        }
        let count = chart.panes.len();
        let height = (ui.available_height() - 18.0) / count as f32 - TITLE_HEIGHT;
        for (index, pane) in chart.panes.into_iter().enumerate() {
            let is_last = index + 1 == count;
            self.pane(
                ui,
                pane,
                chart.range,
                (if is_last { height + 18.0 } else { height }, is_last),
                degrees,
            );
        }
    }

    fn remark(&self, ui: &mut Ui, open: &[Open], chart: &Chart) {
        match (self.axis, &self.cursors[..], open[0].loaded()) {
            (Axis::Time, &[first_s, second_s], Some(log)) => {
                let moved = log.series.between(first_s.min(second_s), first_s.max(second_s));
                let time = Ticks::time_label(moved.seconds, 0.001);
                let [ah, wh] = [moved.ah, moved.wh].map(figures);
                ui.label(
                    RichText::new(format!(
                        "Δt {time}   ΔV {:.4} V   {ah} Ah   {wh} Wh",
                        moved.volts
                    ))
                    .size(13.0),
                )
            }
            (Axis::Time, ..) => {
                widgets::hint(ui, "Scroll to zoom and drag to move. Click two places to measure.")
            }
            (axis, ..) => {
                let which = if chart.thinned {
                    "an even choice of the charges and discharges"
                } else {
                    "each charge and discharge"
                };
                widgets::hint(
                    ui,
                    format!("Against {}, for {which} in the Time view.", axis.title()),
                )
            }
        };
    }

    fn pane(
        &mut self,
        ui: &mut Ui,
        pane: Pane,
        [from, to]: [f64; 2],
        (height, is_last): (f32, bool),
        degrees: Degrees,
    ) {
        let is_heat = pane.is_temperature;
        let shown = |value: f64| if is_heat { degrees.of(value) } else { value };
        let title = pane.title.replace("°C", degrees.unit());
        ui.label(RichText::new(&title).small());
        let plot = plot::frame(Plot::new(("library", pane.title)), ui, height);
        let ink = palette(ui).text;
        let wanted = f64::from(ui.available_width()) / 80.0;
        let plot = match self.axis {
            Axis::Time => plot::against_time(plot, ui, 0.0, ("", if is_heat { 1 } else { 4 })),
            _ => plot
                .x_grid_spacer(move |input| plot::round_marks(input.bounds, wanted))
                .x_axis_formatter(|mark, _| Ticks::label(mark.value, mark.step_size)),
        };
        let drawn = plot.show_axes([is_last, true]).show(ui, |plot| {
            plot.set_plot_bounds(PlotBounds::from_min_max(
                [from, shown(pane.range[0])],
                [to, shown(pane.range[1])],
            ));
            for curve in pane.curves {
                let style =
                    [LineStyle::Solid, LineStyle::dashed_loose(), LineStyle::dotted_dense()]
                        [curve.log % 3];
                let colour = colour(curve.log).gamma_multiply(if curve.faint { 0.35 } else { 1.0 });
                for line in curve.lines {
                    // A point far outside the view would be reached dash by dash.
                    let mut points: Vec<_> = line
                        .into_iter()
                        .map(|[x, y]| {
                            [x.clamp(11.0 * from - 10.0 * to, 11.0 * to - 10.0 * from), shown(y)]
                        })
                        .collect();
                    // A corner within one pixel would be drawn as a wedge.
                    let grain = [(to - from) / 1e3, (pane.range[1] - pane.range[0]) / 300.0];
                    points.dedup_by(|a, b| {
                        (0..2).all(|axis| (a[axis] - b[axis]).abs() < grain[axis])
                    });
                    plot.line(Line::new("", points).color(colour).width(1.4).style(style));
                }
            }
            self.cursors.iter().filter(|_| self.axis == Axis::Time).for_each(|&time_s| {
                plot.vline(VLine::new("", time_s).color(ink).allow_hover(false))
            });
        });
        let moved = plot::gesture(ui, &drawn, &title, &(from..=to));
        if self.axis != Axis::Time {
            return;
        }
        if let Some(at) = drawn.response.interact_pointer_pos().filter(|_| drawn.response.clicked())
        {
            self.cursors.drain(..self.cursors.len().saturating_sub(1));
            self.cursors.push(drawn.transform.value_from_position(at).x);
        }
        self.cursors.retain(|_| !drawn.response.double_clicked());
        self.time = moved.unwrap_or(self.time.clone());
    }
}

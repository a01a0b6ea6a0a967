//! Voltage, current and temperature, stacked on one time axis.

pub(crate) mod frame;
pub(crate) mod time_axis;

use cellbench_engine::Run;
use std::ops::RangeInclusive;

use cellbench_engine::quantity::fixed;
use cellbench_engine::{Event, Limits};
use cellbench_record::{History, Trace};
use eframe::egui;
use eframe::egui::{Color32, RichText, Ui};
use egui_plot::{HLine, Line, LineStyle, Plot, PlotBounds, PlotUi, Span, VLine};
pub(crate) use frame::{against_time, frame, gesture, round_marks};
use time_axis::TimeAxis;

use crate::state::settings::Degrees;
use crate::ui::theme::palette;

const WIDTHS: [(f64, &str); 3] = [(10.0, "10 s"), (60.0, "1 min"), (600.0, "10 min")];
const TITLE_HEIGHT: f32 = 18.0;
const AXIS_HEIGHT: f32 = 18.0;

/// Lends the history for a moment. A live one is shared with the control thread.
pub(crate) type Source<'a> = &'a dyn Fn(&mut dyn FnMut(&History));

/// What is drawn besides the traces.
#[derive(Default)]
pub(crate) struct Marks<'a> {
    /// Where test time is zero, which the axis and the events count from.
    pub(crate) origin_s: f64,
    pub(crate) events: &'a [Event],
    pub(crate) steps: &'a [(f64, &'static str)],
    pub(crate) limits: Option<Limits>,
    /// An empty plot with limits would suggest that a temperature is being watched.
    pub(crate) lacks_temperature: bool,
}

struct Curve {
    name: &'static str,
    colour: Color32,
    lines: Vec<Vec<[f64; 2]>>,
}

struct Strip {
    unit: &'static str,
    decimals: usize,
    /// The least height, so that noise is not blown up into a signal.
    least: f64,
    curves: Vec<Curve>,
    limits: Option<[f64; 2]>,
}

pub(crate) struct Plots {
    pub(crate) axis: TimeAxis,
    /// What "back to live" goes back to.
    home: TimeAxis,
    live: bool,
}

impl Default for Plots {
    fn default() -> Self {
        Self { axis: TimeAxis::Live(WIDTHS[0].0), home: TimeAxis::Live(WIDTHS[0].0), live: true }
    }
}

impl Plots {
    pub(crate) fn whole() -> Self {
        Self { axis: TimeAxis::All, home: TimeAxis::All, live: false }
    }

    /// The view that suits a run of hours, or one of seconds.
    pub(crate) fn suit(&mut self, long: bool) {
        self.home = if long { TimeAxis::Run } else { TimeAxis::Live(WIDTHS[0].0) };
        self.follow();
    }

    /// The view that suits an instrument with a reading every second or two.
    pub(crate) fn suit_slow_readings(&mut self) {
        self.home = TimeAxis::Live(WIDTHS[1].0);
        self.follow();
    }

    fn follow(&mut self) {
        self.axis = self.home.clone();
    }

    pub(crate) fn show(
        &mut self,
        ui: &mut Ui,
        source: Source<'_>,
        marks: &Marks<'_>,
        degrees: Degrees,
    ) {
        self.toolbar(ui, self.live && !marks.steps.is_empty());
        let ended_s = marks
            .steps
            .last()
            .filter(|(_, name)| *name == Run::OFF_STEP)
            .map(|(time_s, _)| *time_s);
        let palette = palette(ui);
        let columns = (ui.available_width() * ui.pixels_per_point()) as usize;
        let mut span = 0.0..=1.0;
        let mut traces = [const { Vec::new() }; 6];
        source(&mut |history| {
            span = self.axis.span(&history.span().unwrap_or(0.0..=0.0), (marks.origin_s, ended_s));
            let all = [
                Trace::Voltage,
                Trace::Current,
                Trace::CellTemperature,
                Trace::BoardTemperature,
                Trace::HighestCell,
                Trace::LowestCell,
            ];
            traces = all.map(|trace| history.lines(trace, span.clone(), columns));
        });
        traces[2..4]
            .iter_mut()
            .flatten()
            .flatten()
            .for_each(|[_, celsius]| *celsius = degrees.of(*celsius));
        let [voltage, current, cell, board, highest, lowest] = traces;
        let curve = |name, colour, lines| Curve { name, colour, lines };
        let limits = marks.limits;
        let is_pack = !lowest.is_empty();
        let (voltages, voltage_limits) = match !is_pack {
            true => (
                vec![curve("Voltage", palette.voltage, voltage)],
                limits.map(|l| [l.min_v, l.max_v]),
            ),
            false => (
                vec![
                    curve("Highest cell", palette.voltage, highest),
                    curve("Lowest cell", palette.good, lowest),
                ],
                None,
            ),
        };
        let strips = [
            Strip { unit: "V", decimals: 4, least: 0.03, curves: voltages, limits: voltage_limits },
            Strip {
                unit: "A",
                decimals: 4,
                least: if is_pack { 0.5 } else { 0.03 },
                curves: vec![curve("Current", palette.current, current)],
                // A vehicle's own current has none.
                limits: limits.filter(|l| l.charge_a < 100.0).map(|l| [-l.discharge_a, l.charge_a]),
            },
            Strip {
                unit: degrees.unit(),
                decimals: 1,
                least: 5.0,
                curves: vec![
                    curve("Cell", palette.temperature, cell),
                    curve("Board", palette.faint, board),
                ],
                limits: limits.map(|l| [l.min_c, l.max_c].map(|celsius| degrees.of(celsius))),
            },
        ];
        ui.spacing_mut().item_spacing.y = 2.0;
        let shares: &[f32] =
            if marks.lacks_temperature { &[0.55, 0.45] } else { &[0.4, 0.34, 0.26] };
        let height =
            ui.available_height() - shares.len() as f32 * (TITLE_HEIGHT + 4.0) - AXIS_HEIGHT;
        for (index, (strip, share)) in strips.into_iter().zip(shares).enumerate() {
            title(ui, &strip);
            let is_last = index + 1 == shares.len();
            self.strip(
                ui,
                strip,
                &span,
                marks,
                height * share + if is_last { AXIS_HEIGHT } else { 0.0 },
                is_last,
            );
        }
    }

    fn toolbar(&mut self, ui: &mut Ui, has_run: bool) {
        ui.horizontal(|ui| {
            let widths = WIDTHS
                .iter()
                .filter(|_| self.live)
                .map(|&(width, name)| (TimeAxis::Live(width), name));
            for (axis, name) in widths
                .chain(has_run.then_some((TimeAxis::Run, "Run")))
                .chain([(TimeAxis::All, "All")])
            {
                if ui.selectable_label(self.axis == axis, name).clicked() {
                    self.home = axis.clone();
                    self.axis = axis;
                }
            }
            ui.with_layout(egui::Layout::right_to_left(egui::Align::Center), |ui| {
                if self.axis == self.home || !self.live {
                    ui.label(RichText::new("Scroll or drag").small().weak());
                } else if ui.button("Back to live").clicked() {
                    self.follow();
                }
            });
        });
    }

    fn strip(
        &mut self,
        ui: &mut Ui,
        strip: Strip,
        span: &RangeInclusive<f64>,
        marks: &Marks<'_>,
        height: f32,
        with_axis: bool,
    ) {
        let palette = palette(ui);
        let zero_s = marks.origin_s;
        let name = strip.curves[0].name;
        let unit = strip.unit;
        let decimals = strip.decimals;
        let [low, high] = extent(&strip, span);
        let plot = against_time(
            frame(Plot::new((name, self.live)), ui, height),
            ui,
            zero_s,
            (unit, decimals),
        )
        .show_axes([with_axis, true]);
        let shown = plot.show(ui, |plot| {
            plot.set_plot_bounds(PlotBounds::from_min_max(
                [*span.start(), low],
                [*span.end(), high],
            ));
            draw_marks(plot, marks, span, palette.faint);
            for limit in strip.limits.into_iter().flatten() {
                plot.hline(
                    HLine::new("", limit)
                        .color(palette.danger)
                        .style(LineStyle::dashed_loose())
                        .allow_hover(false),
                );
            }
            for (index, curve) in strip.curves.into_iter().enumerate().rev() {
                for line in curve.lines {
                    plot.line(
                        Line::new(curve.name, line).color(curve.colour).width(if index == 0 {
                            1.5
                        } else {
                            0.8
                        }),
                    );
                }
            }
        });
        if let Some(axis) = gesture(ui, &shown, name, span) {
            self.axis = if shown.response.double_clicked() { self.home.clone() } else { axis };
        }
    }
}

fn title(ui: &mut Ui, strip: &Strip) {
    let names = |ui: &mut Ui| {
        for curve in &strip.curves {
            ui.label(
                RichText::new(format!("{} ({})", curve.name, strip.unit))
                    .small()
                    .color(curve.colour),
            );
        }
    };
    egui::Sides::new().height(TITLE_HEIGHT).show(ui, names, |ui| {
        if let Some([min, max]) =
            strip.limits.map(|pair| pair.map(|limit| fixed(limit, strip.decimals.min(2))))
        {
            ui.label(RichText::new(format!("Limits {min} to {max} {}", strip.unit)).small().weak());
        }
    });
}

/// The values in view, and a limit if it is near enough not to flatten them.
fn extent(strip: &Strip, span: &RangeInclusive<f64>) -> [f64; 2] {
    let points = strip.curves.iter().flat_map(|curve| curve.lines.iter().flatten());
    let values = points.filter(|[time, _]| span.contains(time)).map(|[_, value]| *value);
    let [mut low, mut high] = values
        .fold(None, |seen: Option<[f64; 2]>, value| {
            Some(seen.map_or([value; 2], |[low, high]| [low.min(value), high.max(value)]))
        })
        .unwrap_or([0.0; 2]);
    let reach = (high - low).max(strip.least);
    for limit in strip
        .limits
        .into_iter()
        .flatten()
        .filter(|limit| (low - reach..high + reach).contains(limit))
        .collect::<Vec<_>>()
    {
        low = low.min(limit);
        high = high.max(limit);
    }
    let half = (high - low).max(strip.least) * 0.6;
    // Snapped, so that the scale does not tremble with the noise.
    let grain = 2f64.powf((half / 8.0).log2().floor());
    [
        (((low + high) / 2.0 - half) / grain).floor() * grain,
        (((low + high) / 2.0 + half) / grain).ceil() * grain,
    ]
}

fn draw_marks(
    plot: &mut PlotUi<'_>,
    marks: &Marks<'_>,
    span: &RangeInclusive<f64>,
    colour: Color32,
) {
    for (index, &(from, name)) in marks.steps.iter().enumerate() {
        let to = marks.steps.get(index + 1).map_or(*span.end(), |next| next.0);
        if name != Run::OFF_STEP && to > *span.start() && from < *span.end() {
            let fill = colour.gamma_multiply(if index % 2 == 0 { 0.07 } else { 0.15 });
            plot.span(
                Span::new("", from.max(*span.start())..=to.min(*span.end()))
                    .fill(fill)
                    .border_width(0.0),
            );
        }
    }
    for time_s in marks
        .events
        .iter()
        .map(|event| marks.origin_s + event.time_s)
        .filter(|time| span.contains(time))
    {
        plot.vline(
            VLine::new("", time_s)
                .color(colour)
                .style(LineStyle::dotted_dense())
                .allow_hover(false),
        );
    }
}

//! Signals stacked on one axis, for a connection, a plan's preview and the library alike.
//!
//! `cellbench_record` works out what is in each pixel column. `scene` says where that is on the
//! screen, `panes` and `marks` paint it, and `gestures` moves the view, the crosshair and the cursors.

mod crosshair;
mod cursors;
mod gestures;
mod legend;
pub(crate) mod live;
mod marks;
mod overview;
mod panes;
mod scene;
pub(crate) mod small;
pub(crate) mod time_axis;

use std::ops::RangeInclusive;

use cellbench_record::{Axis, Chart, Signal, Subject};
use cursors::Cursors;
use eframe::egui::{Align, Layout, RichText, Ui};
use scene::{Areas, Rows, Scene};
use time_axis::{RunSpan, TimeAxis, USUAL_S};

use crate::state::settings::Degrees;
use crate::ui::theme;

const WIDTHS: [(f64, &str); 3] = [(USUAL_S, "10 s"), (60.0, "1 min"), (600.0, "10 min")];
const AXES: [(Axis, &str); 4] = [
    (Axis::Time, "Time"),
    (Axis::Charge, "Ah"),
    (Axis::Energy, "Wh"),
    (Axis::Differential, "dQ/dV"),
];

/// What the user has chosen to see.
pub(crate) struct Plots {
    pub(crate) axis: TimeAxis,
    /// What the axis goes back to.
    home: TimeAxis,
    /// Whether it is of a connection, and not of logs.
    is_live: bool,
    /// What is along the bottom.
    against: Axis,
    hidden: Vec<Signal>,
    cursors: Cursors,
    /// Where the keyboard has put the crosshair.
    pointed_s: Option<f64>,
    /// How much time a pixel of the last frame was, if the newest sample was in view.
    pub(crate) pixel_s: Option<f64>,
}

impl Default for Plots {
    fn default() -> Self {
        Self::at(TimeAxis::Live(USUAL_S), true)
    }
}

impl Plots {
    fn at(home: TimeAxis, is_live: bool) -> Self {
        Self {
            axis: home.clone(),
            home,
            is_live,
            against: Axis::Time,
            hidden: vec![Signal::Power],
            cursors: Cursors::default(),
            pointed_s: None,
            pixel_s: None,
        }
    }

    pub(crate) fn of_logs() -> Self {
        Self::at(TimeAxis::All, false)
    }

    /// Shows a run that is beginning: all of it, or only its newest seconds.
    pub(crate) fn suit_run(&mut self, is_whole: bool) {
        self.cursors = Cursors::default();
        self.go_to(if is_whole { TimeAxis::Run } else { TimeAxis::Live(USUAL_S) });
    }

    /// The view that suits an instrument with a reading every second or two.
    pub(crate) fn suit_slow_readings(&mut self) {
        self.go_to(TimeAxis::Live(WIDTHS[1].0));
    }

    /// A pack's cells say more than their sum, and room is short.
    pub(crate) fn suit_pack(&mut self) {
        self.hidden.push(Signal::Voltage);
    }

    fn go_to(&mut self, home: TimeAxis) {
        self.axis = home.clone();
        self.home = home;
    }

    pub(crate) fn zoom_to(&mut self, [from_s, to_s]: [f64; 2]) {
        let margin_s = (0.03 * (to_s - from_s)).max(0.01);
        self.against = Axis::Time;
        self.axis = TimeAxis::Held(from_s - margin_s..=to_s + margin_s);
    }

    /// The time that is in view.
    pub(crate) fn span(
        &self,
        subjects: &[Subject<'_>],
        run: Option<RunSpan>,
    ) -> RangeInclusive<f64> {
        self.axis.span(&extent(subjects), run)
    }

    /// What is in view, for a plot that has this many pixel columns.
    pub(crate) fn chart(
        &self,
        subjects: &[Subject<'_>],
        run: Option<RunSpan>,
        columns: usize,
    ) -> Chart {
        Chart::showing(subjects, self.against, &self.span(subjects, run), columns, &self.hidden)
    }

    /// Fills what is left of `ui`.
    pub(crate) fn show(
        &mut self,
        ui: &mut Ui,
        subjects: &[Subject<'_>],
        run: Option<RunSpan>,
        degrees: Degrees,
    ) {
        ui.spacing_mut().item_spacing.y = theme::TIGHT;
        self.toolbar(ui, run);
        let is_time = self.against == Axis::Time;
        legend::show(ui, subjects, is_time.then_some(&mut self.hidden));

        let only = subjects.first().filter(|_| subjects.len() == 1 && is_time);
        let rows = Rows {
            steps: only.is_some(),
            events: only.is_some_and(Subject::has_events),
            totals: is_time && self.cursors.are_both_placed(),
            overview: !is_time || ui.available_height() >= theme::plot::ROOMY,
        };
        let areas = Areas::within(ui, rows);
        let chart = self.chart(subjects, run, areas.columns);
        let scene = Scene::new(ui, &chart, subjects, areas, degrees);
        panes::paint_grounds(&scene);
        marks::paint_steps(&scene);
        panes::paint_axes(ui, &scene);
        marks::paint_events(&scene);
        panes::paint_curves(&scene);
        let newest_s = *extent(subjects).end();
        let pixel_s = (chart.range[1] - chart.range[0]) / areas.columns as f64;
        self.pixel_s = (newest_s <= chart.range[1]).then_some(pixel_s);
        if !is_time {
            return crosshair::show_coordinates(ui, &scene);
        }
        if rows.overview
            && let Some(axis) = overview::show(ui, &scene)
        {
            self.axis = axis;
        }
        let crosshair = self.follow_gestures(ui, &scene);
        if !self.cursors.are_both_placed() {
            panes::name_limits(ui, &scene);
        }
        self.cursors.show(ui, &scene);
        if let Some(crosshair) = crosshair {
            crosshair.show(ui, &scene);
        }
    }

    fn toolbar(&mut self, ui: &mut Ui, run: Option<RunSpan>) {
        ui.horizontal(|ui| {
            ui.spacing_mut().item_spacing.x = theme::TIGHT;
            if self.is_live {
                let widths = WIDTHS.map(|(width, name)| (TimeAxis::Live(width), name));
                let whole = run.map(|run| {
                    (TimeAxis::Run, if run.is_resumed { "Since the resume" } else { "Run" })
                });
                for (axis, name) in widths.into_iter().chain(whole).chain([(TimeAxis::All, "All")])
                {
                    if ui.selectable_label(self.axis == axis, name).clicked() {
                        self.go_to(axis);
                    }
                }
            } else {
                for (axis, name) in AXES {
                    ui.selectable_value(&mut self.against, axis, name);
                }
            }
            ui.with_layout(Layout::right_to_left(Align::Center), |ui| self.ways_back(ui));
        });
    }

    fn ways_back(&mut self, ui: &mut Ui) {
        ui.spacing_mut().item_spacing.x = theme::SMALL_GAP;
        let way_back = match self.home {
            TimeAxis::Run => "Back to the run",
            TimeAxis::All => "Show all",
            _ => "Back to live",
        };
        if self.axis != self.home && ui.button(way_back).clicked() {
            self.axis = self.home.clone();
        }
        if self.cursors.is_placed() && ui.button("Clear cursors").clicked() {
            self.cursors = Cursors::default();
        }
        if self.axis == self.home && !self.cursors.is_placed() {
            let hint = match self.against {
                Axis::Time => "Scroll, drag, or click two places",
                _ => "Each charge and discharge in the Time view",
            };
            ui.add(eframe::egui::Label::new(RichText::new(hint).small().weak()).truncate());
        }
    }
}

/// From the first sample of any to the last.
fn extent(subjects: &[Subject<'_>]) -> RangeInclusive<f64> {
    let widen = |a: RangeInclusive<f64>, b: RangeInclusive<f64>| {
        a.start().min(*b.start())..=a.end().max(*b.end())
    };
    subjects.iter().filter_map(Subject::span).reduce(widen).unwrap_or(0.0..=0.0)
}

//! Where the parts of a chart are on the screen in this frame, and how its values are written.

use cellbench_engine::quantity::fixed;
use cellbench_record::{Chart, Curve, Pane, Signal, Subject, Ticks};
use eframe::egui::emath::GuiRounding;
use eframe::egui::text::{LayoutJob, TextWrapping};
use eframe::egui::{
    Align2, Color32, FontId, Painter, Pos2, Rect, Role, Sense, TextFormat, Ui, WidgetInfo,
};

use crate::state::settings::Degrees;
use crate::ui::theme;
use crate::ui::theme::{Palette, palette};

/// A coin cell's log is of less than this.
const FINE_A: f64 = 0.01;

/// Which of the rows around the plots there are.
#[derive(Clone, Copy)]
pub(super) struct Rows {
    pub(super) steps: bool,
    pub(super) events: bool,
    /// Those of a selection.
    pub(super) totals: bool,
    pub(super) overview: bool,
}

/// The parts that do not depend on what is drawn.
#[derive(Clone, Copy)]
pub(super) struct Areas {
    /// From the top: the steps' names, the events' words, all the plots, a selection's totals,
    /// and the overview.
    pub(super) lane: Rect,
    pub(super) events: Rect,
    pub(super) stack: Rect,
    pub(super) totals: Rect,
    pub(super) overview: Rect,
    /// A column is a whole number of the screen's pixels: this many points.
    pub(super) column: f32,
    pub(super) columns: usize,
}

impl Areas {
    /// Takes the rest of `ui`.
    pub(super) fn within(ui: &mut Ui, rows: Rows) -> Self {
        use theme::plot::{AXIS, GUTTER, LANE, LEAST_PANE, OVERVIEW};
        let (all, _) = ui.allocate_exact_size(ui.available_size(), Sense::hover());
        let scale = ui.pixels_per_point();
        let column = scale.round().max(1.0) / scale;
        let left = (all.left() + GUTTER).round_to_pixels(scale);
        let columns = (((all.right() - left) / column) as usize).max(1);
        let across = left..=left + columns as f32 * column;
        let height = |is_there: bool, height: f32| if is_there { height } else { 0.0 };
        let lane_bottom = all.top() + height(rows.steps, LANE);
        let top = lane_bottom + height(rows.events, LANE);
        let below = AXIS + height(rows.totals, AXIS);
        let overview = height(rows.overview, OVERVIEW);
        let bottom = (all.bottom() - below - overview).max(top + LEAST_PANE);
        Self {
            lane: Rect::from_x_y_ranges(across.clone(), all.top()..=lane_bottom),
            events: Rect::from_x_y_ranges(across.clone(), lane_bottom..=top),
            stack: Rect::from_x_y_ranges(across.clone(), top..=bottom),
            totals: Rect::from_x_y_ranges(all.x_range(), bottom + AXIS..=bottom + below),
            overview: Rect::from_x_y_ranges(across, bottom + below..=bottom + below + overview),
            column,
            columns,
        }
    }
}

pub(super) struct Scene<'a> {
    pub(super) chart: &'a Chart,
    pub(super) subjects: &'a [Subject<'a>],
    pub(super) areas: Areas,
    pub(super) panes: Vec<(&'a Pane, Rect)>,
    pub(super) degrees: Degrees,
    pub(super) palette: &'static Palette,
    pub(super) painter: Painter,
    /// Whether all the current in view is so small that it needs more decimals.
    is_fine: bool,
}

impl<'a> Scene<'a> {
    pub(super) fn new(
        ui: &Ui,
        chart: &'a Chart,
        subjects: &'a [Subject<'a>],
        areas: Areas,
        degrees: Degrees,
    ) -> Self {
        let weight = |pane: &Pane| if pane.is_temperature { 0.7 } else { 1.0 };
        let total: f32 = chart.panes.iter().map(weight).sum();
        let room = areas.stack.height() - chart.panes.len() as f32 * theme::plot::TITLE;
        let mut top = areas.stack.top();
        let place = |pane: &'a Pane| {
            let height = (room * weight(pane) / total).max(theme::HAIRLINE);
            let down = top + theme::plot::TITLE..=top + theme::plot::TITLE + height;
            top = *down.end();
            let rect = Rect::from_x_y_ranges(areas.stack.x_range(), down);
            (pane, rect.round_to_pixels(ui.pixels_per_point()))
        };
        let panes = chart.panes.iter().map(place).collect();
        let painter = ui.painter().clone();
        let is_fine = chart.panes.iter().any(|pane| {
            let is_current = pane.curves.iter().any(|curve| curve.signal == Signal::Current);
            is_current && pane.range.iter().all(|end| end.abs() < FINE_A)
        });
        Self { chart, subjects, areas, panes, degrees, palette: palette(ui), painter, is_fine }
    }

    /// Far outside the view it stays just outside, so that nothing is drawn for miles.
    pub(super) fn x(&self, value: f64) -> f32 {
        let column = self.chart.column_of(value).clamp(-8.0, self.areas.columns as f64 + 8.0);
        self.areas.stack.left() + column as f32 * self.areas.column
    }

    pub(super) fn value_at(&self, x: f32) -> f64 {
        self.chart.value_of(f64::from((x - self.areas.stack.left()) / self.areas.column))
    }

    pub(super) fn colour(&self, curve: &Curve) -> Color32 {
        match self.subjects.len() {
            1 => colour_of(curve.signal, self.palette),
            _ if curve.faint => self.palette.dimmed(self.palette.series(curve.log)),
            _ => self.palette.series(curve.log),
        }
    }

    /// A time as the axis counts it, to the millisecond.
    pub(super) fn clock(&self, time_s: f64) -> String {
        Ticks::time_label(time_s - self.chart.marks.zero_s, 0.001)
    }

    /// A value in the user's unit, without that.
    pub(super) fn figure(&self, signal: Signal, value: f64) -> String {
        match value.abs() {
            _ if signal.is_temperature() => fixed(self.degrees.of(value), 1),
            100.0.. => fixed(value, 2),
            _ if self.is_fine && matches!(signal, Signal::Current | Signal::Power) => {
                fixed(value, 7)
            }
            _ => fixed(value, 4),
        }
    }

    pub(super) fn unit(&self, signal: Signal) -> &'static str {
        if signal.is_temperature() { self.degrees.unit() } else { signal.unit() }
    }

    /// One line of small text, cut to `room`. Returns where it went.
    pub(super) fn write(
        &self,
        (at, anchor): (Pos2, Align2),
        words: String,
        colour: Color32,
        room: f32,
    ) -> Rect {
        let mut job =
            LayoutJob::simple_singleline(words, FontId::proportional(theme::text::TINY), colour);
        job.wrap = TextWrapping::truncate_at_width(room);
        let galley = self.painter.layout_job(job);
        let rect = anchor.anchor_size(at, galley.size());
        self.painter.galley(rect.min, galley, colour);
        rect
    }

    /// Figures on one line at the right of `row`, which a screen reader is given too.
    pub(super) fn write_figures(&self, ui: &Ui, row: Rect, parts: &[(String, Color32)]) {
        let mut job = LayoutJob::default();
        for (words, colour) in parts {
            let gap = if job.text.is_empty() { "" } else { "    " };
            let format = TextFormat::simple(FontId::proportional(theme::text::SMALL), *colour);
            job.append(&format!("{gap}{words}"), 0.0, format);
        }
        job.wrap = TextWrapping::truncate_at_width(row.width());
        let galley = self.painter.layout_job(job);
        let rect = Align2::RIGHT_CENTER.anchor_size(row.right_center(), galley.size());
        let response =
            ui.interact(rect, ui.scope_id().with(("figures", row.top() as i32)), Sense::hover());
        response.widget_info(|| WidgetInfo::labeled(Role::Label, true, galley.text()));
        self.painter.galley(rect.min, galley, self.palette.text);
    }

    /// Draws a line down through every plot, and not through their titles.
    pub(super) fn upright(&self, x: f32, colour: Color32) {
        let x = self.painter.round_to_pixel_center(x);
        for (_, rect) in &self.panes {
            self.painter.vline(x, rect.y_range(), (theme::HAIRLINE, colour));
        }
    }
}

/// The part of a plot's title row that the title leaves free.
pub(super) fn beside_title(plot: Rect) -> Rect {
    let left = plot.left() + theme::plot::TIME_LABEL + theme::GAP;
    Rect::from_x_y_ranges(left..=plot.right(), plot.top() - theme::plot::TITLE..=plot.top())
}

pub(super) fn y(pane: &Pane, rect: Rect, value: f64) -> f32 {
    let [bottom, top] = pane.range;
    rect.top() + ((top - value) / (top - bottom)) as f32 * rect.height()
}

/// The colour that a signal has everywhere in the window.
pub(super) fn colour_of(signal: Signal, palette: &Palette) -> Color32 {
    match signal {
        Signal::Cell(cell) => palette.series(cell),
        Signal::Current => palette.current,
        Signal::Power => palette.power,
        Signal::CellTemperature => palette.temperature,
        Signal::BoardTemperature => palette.board_probe,
        _ => palette.voltage,
    }
}

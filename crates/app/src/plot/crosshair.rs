//! One line through all the plots, on the sample nearest to the pointer, and what that sample read.

use cellbench_record::{Signal, Ticks, figures};
use eframe::egui;
use eframe::egui::text::LayoutJob;
use eframe::egui::{Align2, Color32, FontId, Pos2, Rect, Sense, TextFormat, Ui, pos2, vec2};

use super::panes::limit_words;
use super::scene::{Scene, colour_of, y};
use crate::ui::theme;
use crate::ui::theme::plot::{MARKER, REACH, READING};

/// Of more cells than this, only the lowest, the highest and the one under the pointer are read out.
const MOST_CELLS: usize = 6;
const MOST_EVENTS: usize = 3;

/// Lines of small figures in a box over the plots.
#[derive(Default)]
struct Note(LayoutJob);

impl Note {
    fn line(&mut self, words: &str, colour: Color32) {
        let format = TextFormat::simple(FontId::monospace(theme::text::TINY), colour);
        let feed = if self.0.text.is_empty() { "" } else { "\n" };
        self.0.append(&format!("{feed}{words}"), 0.0, format);
    }

    /// Shows it with its `anchor` corner at a place, and within `bounds` as far as it fits.
    fn show(mut self, ui: &Ui, (at, anchor): (Pos2, Align2), bounds: Rect) {
        self.0.wrap.max_width = READING;
        let galley = ui.painter().layout_job(self.0);
        let padding = vec2(theme::SMALL_GAP, theme::TIGHT);
        let rect = anchor.anchor_size(at, galley.size() + 2.0 * padding);
        let top_left = rect.min.min(bounds.max - rect.size()).max(bounds.min);
        let rect = Rect::from_min_size(top_left, rect.size());
        let palette = theme::palette(ui);
        let edge = (theme::HAIRLINE, palette.line);
        ui.painter().rect(rect, theme::RADIUS, palette.card, edge, egui::StrokeKind::Inside);
        let id = ui.scope_id().with("note");
        let response = ui.interact(rect, id, Sense::hover());
        response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Label, true, galley.text()));
        ui.painter().galley(rect.min + padding, galley, palette.text);
    }
}

pub(super) struct Crosshair {
    /// The time of a sample.
    time_s: f64,
    pointer: Option<Pos2>,
}

impl Crosshair {
    /// On the nearest sample of any log, if that is in view.
    pub(super) fn near(time_s: f64, pointer: Option<Pos2>, scene: &Scene<'_>) -> Option<Self> {
        let samples = scene.subjects.iter().filter_map(|subject| subject.snap(time_s));
        let time_s = samples.min_by(|a, b| (a - time_s).abs().total_cmp(&(b - time_s).abs()))?;
        let [from_s, to_s] = scene.chart.range;
        (from_s..=to_s).contains(&time_s).then_some(Self { time_s, pointer })
    }

    pub(super) fn show(&self, ui: &Ui, scene: &Scene<'_>) {
        let Scene { palette, chart, areas, .. } = scene;
        let x = scene.x(self.time_s);
        scene.upright(x, palette.faint);
        let mut note = Note::default();
        let step = chart.marks.step_at(self.time_s).map_or("", |step| step.name);
        note.line(format!("{}  {step}", scene.clock(self.time_s)).trim_end(), palette.text);
        (0..scene.subjects.len()).for_each(|log| self.read(log, scene, &mut note));

        let near_x = self.pointer.map_or(x, |pointer| pointer.x);
        let events =
            chart.marks.events.iter().filter(|own| (scene.x(own.time_s) - near_x).abs() < REACH);
        for event in events.rev().take(MOST_EVENTS) {
            note.line(&scene.degrees.rewrite(&event.text), palette.text);
        }
        let (offset, anchor) = match near_x < areas.stack.center().x {
            true => (theme::MARGIN, Align2::LEFT_TOP),
            false => (-theme::MARGIN, Align2::RIGHT_TOP),
        };
        let down = self.pointer.map_or(areas.stack.center().y, |pointer| pointer.y);
        note.show(ui, (pos2(near_x + offset, down + theme::MARGIN), anchor), areas.stack);
    }

    /// Marks one log's sample on its curves, and adds its values to the note.
    fn read(&self, log: usize, scene: &Scene<'_>, note: &mut Note) {
        let subject = &scene.subjects[log];
        let is_within = subject.span().is_some_and(|span| span.contains(&self.time_s));
        let Some(time_s) = subject.snap(self.time_s).filter(|_| is_within) else { return };
        let value = |signal: Signal| Some((signal, subject.value(signal, time_s)?));
        let mut values: Vec<(Signal, f64)> =
            subject.signals().into_iter().filter_map(value).collect();
        self.thin_cells(&mut values, scene);
        for &(pane, rect) in &scene.panes {
            for curve in pane.curves.iter().filter(|curve| curve.log == log) {
                if let Some((_, value)) = values.iter().find(|(signal, _)| *signal == curve.signal)
                {
                    let at = pos2(scene.x(time_s), y(pane, rect, *value));
                    let ring = (theme::HAIRLINE, scene.palette.card);
                    scene.painter.circle(at, MARKER, scene.colour(curve), ring);
                }
            }
        }
        let words = |&(signal, value): &(Signal, f64)| {
            let near = if subject.is_near(signal, time_s) { "~" } else { "" };
            format!("{near}{} {}", scene.figure(signal, value), scene.unit(signal))
        };
        if scene.subjects.len() > 1 {
            let main = [Signal::Voltage, Signal::Current, Signal::CellTemperature];
            let all: Vec<String> =
                values.iter().filter(|own| main.contains(&own.0)).map(words).collect();
            return note.line(
                &format!("{}  {}", scene.clock(time_s), all.join("  ")),
                scene.palette.series(log),
            );
        }
        for entry @ (signal, _) in &values {
            let line = format!("{:<17}{:>11}", subject.name_of(*signal), words(entry));
            note.line(&line, colour_of(*signal, scene.palette));
        }
        self.add_limits(scene, note);
    }

    /// The limits of the plot that the pointer is on, which may be far out of view.
    fn add_limits(&self, scene: &Scene<'_>, note: &mut Note) {
        let is_under = |rect: &Rect| self.pointer.is_some_and(|pointer| rect.contains(pointer));
        let limits = scene
            .panes
            .iter()
            .filter(|(_, rect)| is_under(rect))
            .flat_map(|(pane, _)| &pane.limits);
        for limit in limits.filter(|own| (own.span_s[0]..own.span_s[1]).contains(&self.time_s)) {
            let [low, high] = limit.range.map(|end| limit_words(scene, limit.signal, end));
            note.line(&format!("Limits {low} to {high}"), scene.palette.faint);
        }
    }

    fn thin_cells(&self, values: &mut Vec<(Signal, f64)>, scene: &Scene<'_>) {
        let is_cell = |signal: Signal| matches!(signal, Signal::Cell(_));
        let cells: Vec<(Signal, f64)> =
            values.iter().copied().filter(|own| is_cell(own.0)).collect();
        if cells.len() <= MOST_CELLS {
            return;
        }
        let least_by = |key: &dyn Fn(f64) -> f64| {
            cells.iter().min_by(|a, b| key(a.1).total_cmp(&key(b.1))).map(|own| own.0)
        };
        let pointed = self.pointer.and_then(|pointer| {
            let is_theirs =
                |pane: &cellbench_record::Pane| pane.curves.iter().any(|own| is_cell(own.signal));
            let &(pane, rect) = scene
                .panes
                .iter()
                .find(|(pane, rect)| is_theirs(pane) && rect.contains(pointer))?;
            least_by(&|volts| f64::from((y(pane, rect, volts) - pointer.y).abs()))
        });
        let kept = [least_by(&|volts| volts), least_by(&|volts| -volts), pointed];
        values.retain(|(signal, _)| !is_cell(*signal) || kept.contains(&Some(*signal)));
    }
}

/// On an axis other than time, marks and reads the point of any curve that is nearest to the pointer.
pub(super) fn show_coordinates(ui: &Ui, scene: &Scene<'_>) {
    let response = ui.interact(scene.areas.stack, ui.scope_id().with("sweeps"), Sense::hover());
    let Some((pointer, &(pane, rect))) = response.hover_pos().zip(scene.panes.first()) else {
        return;
    };
    let points = pane.curves.iter().flat_map(|curve| {
        let placed = move |point: &[f64; 2]| {
            (pos2(scene.x(point[0]), y(pane, rect, point[1])), *point, curve)
        };
        curve.lines.iter().flatten().map(placed)
    });
    let nearest = points.min_by(|a, b| a.0.distance(pointer).total_cmp(&b.0.distance(pointer)));
    let Some((at, [along, value], curve)) = nearest else { return };
    let colour = scene.colour(curve);
    scene.painter.circle(at, MARKER, colour, (theme::HAIRLINE, scene.palette.card));
    let mut note = Note::default();
    note.line(&format!("{}: {}", scene.chart.axis.title(), figures(along)), colour);
    note.line(&format!("{}: {}", pane.title, Ticks::label(value, 1e-4)), colour);
    let corner = at + egui::Vec2::splat(theme::MARGIN);
    note.show(ui, (corner, Align2::LEFT_TOP), scene.areas.stack);
}

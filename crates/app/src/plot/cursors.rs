//! Two cursors, and what the signals did between them.

use std::ops::RangeInclusive;

use cellbench_engine::quantity::span;
use cellbench_engine::statistics::{highest, lowest};
use cellbench_record::{Curve, Pane, Signal, Statistics, Subject, Ticks, figures};
use eframe::egui::{Color32, Rect, Ui, pos2};

use super::scene::{Scene, beside_title};
use crate::ui::theme;

/// A selection says so if more than this share of it has no samples.
const MOST_MISSING: f64 = 0.01;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Cursors {
    /// Where they were put. Each is drawn on the sample nearest to that.
    times_s: [Option<f64>; 2],
    /// The one that is being dragged.
    pub(super) held: Option<usize>,
}

impl Cursors {
    /// One at this time, and the other being dragged away from it.
    pub(super) fn selecting_from(time_s: f64) -> Self {
        Self { times_s: [Some(time_s); 2], held: Some(1) }
    }

    pub(super) fn is_placed(&self) -> bool {
        self.times_s[0].is_some()
    }

    pub(super) fn are_both_placed(&self) -> bool {
        self.times_s[1].is_some()
    }

    /// The first, then the second, and then the first of a new pair.
    pub(super) fn place(&mut self, time_s: f64) {
        self.times_s = match self.times_s {
            [Some(first_s), None] => [Some(first_s), Some(time_s)],
            _ => [Some(time_s), None],
        };
    }

    pub(super) fn drag_to(&mut self, time_s: f64) {
        if let Some(held) = self.held {
            self.times_s[held] = Some(time_s);
        }
    }

    fn snapped(&self, scene: &Scene<'_>) -> [Option<f64>; 2] {
        self.times_s.map(|time_s| scene.subjects.first()?.snap(time_s?))
    }

    /// The one that a pointer at `x` can take hold of.
    pub(super) fn near(&self, x: f32, scene: &Scene<'_>) -> Option<usize> {
        let is_near = |time_s: f64| (scene.x(time_s) - x).abs() < theme::plot::REACH;
        self.snapped(scene).iter().rposition(|time_s| time_s.is_some_and(is_near))
    }

    pub(super) fn show(&self, ui: &Ui, scene: &Scene<'_>) {
        let Scene { painter, palette, areas, .. } = scene;
        let times_s = self.snapped(scene);
        for x in times_s.into_iter().flatten().map(|time_s| scene.x(time_s)) {
            if areas.stack.x_range().expand(theme::HAIRLINE).contains(x) {
                scene.upright(x, palette.text);
                let handle = pos2(painter.round_to_pixel_center(x), areas.stack.bottom());
                painter.circle_filled(handle, theme::plot::MARKER, palette.text);
            }
        }
        let ([Some(a_s), Some(b_s)], Some(subject)) = (times_s, scene.subjects.first()) else {
            return;
        };
        let between = a_s.min(b_s)..=a_s.max(b_s);
        let [left, right] =
            [between.start(), between.end()].map(|end| areas.stack.x_range().clamp(scene.x(*end)));
        for &(pane, rect) in &scene.panes {
            painter.rect_filled(
                Rect::from_x_y_ranges(left..=right, rect.y_range()),
                0.0,
                palette.selection(),
            );
            scene.write_figures(
                ui,
                beside_title(rect),
                &statistics(subject, pane, &between, scene),
            );
        }
        scene.write_figures(ui, areas.totals, &totals(subject, &between, scene));
    }
}

/// Of several logs they are the first's, in its colour.
fn totals(
    subject: &Subject<'_>,
    between: &RangeInclusive<f64>,
    scene: &Scene<'_>,
) -> Vec<(String, Color32)> {
    let seconds = between.end() - between.start();
    let moved = subject.throughput(between);
    let volts = |time_s: &f64| subject.value(Signal::Voltage, *time_s).unwrap_or(f64::NAN);
    let rise = scene.figure(Signal::Voltage, volts(between.end()) - volts(between.start()));
    let time = Ticks::time_label(seconds, 0.001);
    let [ah, wh] = [moved.ah, moved.wh].map(figures);
    let colour =
        if scene.subjects.len() > 1 { scene.palette.series(0) } else { scene.palette.text };
    let gap = (moved.missing_s > MOST_MISSING * seconds)
        .then(|| (format!("{} unsampled", span(moved.missing_s)), scene.palette.warning));
    gap.into_iter().chain([(format!("Δt {time}  ΔV {rise} V  {ah} Ah  {wh} Wh"), colour)]).collect()
}

/// The lowest, mean and highest value of each curve, or of all the cells of a pack together.
fn statistics(
    subject: &Subject<'_>,
    pane: &Pane,
    between: &RangeInclusive<f64>,
    scene: &Scene<'_>,
) -> Vec<(String, Color32)> {
    let curves = pane.curves.iter().rev().filter(|curve| curve.log == 0);
    let found =
        curves.filter_map(|curve| Some((curve, subject.statistics(curve.signal, between)?)));
    let found: Vec<_> = found.collect();
    let words = |signal: Signal, values: [f64; 3]| {
        let [min, mean, max] = values.map(|value| scene.figure(signal, value));
        let rough = if found.iter().any(|(_, own)| own.is_rough) { "roughly " } else { "" };
        format!("{rough}min {min}  mean {mean}  max {max}")
    };
    if let [(first, _), _, ..] = found[..]
        && matches!(first.signal, Signal::Cell(_))
    {
        let all = || found.iter().map(|(_, own)| own);
        let min = lowest(all().map(|own| own.min));
        let max = highest(all().map(|own| own.max));
        let mean = all().map(|own| own.mean).sum::<f64>() / found.len() as f64;
        let words = format!("{} cells: {}", found.len(), words(first.signal, [min, mean, max]));
        return vec![(words, scene.palette.text)];
    }
    let of_curve = |(curve, own): &(&Curve, Statistics)| {
        (words(curve.signal, [own.min, own.mean, own.max]), scene.colour(curve))
    };
    found.iter().map(of_curve).collect()
}

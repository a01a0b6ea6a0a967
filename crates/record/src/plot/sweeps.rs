//! Each charge and discharge of a log, against what it has moved and not against time.

use std::ops::{Range, RangeInclusive};

use cellbench_engine::statistics::{highest, lowest};

use crate::{Axis, Series, StepKind};

/// Of more charges and discharges than this in view, an even choice is drawn.
const MOST_SWEEPS: usize = 40;
const SWEEP_POINTS: usize = 400;
const BINS: usize = 160;

/// A charge or a discharge, and its line.
type Sweep = (StepKind, Vec<[f64; 2]>);

/// A line for each charge and discharge in `span`, and whether some are left out.
pub(super) fn lines(series: &Series, axis: Axis, span: &RangeInclusive<f64>) -> (Vec<Sweep>, bool) {
    let sweeps = sweeps(series, span);
    // An odd stride takes charges and discharges in turn.
    let chosen = sweeps.iter().step_by(sweeps.len().div_ceil(MOST_SWEEPS).max(1) | 1);
    let line = |(kind, rows): &(StepKind, Range<usize>)| match axis {
        Axis::Differential => (*kind, differential(series, rows)),
        _ => (*kind, along(series, rows, axis, SWEEP_POINTS)),
    };
    (chosen.map(line).collect(), sweeps.len() > MOST_SWEEPS)
}

/// The rows of each charge and each discharge in `span`, however many steps and rests it has.
fn sweeps(series: &Series, span: &RangeInclusive<f64>) -> Vec<(StepKind, Range<usize>)> {
    let analysis = &series.analysis;
    let mut sweeps = Vec::<(StepKind, f64, f64)>::new();
    let least_ah =
        0.002 * analysis.steps.iter().map(|step| step.totals.net_ah().abs()).fold(0.0, f64::max);
    for step in analysis
        .steps
        .iter()
        .filter(|step| step.kind != StepKind::Rest && step.totals.net_ah().abs() > least_ah)
    {
        let from_s = step.start_s - analysis.start_s;
        match sweeps.last_mut() {
            Some((kind, _, to_s)) if *kind == step.kind => *to_s = from_s + step.duration_s,
            _ => sweeps.push((step.kind, from_s, from_s + step.duration_s)),
        }
    }
    let rows = |(kind, from_s, to_s): (StepKind, f64, f64)| {
        (kind, series.rows_in(&(from_s.max(*span.start())..=to_s.min(*span.end()))))
    };
    sweeps.into_iter().map(rows).filter(|(_, rows)| rows.len() > 1).collect()
}

/// Voltage against the Ah (0) or Wh (1) moved since the first of `rows`.
fn along(series: &Series, rows: &Range<usize>, axis: Axis, points: usize) -> Vec<[f64; 2]> {
    let moved = |row: usize| {
        let [ah, wh] = series.net(row);
        if axis == Axis::Energy { wh } else { ah }
    };
    let start = moved(rows.start);
    let chosen = rows.clone().step_by(rows.len().div_ceil(points));
    chosen
        .chain([rows.end - 1])
        .map(|row| [(moved(row) - start).abs(), series.volts(row)])
        .collect()
}

/// The charge that went through each band of voltage, over the band's width. Noise cannot divide by zero.
fn differential(series: &Series, rows: &Range<usize>) -> Vec<[f64; 2]> {
    let points = along(series, rows, Axis::Charge, 10 * SWEEP_POINTS);
    let values = points.iter().map(|point| point[1]);
    let low_v = lowest(values.clone());
    let high_v = highest(values);
    let width_v = ((high_v - low_v) / BINS as f64).max(0.002);
    let mut bins = [0.0; BINS + 1];
    for pair in points.windows(2) {
        let [from, to] =
            [f64::min, f64::max].map(|pick| (pick(pair[0][1], pair[1][1]) - low_v) / width_v);
        let ah = pair[1][0] - pair[0][0];
        for (bin, sum) in bins.iter_mut().enumerate().take(to as usize + 1).skip(from as usize) {
            *sum += ah
                * if from as usize == to as usize {
                    1.0
                } else {
                    (to.min(bin as f64 + 1.0) - from.max(bin as f64)) / (to - from)
                };
        }
    }
    let sign = (series.net(rows.end - 1)[0] - series.net(rows.start)[0]).signum();
    // The outer bands hold a constant voltage's whole charge, which is no slope.
    let inner = bins[..((high_v - low_v) / width_v) as usize].windows(3).zip(1..).skip(1);
    let count = inner.clone().count().saturating_sub(1);
    inner
        .take(count)
        .map(|(three, bin)| {
            [
                low_v + (f64::from(bin) + 0.5) * width_v,
                sign * (three[0] + 2.0 * three[1] + three[2]) / 4.0 / width_v,
            ]
        })
        .collect()
}

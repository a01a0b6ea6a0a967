//! What a plot of one or more logs shows, apart from how it is drawn.

use std::ops::{Range, RangeInclusive};

use cellbench_engine::statistics::{highest, lowest};

use super::history::strokes;
use crate::{Series, StepKind, Trace};

/// Of more charges and discharges than this in view, an even choice is drawn.
const MOST_SWEEPS: usize = 40;
const SWEEP_POINTS: usize = 400;
const BINS: usize = 160;

/// What is along the bottom.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Axis {
    /// Seconds from each log's first row, under voltage, current and temperature.
    Time,
    /// Ah since each charge or discharge began, under voltage.
    Charge,
    /// Wh likewise.
    Energy,
    /// Voltage, under dQ/dV.
    Differential,
}

/// One quantity of one log.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Curve {
    /// Its log, from 0.
    pub log: usize,
    /// Whether it is there only beside another, as the board's temperature is.
    pub faint: bool,
    /// Its unbroken lines.
    pub lines: Vec<Vec<[f64; 2]>>,
}

/// One plot of a stack.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pane {
    /// Its quantity and unit.
    pub title: &'static str,
    /// What it draws.
    pub curves: Vec<Curve>,
    /// The values at its bottom and top.
    pub range: [f64; 2],
    /// Whether its values are degrees Celsius, which a window may show in another unit.
    pub is_temperature: bool,
}

/// Plots on one axis.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Chart {
    /// What is along the bottom.
    pub axis: Axis,
    /// The values at its ends.
    pub range: [f64; 2],
    /// The name of each log.
    pub names: Vec<String>,
    /// The plots, from the top.
    pub panes: Vec<Pane>,
    /// Whether some charges and discharges are left out.
    pub thinned: bool,
}

fn extent(values: impl Iterator<Item = f64>, least: f64) -> [f64; 2] {
    let [low, high] =
        values.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)]);
    let (middle, half) = if low <= high {
        ((low + high) / 2.0, 0.54 * (high - low).max(least).max(1e-6 * high.abs()))
    } else {
        (0.0, least)
    };
    [middle - half, middle + half]
}

fn pane(title: &'static str, least: f64, curves: Vec<Curve>) -> Pane {
    let range = extent(
        curves.iter().flat_map(|curve| curve.lines.iter().flatten()).map(|point| point[1]),
        least,
    );
    Pane { title, curves, range, is_temperature: false }
}

impl Axis {
    /// Its quantity and unit.
    pub fn title(self) -> &'static str {
        match self {
            Self::Time => "Time (h:mm:ss)",
            Self::Charge => "Charge (Ah)",
            Self::Energy => "Energy (Wh)",
            Self::Differential => "Voltage (V)",
        }
    }
}

impl Chart {
    /// What `logs` have within `span` seconds of their starts, for a plot `columns` pixels wide.
    pub fn of(
        logs: &[(&str, &Series)],
        axis: Axis,
        span: &RangeInclusive<f64>,
        columns: usize,
    ) -> Self {
        let names = logs
            .iter()
            .map(|(name, series)| {
                format!("{name}{}", if series.analysis.simulated { " (simulated)" } else { "" })
            })
            .collect();
        if axis == Axis::Time {
            return Self {
                axis,
                range: [*span.start(), *span.end()],
                names,
                panes: against_time(logs, span, columns),
                thinned: false,
            };
        }
        let mut thinned = false;
        let curve = |(log, (_, series)): (usize, &(&str, &Series))| {
            let sweeps = sweeps(series, span);
            thinned |= sweeps.len() > MOST_SWEEPS;
            let chosen = sweeps.iter().step_by(sweeps.len().div_ceil(MOST_SWEEPS).max(1) | 1);
            let line = |rows: &Range<usize>| match axis {
                Axis::Differential => differential(series, rows),
                _ => along(series, rows, axis, SWEEP_POINTS),
            };
            Curve { log, faint: false, lines: chosen.map(line).collect() }
        };
        let curves: Vec<Curve> = logs.iter().enumerate().map(curve).collect();
        let range = extent(
            curves.iter().flat_map(|curve| curve.lines.iter().flatten()).map(|point| point[0]),
            1e-6,
        );
        let title = if axis == Axis::Differential { "dQ/dV (Ah/V)" } else { "Voltage (V)" };
        Self { axis, range, names, panes: vec![pane(title, 1e-3, curves)], thinned }
    }

    /// The same for the whole of each log.
    pub fn whole(logs: &[(&str, &Series)], axis: Axis, columns: usize) -> Self {
        let longest_s =
            logs.iter().map(|(_, series)| series.analysis.duration_s).fold(1e-3, f64::max);
        Self::of(logs, axis, &(0.0..=longest_s), columns)
    }
}

fn against_time(logs: &[(&str, &Series)], span: &RangeInclusive<f64>, columns: usize) -> Vec<Pane> {
    use Trace::{BoardTemperature, CellTemperature, Current, HighestCell, LowestCell, Voltage};
    let nodes: Vec<_> = logs.iter().map(|(_, series)| series.columns(span, columns)).collect();
    let curves = |traces: &[Trace]| {
        let each = logs.iter().enumerate().flat_map(|(log, (_, series))| {
            traces
                .iter()
                .filter(|trace| series.has(**trace))
                .map(move |trace| (log, *series, *trace))
        });
        let curve = |(log, series, trace): (usize, &Series, Trace)| {
            let columns = nodes[log]
                .iter()
                .map(|node| ([node.from_s, node.to_s], node.ranges[trace as usize]));
            Curve { log, faint: trace == BoardTemperature, lines: strokes(columns, series.gap_s) }
        };
        each.map(curve).collect::<Vec<_>>()
    };
    let panes = [
        pane("Voltage (V)", 0.01, curves(&[Voltage])),
        pane("Lowest and highest cell (V)", 0.01, curves(&[LowestCell, HighestCell])),
        pane("Current (A)", 1e-5, curves(&[Current])),
        Pane {
            is_temperature: true,
            ..pane("Temperature (°C)", 2.0, curves(&[BoardTemperature, CellTemperature]))
        },
    ];
    panes.into_iter().filter(|pane| !pane.curves.is_empty()).collect()
}

/// The rows of each charge and each discharge in `span`, however many steps and rests it has.
fn sweeps(series: &Series, span: &RangeInclusive<f64>) -> Vec<Range<usize>> {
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
    let rows = |(_, from_s, to_s): (_, f64, f64)| {
        series.rows_in(&(from_s.max(*span.start())..=to_s.min(*span.end())))
    };
    sweeps.into_iter().map(rows).filter(|rows| rows.len() > 1).collect()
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

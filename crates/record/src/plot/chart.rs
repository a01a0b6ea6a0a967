//! What a plot of one or more runs shows, apart from the colours that it is drawn in.

use std::ops::RangeInclusive;

use super::band::{Band, Grid};
use super::{stretch, sweeps};
use crate::StepKind;
use crate::{LimitMark, Marks, Series, Signal, Subject};

/// A sample gets a dot of its own if both its neighbours are this many columns away.
const SPARSE_COLUMNS: f64 = 7.0;
/// A plot is at least this much taller than its values.
const HEADROOM: f64 = 1.1;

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
    /// Its quantity.
    pub signal: Signal,
    /// What a legend calls that.
    pub name: String,
    /// The time and value of each sample that is far enough from the others to be marked.
    pub dots: Vec<[f64; 2]>,
    bands: Vec<Band>,
    /// Whether each line is a charge or a discharge. Empty against time.
    kinds: Vec<StepKind>,
}

impl Curve {
    /// Its charges and its discharges, each as a curve of its own. Against time it is just itself.
    pub(super) fn by_direction(&self) -> Vec<Self> {
        if self.kinds.is_empty() {
            return vec![self.clone()];
        }
        let only = |kind: StepKind| {
            let own = self.bands.iter().zip(&self.kinds).filter(|(_, own)| **own == kind);
            let bands: Vec<Band> = own.map(|(band, _)| band.clone()).collect();
            let name = format!("{kind:?}");
            (!bands.is_empty()).then(|| Self {
                bands,
                name,
                faint: kind == StepKind::Charge,
                ..self.clone()
            })
        };
        [StepKind::Charge, StepKind::Discharge].into_iter().filter_map(only).collect()
    }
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
    /// The limits of its curves.
    pub limits: Vec<LimitMark>,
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
    /// The steps and events in view, unless several logs are laid over each other.
    pub marks: Marks,
    /// Whether some of what is in view is so old that only its extremes are still known.
    pub summarised: bool,
    pub(super) grid: Grid,
}

impl Pane {
    /// What to fill to draw one of its curves, if it is `height` pixels tall and a line is `width`
    /// thick: each pixel column, with the top and bottom of the line there.
    pub fn pixels(
        &self,
        curve: &Curve,
        height: f32,
        width: f32,
    ) -> impl Iterator<Item = (usize, [f32; 2])> {
        let (range, log) = (self.range, curve.log);
        curve.bands.iter().flat_map(move |band| band.pixels(range, height, width, log))
    }

    /// `least` is the least that it spans, so that noise is not blown up into a signal.
    fn new(title: &'static str, least: f64, curves: Vec<Curve>, limits: Vec<LimitMark>) -> Self {
        let bands = curves.iter().flat_map(|curve| &curve.bands);
        let values = bands.flat_map(Band::ranges).flat_map(|(_, range)| range).map(f64::from);
        let [low, high] = extremes(values);
        // A limit that is far away would flatten the curves.
        let reach = (high - low).max(least);
        let all_limits = limits.iter().flat_map(|limit| limit.range);
        let near =
            all_limits.filter(|limit| (low - 0.5 * reach..high + 0.5 * reach).contains(limit));
        let [low, high] = extremes(near.chain([low, high]));
        let half = 0.5 * HEADROOM * (high - low).max(least).max(1e-3 * high.abs());
        // Snapped, so that the scale of a live plot does not tremble with the noise.
        let grain = 2f64.powf((half / 8.0).log2().floor());
        let middle = 0.5 * (low + high);
        let bottom = ((middle - half) / grain).floor() * grain;
        let top = ((middle + half) / grain).ceil() * grain;
        let is_temperature = curves.iter().any(|curve| curve.signal.is_temperature());
        Self { title, curves, range: [bottom, top], is_temperature, limits }
    }
}

/// The lowest and the highest, or zero for both if there are none.
fn extremes(values: impl Iterator<Item = f64>) -> [f64; 2] {
    let widen = |[low, high]: [f64; 2], [value, _]: [f64; 2]| [low.min(value), high.max(value)];
    let finite = values.filter(|value| value.is_finite());
    finite.map(|value| [value; 2]).reduce(widen).unwrap_or_default()
}

impl Chart {
    /// What `logs` have within `span` seconds of their starts, for a plot `columns` pixels wide.
    pub fn of(
        logs: &[(&str, &Series)],
        axis: Axis,
        span: &RangeInclusive<f64>,
        columns: usize,
    ) -> Self {
        let subjects: Vec<_> =
            logs.iter().map(|(name, series)| Subject::log(name, series)).collect();
        Self::showing(&subjects, axis, span, columns, &[Signal::Power])
    }

    /// The same for the whole of each log.
    pub fn whole(logs: &[(&str, &Series)], axis: Axis, columns: usize) -> Self {
        let longest_s =
            logs.iter().map(|(_, series)| series.analysis.duration_s).fold(1e-3, f64::max);
        Self::of(logs, axis, &(0.0..=longest_s), columns)
    }

    /// The same for any subjects, with all their signals but the `hidden` ones.
    pub fn showing(
        subjects: &[Subject<'_>],
        axis: Axis,
        span: &RangeInclusive<f64>,
        columns: usize,
        hidden: &[Signal],
    ) -> Self {
        let name = |subject: &Subject<'_>| {
            let is_simulated = subject.series.is_some_and(|series| series.analysis.simulated);
            format!("{}{}", subject.name, if is_simulated { " (simulated)" } else { "" })
        };
        let range = [*span.start(), *span.end()];
        let mut chart = Self {
            axis,
            range,
            names: subjects.iter().map(name).collect(),
            panes: Vec::new(),
            thinned: false,
            marks: Marks::default(),
            summarised: false,
            grid: Grid::new(range, columns),
        };
        match axis {
            Axis::Time => chart.add_signals(subjects, span, hidden),
            _ => chart.add_sweeps(subjects, span),
        }
        chart
    }

    /// The pixel column that has this value of the bottom axis, with the fraction of the way through it.
    pub fn column_of(&self, value: f64) -> f64 {
        self.grid.place(value)
    }

    /// The opposite.
    pub fn value_of(&self, column: f64) -> f64 {
        self.grid.value(column)
    }

    fn add_signals(
        &mut self,
        subjects: &[Subject<'_>],
        span: &RangeInclusive<f64>,
        hidden: &[Signal],
    ) {
        if let [only] = subjects {
            self.marks = only.marks.within(span);
        }
        let mut curves = Vec::new();
        for (log, subject) in subjects.iter().enumerate() {
            for signal in subject.signals().into_iter().filter(|own| !hidden.contains(own)) {
                curves.extend(self.curve(log, subject, signal, span));
            }
        }
        curves.sort_by_key(|curve| curve.signal);
        let mut curves = curves.into_iter().peekable();
        while let Some(first) = curves.next() {
            let title = first.signal.pane();
            let least = least_range(first.signal, &subjects[first.log]);
            let mut own = vec![first];
            own.extend(std::iter::from_fn(|| curves.next_if(|next| next.signal.pane() == title)));
            let is_shown = |limit: &&LimitMark| match limit.signal {
                Signal::Cell(_) => limit.signal.pane() == title,
                signal => own.iter().any(|curve| curve.signal == signal),
            };
            let limits = self.marks.limits.iter().filter(is_shown).copied().collect();
            // The first signal is drawn last, on top of the others.
            own.sort_by_key(|curve| (curve.log, !curve.faint));
            self.panes.push(Pane::new(title, least, own, limits));
        }
    }

    fn curve(
        &mut self,
        log: usize,
        subject: &Subject<'_>,
        signal: Signal,
        span: &RangeInclusive<f64>,
    ) -> Option<Curve> {
        let channel = subject.history.channel(signal, span)?;
        let found = subject.history.columns(channel, span, self.grid.columns, signal);
        self.summarised |= found.is_summarised;
        let room_s = SPARSE_COLUMNS * (span.end() - span.start()) / self.grid.columns as f64;
        let has_room = |&[time_s, _]: &[f64; 2]| {
            let (track, _) = channel;
            let neighbours = track.beside(&(time_s..=time_s));
            neighbours.into_iter().flatten().all(|own_s| (own_s - time_s).abs() >= room_s)
        };
        // Most samples fail this first test, which needs no search.
        let apart = found.samples.chunk_by(|a, b| b[0] - a[0] < room_s);
        let lone = apart.filter(|group| group.len() == 1).map(|group| group[0]);
        Some(Curve {
            log,
            faint: signal == Signal::BoardTemperature,
            lines: stretch::lines(&found.runs),
            signal,
            name: subject.name_of(signal),
            kinds: Vec::new(),
            dots: lone.filter(|dot| span.contains(&dot[0])).filter(has_room).collect(),
            bands: found.runs.iter().map(|run| Band::of_stretches(run, &self.grid)).collect(),
        })
    }

    fn add_sweeps(&mut self, subjects: &[Subject<'_>], span: &RangeInclusive<f64>) {
        let mut curves = Vec::new();
        for (log, subject) in subjects.iter().enumerate() {
            let Some(series) = subject.series else { continue };
            let (sweeps, thinned) = sweeps::lines(series, self.axis, span);
            let (kinds, lines) = sweeps.into_iter().unzip();
            self.thinned |= thinned;
            curves.push(Curve {
                log,
                faint: false,
                lines,
                signal: Signal::Voltage,
                name: String::new(),
                dots: Vec::new(),
                bands: Vec::new(),
                kinds,
            });
        }
        let points = curves.iter().flat_map(|curve| curve.lines.iter().flatten());
        let [low, high] = extremes(points.map(|point| point[0]));
        let margin = 0.04 * (high - low).max(1e-5 * high.abs()).max(1e-5);
        self.range = [low - margin, high + margin];
        self.grid = Grid::new(self.range, self.grid.columns);
        for Curve { lines, bands, .. } in &mut curves {
            *bands = lines.iter().map(|line| Band::of_points(line, &self.grid)).collect();
        }
        let title = if self.axis == Axis::Differential { "dQ/dV (Ah/V)" } else { "Voltage (V)" };
        self.panes.push(Pane::new(title, 1e-3, curves, Vec::new()));
    }
}

/// A connection has a board's raw noise, but a log may be of microamperes.
fn least_range(signal: Signal, subject: &Subject<'_>) -> f64 {
    let is_log = subject.series.is_some();
    let is_pack = subject.signals().contains(&Signal::Cell(0));
    match signal {
        Signal::Voltage | Signal::Cell(_) if is_log => 0.01,
        Signal::Voltage | Signal::Cell(_) => 0.03,
        Signal::Current | Signal::Power if is_log => 1e-5,
        Signal::Current if is_pack => 0.5,
        Signal::Current => 0.03,
        Signal::Power if is_pack => 5.0,
        Signal::Power => 0.1,
        Signal::CellTemperature | Signal::BoardTemperature => 4.0,
    }
}

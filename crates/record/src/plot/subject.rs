//! One run or log as a plot and its cursors see it.

use std::ops::RangeInclusive;

use super::stretch::Stretch;
use crate::{History, Marks, Series, Signal};

/// What a signal did between two cursors.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Statistics {
    /// Its lowest value.
    pub min: f64,
    /// Its mean over time.
    pub mean: f64,
    /// Its highest value.
    pub max: f64,
    /// Whether they take in some time beyond the cursors, whose own samples are forgotten.
    pub is_rough: bool,
}

/// What went into the battery between two cursors.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Throughput {
    /// The net charge.
    pub ah: f64,
    /// The net energy.
    pub wh: f64,
    /// The time between the cursors for which there are no samples.
    pub missing_s: f64,
}

/// Samples and marks to plot.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub(super) name: &'a str,
    pub(super) history: &'a History,
    pub(super) marks: &'a Marks,
    /// The log, if it is one.
    pub(super) series: Option<&'a Series>,
    board_probe: &'a str,
}

impl<'a> Subject<'a> {
    /// A connection. `board_probe` is what the board's own probe is called.
    pub fn live(history: &'a History, marks: &'a Marks, board_probe: &'a str) -> Self {
        Self { name: "", history, marks, series: None, board_probe }
    }

    /// A log, under this name.
    pub fn log(name: &'a str, series: &'a Series) -> Self {
        let Series { history, marks, board_probe, .. } = series;
        Self { name, history, marks, series: Some(series), board_probe }
    }

    /// What it is called.
    pub fn name(&self) -> &'a str {
        self.name
    }

    /// Whether its run has had any event.
    pub fn has_events(&self) -> bool {
        !self.marks.events.is_empty()
    }

    /// The times of its first and last sample.
    pub fn span(&self) -> Option<RangeInclusive<f64>> {
        self.history.span()
    }

    /// The signals that it has, in the order of their plots.
    pub fn signals(&self) -> Vec<Signal> {
        self.history.signals()
    }

    /// What a legend calls one of them.
    pub fn name_of(&self, signal: Signal) -> String {
        match signal {
            Signal::Voltage => "Voltage".into(),
            Signal::Cell(cell) => format!("Cell {}", cell + 1),
            Signal::Current => "Current".into(),
            Signal::Power => "Power".into(),
            Signal::CellTemperature => "Cell temperature".into(),
            Signal::BoardTemperature => self.board_probe.into(),
        }
    }

    /// The time of the sample that is nearest to `time_s`.
    pub fn snap(&self, time_s: f64) -> Option<f64> {
        Some(self.history.finest(&(time_s..=time_s)).nearest(time_s)?.time_s)
    }

    /// The times of the samples before and after the one at `time_s`.
    pub fn neighbours(&self, time_s: f64) -> [Option<f64>; 2] {
        let track = self.history.finest(&(time_s.next_down()..=time_s.next_up()));
        track.beside(&(time_s..=time_s))
    }

    /// A signal's sample at a time that [`Self::snap`] has given. The cells of a pack are read at
    /// times of their own and are forgotten sooner, so theirs may only be [near](Self::is_near).
    pub fn value(&self, signal: Signal, time_s: f64) -> Option<f64> {
        let (track, channel) = self.history.channel(signal, &(time_s..=time_s))?;
        track.value(track.nearest(time_s).filter(|&known| track.reaches(known, time_s))?, channel)
    }

    /// Whether that sample is only the nearest one that is still known, and from another moment.
    pub fn is_near(&self, signal: Signal, time_s: f64) -> bool {
        self.history.channel(signal, &(time_s..=time_s)).is_some_and(|(track, _)| {
            track.nearest(time_s).is_some_and(|known| (known.time_s - time_s).abs() > track.gap_s)
        })
    }

    fn stretch(&self, signal: Signal, span: &RangeInclusive<f64>) -> Option<Stretch> {
        let (track, channel) = self.history.channel(signal, span)?;
        let mut sum = Stretch::at(*span.start(), f32::NAN);
        track.visit(channel, span, f64::MAX, |next, _| sum = sum.joined(next, track.gap_s));
        (!sum.is_empty()).then_some(sum)
    }

    /// What a signal did from one sample to another.
    pub fn statistics(&self, signal: Signal, span: &RangeInclusive<f64>) -> Option<Statistics> {
        let Stretch { from_s, to_s, values } = self.stretch(signal, span)?;
        let is_rough = !(span.contains(&from_s) && span.contains(&to_s));
        let [min, max] = [values.min, values.max].map(f64::from);
        let seconds = f64::from(values.seconds);
        let area = match signal {
            Signal::Current => 3600.0 * self.throughput(span).ah,
            Signal::Power => 3600.0 * self.throughput(span).wh,
            _ => values.area.into(),
        };
        let mean = if seconds > 0.0 { area / seconds } else { 0.5 * (min + max) };
        Some(Statistics { min, mean: mean.max(min).min(max), max, is_rough })
    }

    /// What went into the battery from one sample to another.
    pub fn throughput(&self, span: &RangeInclusive<f64>) -> Throughput {
        let values = |signal: Signal| self.stretch(signal, span).map(|stretch| stretch.values);
        let Some((amps, watts)) = values(Signal::Current).zip(values(Signal::Power)) else {
            return Throughput::default();
        };
        // A longer hole is not among the seconds that the samples cover.
        let holes =
            self.history.holes[0].within(span).filter(|&own_s| own_s <= self.history.main.gap_s);
        let missing_s =
            (span.end() - span.start() - f64::from(amps.seconds)).max(0.0) + holes.sum::<f64>();
        // A log's analysis knows where its steps begin, and its totals must agree with these.
        let [ah, wh] = match self.series {
            Some(series) => {
                let difference = series.between(*span.start(), *span.end());
                [difference.ah, difference.wh]
            }
            None => [amps.area, watts.area].map(|area| f64::from(area) / 3600.0),
        };
        Throughput { ah, wh, missing_s }
    }
}

//! Minimum and maximum summaries, built as samples arrive, in bounded memory.
//!
//! Each level holds buckets of eight of the level below and forgets its oldest, so the last
//! minutes keep every sample and a month keeps every spike.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use cellbench_engine::Sample;

const FAN_IN: usize = 8;
/// Four minutes of samples, then 32,768 buckets a level: 25 MB in all, reaching back 99 days.
const CAPACITY: [usize; 7] = [1 << 18, 1 << 15, 1 << 15, 1 << 15, 1 << 15, 1 << 15, 1 << 15];

/// For one slot of many, at 500 samples a second: half a minute of them, 3 MB and 49 days.
const SMALL: [usize; 7] = [1 << 14, 1 << 13, 1 << 13, 1 << 13, 1 << 13, 1 << 13, 1 << 13];

/// One plotted quantity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trace {
    /// Volts.
    Voltage,
    /// Amperes.
    Current,
    /// Degrees Celsius on the cell.
    CellTemperature,
    /// Degrees Celsius on the heatsink.
    BoardTemperature,
    /// Volts on the lowest cell of a pack.
    LowestCell,
    /// Volts on its highest.
    HighestCell,
}

/// Every trace at one time.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    time_s: f64,
    /// NaN where there is no reading.
    values: [f32; 4],
}

impl Point {
    /// A sample with the probes' readings.
    pub fn new(sample: Sample, cell_c: Option<f64>, board_c: Option<f64>) -> Self {
        let values = [
            sample.voltage_v,
            sample.current_a,
            cell_c.unwrap_or(f64::NAN),
            board_c.unwrap_or(f64::NAN),
        ];
        Self { time_s: sample.time_s, values: values.map(|value| value as f32) }
    }
}

#[derive(Clone, Copy)]
struct Bucket {
    from_s: f64,
    to_s: f64,
    min: [f32; 4],
    max: [f32; 4],
}

impl Bucket {
    fn absorb(&mut self, later: &Self) {
        self.to_s = later.to_s;
        for trace in 0..4 {
            self.min[trace] = self.min[trace].min(later.min[trace]);
            self.max[trace] = self.max[trace].max(later.max[trace]);
        }
    }
}

#[derive(Default)]
struct Level {
    buckets: VecDeque<Bucket>,
    /// How many it has ever been given.
    count: usize,
}

/// The summaries of one connection or one log.
pub struct History {
    levels: [Level; CAPACITY.len()],
    capacity: [usize; CAPACITY.len()],
    gap_s: f64,
    /// A pack's lowest and highest cell, as its voltage and its current.
    cells: Option<Box<Self>>,
}

impl History {
    /// An empty history in which lines break across gaps longer than `gap_s`.
    pub fn new(gap_s: f64) -> Self {
        Self { levels: Default::default(), capacity: CAPACITY, gap_s, cells: None }
    }

    /// The same in an eighth of the memory, which forgets detail sooner.
    pub fn small(gap_s: f64) -> Self {
        Self { capacity: SMALL, ..Self::new(gap_s) }
    }

    /// Adds a point, unless it is older than the last.
    pub fn push(&mut self, point: &Point) {
        if self.levels[0].buckets.back().is_some_and(|last| point.time_s < last.to_s) {
            return;
        }
        let mut bucket = Bucket {
            from_s: point.time_s,
            to_s: point.time_s,
            min: point.values,
            max: point.values,
        };
        for (level, capacity) in self.levels.iter_mut().zip(self.capacity) {
            if level.buckets.len() == capacity {
                level.buckets.pop_front();
            }
            level.buckets.push_back(bucket);
            level.count += 1;
            if level.count % FAN_IN != 0 {
                return;
            }
            let first = level.buckets.len() - FAN_IN;
            bucket = level.buckets[first];
            level.buckets.range(first + 1..).for_each(|later| bucket.absorb(later));
        }
    }

    /// Adds the extremes of a pack's cells.
    pub fn push_cells(&mut self, time_s: f64, lowest_v: f64, highest_v: f64) {
        let cells = self.cells.get_or_insert_with(|| Box::new(Self::small(self.gap_s.max(0.2))));
        cells.push(&Point::new(
            Sample { time_s, voltage_v: lowest_v, current_a: highest_v },
            None,
            None,
        ));
    }

    /// The times of the first and the last point.
    pub fn span(&self) -> Option<RangeInclusive<f64>> {
        let first = self
            .levels
            .iter()
            .filter_map(|level| level.buckets.front())
            .map(|bucket| bucket.from_s);
        Some(first.reduce(f64::min)?..=self.levels[0].buckets.back()?.to_s)
    }

    /// The buckets that cover `span` and one more each side, from the finest level that has them
    /// in a number fit for `columns`.
    fn cover(&self, span: &RangeInclusive<f64>, columns: usize) -> impl Iterator<Item = &Bucket> {
        let range = |level: &Level| {
            let from = level
                .buckets
                .partition_point(|bucket| bucket.to_s < *span.start())
                .saturating_sub(1);
            let to = level.buckets.partition_point(|bucket| bucket.from_s <= *span.end());
            from..(to + 1).clamp(from, level.buckets.len())
        };
        let fits = |level: &Level| {
            let reaches =
                level.count == level.buckets.len() || level.buckets[0].from_s <= *span.start();
            reaches && range(level).len() <= FAN_IN * columns
        };
        let chosen = self.levels.iter().position(fits).unwrap_or(CAPACITY.len() - 1);
        let level = &self.levels[chosen];
        // The newest points are not yet in a full bucket of that level.
        let at_end = range(level).end == level.buckets.len();
        let finer = self.levels[..if at_end { chosen } else { 0 }].iter().rev();
        let newest = finer
            .flat_map(|level| level.buckets.range(level.buckets.len() - level.count % FAN_IN..));
        level.buckets.range(range(level)).chain(newest)
    }

    /// Unbroken lines for a plot `columns` pixels wide: the lowest and highest value in each
    /// column, so that no spike is lost.
    pub fn lines(
        &self,
        trace: Trace,
        span: RangeInclusive<f64>,
        columns: usize,
    ) -> Vec<Vec<[f64; 2]>> {
        if let Trace::LowestCell | Trace::HighestCell = trace {
            let inner = if trace == Trace::LowestCell { Trace::Voltage } else { Trace::Current };
            return self
                .cells
                .as_ref()
                .map_or_else(Vec::new, |cells| cells.lines(inner, span, columns));
        }
        let trace = trace as usize;
        let columns = columns.max(1);
        let column_s = (span.end() - span.start()) / columns as f64;
        // Columns are fixed in time, not in the view, so that a scrolling line does not shimmer.
        let column = |bucket: &Bucket| (bucket.from_s / column_s).floor();
        let mut merged: Vec<Bucket> = Vec::with_capacity(columns + 4);
        for bucket in self.cover(&span, columns) {
            match merged.last_mut() {
                Some(last) if column(last) == column(bucket) => last.absorb(bucket),
                _ => merged.push(*bucket),
            }
        }
        let column = |bucket: &Bucket| {
            ([bucket.from_s, bucket.to_s], [bucket.min[trace], bucket.max[trace]])
        };
        strokes(merged.iter().map(column), self.gap_s)
    }
}

/// Lines through columns, each a span of time with its lowest and highest value, broken at gaps.
pub(crate) fn strokes(
    columns: impl Iterator<Item = ([f64; 2], [f32; 2])>,
    gap_s: f64,
) -> Vec<Vec<[f64; 2]>> {
    let mut lines: Vec<Vec<[f64; 2]>> = Vec::new();
    let mut ended_s = f64::NEG_INFINITY;
    for ([from_s, to_s], range) in columns.filter(|(_, [min, _])| !min.is_nan()) {
        if from_s - ended_s > gap_s {
            lines.push(Vec::new());
        }
        ended_s = to_s;
        let Some(line) = lines.last_mut() else { continue };
        let [min, max] = range.map(f64::from);
        // The nearer extreme first, so that an edge is drawn once and not as a zigzag.
        let falling = line.last().is_some_and(|&[_, last]| last > (min + max) / 2.0);
        line.push([from_s, if falling { max } else { min }]);
        if to_s > from_s || max > min {
            line.push([to_s, if falling { min } else { max }]);
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    fn history(times: impl Iterator<Item = u32>, volts: impl Fn(u32) -> f64) -> History {
        let mut history = History::new(0.05);
        for ms in times {
            let sample =
                Sample { time_s: f64::from(ms) / 1e3, voltage_v: volts(ms), current_a: 0.0 };
            history.push(&Point::new(sample, None, None));
        }
        history
    }

    #[test]
    fn an_old_one_sample_spike_and_the_newest_sample_both_show_in_a_wide_view() {
        let history = history(0..1_000_003, |ms| match ms {
            1234 => 9.0,
            1_000_002 => 1.0,
            _ => 4.0,
        });
        let points = history.lines(Trace::Voltage, history.span().unwrap(), 500).concat();
        assert!(points.len() <= 2 * 502);
        assert!(points.iter().any(|&[time, volts]| volts == 9.0 && time < 4.0));
        assert_eq!(points.last(), Some(&[1000.002, 1.0]));
        assert!(
            history.levels.iter().zip(CAPACITY).all(|(level, most)| level.buckets.len() <= most)
        );
    }

    #[test]
    fn a_close_view_has_every_sample_and_one_more_each_side() {
        let points = history(0..5000, f64::from).lines(Trace::Voltage, 1.0..=1.1, 800).concat();
        let volts: Vec<f64> = points.iter().map(|point| point[1]).collect();
        assert_eq!(volts, (999..=1101).map(f64::from).collect::<Vec<_>>());
    }

    #[test]
    fn lines_break_at_a_gap_and_leave_out_what_was_not_read() {
        let history = history((0..300).chain(600..900), |_| 4.0);
        assert_eq!(history.lines(Trace::Voltage, 0.0..=1.0, 300).len(), 2);
        assert!(history.lines(Trace::CellTemperature, 0.0..=1.0, 300).is_empty());
    }
}

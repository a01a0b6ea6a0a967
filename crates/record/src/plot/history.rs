//! The samples of one connection or one log, and what they were in each pixel column of a plot.

use std::ops::RangeInclusive;

use cellbench_engine::Sample;

use super::holes::Holes;
use super::stretch::{self, Stretch};
use super::track::{Capacity, Track};
use crate::{Signal, Trace};

/// The channels of the main track, in order.
const MAIN: [Signal; 5] = [
    Signal::Voltage,
    Signal::Current,
    Signal::Power,
    Signal::CellTemperature,
    Signal::BoardTemperature,
];

/// At 1,000 samples a second: four minutes of them in 7 MB, and 5 MB for each sixteen times longer.
const FULL: Capacity = Capacity { rows: 1 << 18, nodes: 1 << 15 };
/// For one slot of many, at 500 samples a second: half a minute of them.
const SMALL: Capacity = Capacity { rows: 1 << 14, nodes: 1 << 13 };
/// For the cells of a pack, of which there may be 96.
const CELLS: Capacity = Capacity { rows: 1 << 14, nodes: 1 << 12 };
/// A pack's cells are read less often than its voltage and current.
const LEAST_CELL_GAP_S: f64 = 0.2;
/// A tap under this has nothing on it, not even a dead cell.
const LEAST_CELL_V: f64 = 0.05;

/// Every trace at one time.
#[derive(Clone, Copy, Debug)]
pub struct Point {
    time_s: f64,
    /// NaN where there is no reading.
    values: [f32; MAIN.len()],
}

impl Point {
    /// A sample with the probes' readings.
    pub fn new(sample: Sample, cell_c: Option<f64>, board_c: Option<f64>) -> Self {
        let values = [
            sample.voltage_v,
            sample.current_a,
            sample.voltage_v * sample.current_a,
            cell_c.unwrap_or(f64::NAN),
            board_c.unwrap_or(f64::NAN),
        ];
        Self { time_s: sample.time_s, values: values.map(|value| value as f32) }
    }
}

/// The summaries of one connection or one log.
pub struct History {
    pub(super) main: Track,
    cells: Option<Track>,
    cell_capacity: Capacity,
    taps_in_use: usize,
    /// A pack's lowest and highest cell, for [`Self::lines`].
    extremes: Option<Track>,
    /// Rows of the main track that it would otherwise forget, and the time that they were asked from.
    kept: Option<(f64, Track)>,
    /// The row that each step of a log begins with, and how long before that row it began: NaN if
    /// the log does not say.
    pub(super) step_starts: Vec<(usize, f32)>,
    /// Those in a log's rows, and in the readings of each of its two probes.
    pub(super) holes: [Holes; 3],
}

impl History {
    /// An empty history in which lines break across gaps longer than `gap_s`.
    pub fn new(gap_s: f64) -> Self {
        Self::with(FULL, CELLS, gap_s)
    }

    /// The same in a fraction of the memory, which forgets detail sooner.
    pub fn small(gap_s: f64) -> Self {
        Self::with(SMALL, CELLS, gap_s)
    }

    /// One that forgets nothing.
    pub(super) fn unbounded(gap_s: f64) -> Self {
        Self::with(Capacity::UNBOUNDED, Capacity::UNBOUNDED, gap_s)
    }

    fn with(capacity: Capacity, cell_capacity: Capacity, gap_s: f64) -> Self {
        Self {
            main: Track::new(MAIN.len(), capacity, gap_s),
            cells: None,
            cell_capacity,
            taps_in_use: 0,
            extremes: None,
            kept: None,
            step_starts: Vec::new(),
            holes: Default::default(),
        }
    }

    fn cell_gap_s(&self) -> f64 {
        self.main.gap_s.max(LEAST_CELL_GAP_S)
    }

    /// Adds a point, unless it is older than the last.
    pub fn push(&mut self, point: &Point) {
        self.main.push(point.time_s, &point.values);
    }

    /// Adds the extremes of a pack's cells.
    pub fn push_cells(&mut self, time_s: f64, lowest_v: f64, highest_v: f64) {
        let gap_s = self.cell_gap_s();
        let extremes = self.extremes.get_or_insert_with(|| Track::new(2, SMALL, gap_s));
        extremes.push(time_s, &[lowest_v as f32, highest_v as f32]);
    }

    /// Adds the voltage on each tap of a pack, from the bottom. Taps above the highest that
    /// this pack has had a cell on are left out. The others are drawn whatever they read.
    pub fn push_taps(&mut self, time_s: f64, taps_v: &[f64]) {
        let gap_s = self.cell_gap_s();
        // Another instrument may take over, with another number of cells.
        self.cells.take_if(|cells| cells.channels() < taps_v.len());
        let cells =
            self.cells.get_or_insert_with(|| Track::new(taps_v.len(), self.cell_capacity, gap_s));
        let highest = taps_v.iter().rposition(|&volts| volts >= LEAST_CELL_V);
        self.taps_in_use = highest.map_or(0, |tap| self.taps_in_use.max(tap + 1));
        let in_use = &taps_v[..self.taps_in_use.min(taps_v.len())];
        let value = |cell: usize| in_use.get(cell).map_or(f32::NAN, |&volts| volts as f32);
        let values: Vec<f32> = (0..cells.channels()).map(value).collect();
        cells.push(time_s, &values);
    }

    /// Keeps the samples that it has within `span`, such as a resistance test's. Call it again with the
    /// same start as more arrive. Another start drops them.
    pub fn keep(&mut self, span: &RangeInclusive<f64>) {
        self.kept.take_if(|(from_s, _)| from_s != span.start());
        let gap_s = self.main.gap_s;
        let (_, kept) =
            self.kept.get_or_insert_with(|| (*span.start(), Track::new(MAIN.len(), FULL, gap_s)));
        let times_s = self.main.row_times();
        let next_s = kept.span().map_or(*span.start(), |own| own.end().next_up());
        let rows = times_s.partition_point(|&time_s| time_s < next_s)
            ..times_s.partition_point(|time_s| time_s <= span.end());
        for row in rows {
            let values: [f32; MAIN.len()] =
                std::array::from_fn(|channel| self.main.row_value(row, channel));
            kept.push(times_s[row], &values);
        }
    }

    /// The times of the first and the last point.
    pub fn span(&self) -> Option<RangeInclusive<f64>> {
        self.main.span()
    }

    /// The signals that have had a reading, in the order of their plots.
    pub(super) fn signals(&self) -> Vec<Signal> {
        let cells = (0..self.cells.as_ref().map_or(0, Track::channels)).map(Signal::Cell);
        let mut signals: Vec<Signal> = MAIN.into_iter().chain(cells).collect();
        let all = f64::MIN..=f64::MAX;
        signals.retain(|&signal| self.channel(signal, &all).is_some());
        signals.sort();
        signals
    }

    /// The main track that has the most detail of `span`.
    pub(super) fn finest(&self, span: &RangeInclusive<f64>) -> &Track {
        let first_s = || self.span().map_or(f64::MIN, |all| *all.start()).max(*span.start());
        let covers = |kept: &&Track| {
            kept.span().is_some_and(|own| own.contains(&first_s()) && own.contains(span.end()))
        };
        self.kept.as_ref().map(|(_, kept)| kept).filter(covers).unwrap_or(&self.main)
    }

    /// Where a signal's samples within `span` are, if it has any at all.
    pub(super) fn channel(
        &self,
        signal: Signal,
        span: &RangeInclusive<f64>,
    ) -> Option<(&Track, usize)> {
        let (track, channel) = match signal {
            Signal::Cell(cell) => (self.cells.as_ref()?, cell),
            _ => (self.finest(span), MAIN.iter().position(|own| *own == signal)?),
        };
        track.has(channel).then_some((track, channel))
    }

    /// Unbroken lines for a plot `columns` pixels wide: the lowest and highest value in each
    /// column, so that no spike is lost.
    pub fn lines(
        &self,
        trace: Trace,
        span: RangeInclusive<f64>,
        columns: usize,
    ) -> Vec<Vec<[f64; 2]>> {
        let extreme = usize::from(trace == Trace::HighestCell);
        let channel = match trace.signal() {
            Some(signal) => self.channel(signal, &span),
            None => self.extremes.as_ref().map(|track| (track, extreme)),
        };
        let columns = channel.map(|channel| {
            self.columns(channel, &span, columns, trace.signal().unwrap_or(Signal::Voltage))
        });
        stretch::lines(&columns.unwrap_or_default().runs)
    }

    /// What a signal's channel did within `span`, and at one more sample each side.
    pub(super) fn columns(
        &self,
        (track, channel): (&Track, usize),
        span: &RangeInclusive<f64>,
        columns: usize,
        signal: Signal,
    ) -> Columns {
        // A temperature does not change at once when a step begins.
        let (holes, jumps) = match signal {
            Signal::CellTemperature => (&self.holes[1], false),
            Signal::BoardTemperature => (&self.holes[2], false),
            _ => (&self.holes[0], true),
        };
        let column_s = (span.end() - span.start()) / columns.max(1) as f64;
        let [from_s, to_s] = track.beside(span);
        let wider = from_s.unwrap_or(*span.start())..=to_s.unwrap_or(*span.end());
        let mut found = Columns::default();
        let mut last = None::<Stretch>;
        track.visit(channel, &wider, 0.5 * column_s, |next, row| {
            if next.is_empty() {
                return;
            }
            let is_joined = |last: &Stretch| {
                next.from_s - last.to_s <= track.gap_s && !holes.is_between(last.to_s, next.from_s)
            };
            match last.replace(next).filter(is_joined) {
                None => found.runs.push(Vec::new()),
                Some(last) if jumps && next.from_s - last.to_s > column_s => {
                    if let Some([leave_s, reach_s]) = self.edge(row, [last.to_s, next.from_s]) {
                        found.add(Stretch::at(leave_s, last.values.last), column_s);
                        found.add(Stretch::at(reach_s, next.values.first), column_s);
                    }
                }
                Some(_) => {}
            }
            found.is_summarised |= next.to_s - next.from_s > 2.0 * column_s;
            if next.is_one_sample() {
                found.samples.push([next.from_s, next.values.first.into()]);
            }
            found.add(next, column_s);
        });
        found
    }

    /// When the line leaves the old step's last value and when it reaches the new step's first, if a
    /// step begins with `row`. Instruments log a rest once a minute and a pulse many times a second,
    /// so a straight line between the two would show a current that never flowed.
    fn edge(&self, row: usize, [last_s, next_s]: [f64; 2]) -> Option<[f64; 2]> {
        let place = self.step_starts.binary_search_by_key(&row, |(own, _)| *own).ok()?;
        let times = self.main.row_times();
        // A channel may have left the old step's last rows blank.
        times.get(row.checked_sub(1)?).filter(|&&own_s| own_s == last_s)?;
        let since_s = f64::from(self.step_starts[place].1);
        if (0.0..=next_s - last_s + 1e-3).contains(&since_s) {
            return Some([(next_s - since_s).max(last_s); 2]);
        }
        // The log does not say when. The step that is logged more densely has a row close to it.
        let old_pace_s = row.checked_sub(2).map_or(f64::MAX, |before| last_s - times[before]);
        let new_pace_s = times.get(row + 1).map_or(f64::MAX, |after_s| after_s - next_s);
        if old_pace_s.min(new_pace_s) > 0.5 * (next_s - last_s) {
            None
        } else if new_pace_s <= old_pace_s {
            Some([next_s - new_pace_s, next_s])
        } else {
            Some([last_s, last_s + old_pace_s])
        }
    }
}

/// One signal, gathered for a plot of some width.
#[derive(Default)]
pub(super) struct Columns {
    /// Its unbroken runs, with one stretch for each pixel column that has samples.
    pub(super) runs: Vec<Vec<Stretch>>,
    /// The time and value of those samples that were met one by one.
    pub(super) samples: Vec<[f64; 2]>,
    /// Whether some of it is known only by extremes that are several columns wide.
    pub(super) is_summarised: bool,
}

impl Columns {
    fn add(&mut self, next: Stretch, column_s: f64) {
        let Some(run) = self.runs.last_mut() else { return };
        // Columns are fixed in time, not in the view, so that a scrolling line does not shimmer.
        let column = |stretch: &Stretch| (stretch.from_s / column_s).floor();
        match run.last_mut() {
            Some(last) if column(last) == column(&next) => *last = last.joined(next, f64::MAX),
            _ => run.push(next),
        }
    }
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
        assert!(history.main.row_times().len() <= FULL.rows);
    }

    #[test]
    fn a_close_view_has_every_sample_and_one_more_each_side() {
        let points = history(0..5000, f64::from).lines(Trace::Voltage, 1.0..=1.1, 800).concat();
        let volts: Vec<f64> = points.iter().map(|point| point[1]).collect();
        assert_eq!(volts, (999..=1101).map(f64::from).collect::<Vec<_>>());
    }

    #[test]
    fn a_dead_cell_is_drawn_and_a_tap_that_the_next_pack_does_not_use_is_not() {
        let mut history = History::new(0.05);
        let rows = [[3.7, 0.0, 3.7, 3.7], [3.7, 0.0, 3.7, 0.0], [0.0; 4], [3.7, 3.7, 3.7, 0.0]];
        (0..).zip(rows).for_each(|(row, taps_v)| history.push_taps(row.into(), &taps_v));
        let drawn = |cell: usize| {
            let channel = history.channel(Signal::Cell(cell), &(0.0..=3.0)).unwrap();
            let samples = history.columns(channel, &(0.0..=3.0), 100, Signal::Cell(cell)).samples;
            samples.iter().map(|[_, volts]| volts.round() as u8).collect::<Vec<_>>()
        };
        assert_eq!([drawn(1), drawn(3)], [vec![0, 0, 4], vec![4, 0]]);
    }

    #[test]
    fn a_gap_stays_open_after_the_samples_around_it_are_forgotten() {
        let history = history((0..1000).chain(3_600_003..4_600_000), |_| 4.0);
        let lines = history.lines(Trace::Voltage, 0.0..=4600.0, 500);
        assert_eq!(lines.len(), 2);
        assert_eq!([lines[0].last().unwrap()[0], lines[1][0][0]], [0.999, 3600.003]);
    }

    #[test]
    fn what_is_kept_has_every_sample_long_after_the_rest_is_forgotten() {
        let mut history = history(0..5000, f64::from);
        history.keep(&(0.5..=2.0));
        for ms in 5000..400_000 {
            let sample = Sample { time_s: f64::from(ms) / 1e3, ..Sample::default() };
            history.push(&Point::new(sample, None, None));
        }
        let count = |span| history.lines(Trace::Voltage, span, 800).concat().len();
        assert_eq!(count(1.0..=1.1), 103);
        assert!(count(3.0..=3.1) < 20);
    }

    #[test]
    fn lines_break_at_a_gap_and_leave_out_what_was_not_read() {
        let history = history((0..300).chain(600..900), |_| 4.0);
        assert_eq!(history.lines(Trace::Voltage, 0.0..=1.0, 300).len(), 2);
        assert!(history.lines(Trace::CellTemperature, 0.0..=1.0, 300).is_empty());
    }
}

//! Rows of samples under a pyramid of summaries, which is built as the rows arrive.
//!
//! Tier 0 is the rows. A node of any other tier summarises [`FAN`] of the tier below. Where memory
//! is bounded each tier forgets its oldest, so the last minutes keep every sample and a month keeps
//! every spike. Rows and nodes are numbered from the first that there ever was.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use super::stretch::{Stretch, Values};

const FAN: usize = 16;

/// How many rows are kept, and how many nodes of each tier above them.
#[derive(Clone, Copy)]
pub(crate) struct Capacity {
    pub(crate) rows: usize,
    pub(crate) nodes: usize,
}

impl Capacity {
    pub(crate) const UNBOUNDED: Self = Self { rows: usize::MAX, nodes: usize::MAX };
}

/// The times of a node's first and last row, and of the two neighbours that are furthest apart.
#[derive(Clone, Copy)]
struct Times {
    from_s: f64,
    to_s: f64,
    widest: [f64; 2],
}

impl Times {
    fn joined(self, later: Self) -> Self {
        let wider = |a: [f64; 2], b: [f64; 2]| if b[1] - b[0] > a[1] - a[0] { b } else { a };
        let widest = wider(wider(self.widest, [self.to_s, later.from_s]), later.widest);
        Self { from_s: self.from_s, to_s: later.to_s, widest }
    }
}

/// Rows or nodes: the times of each, and its values for every channel in turn.
struct Tier<T, V> {
    times: VecDeque<T>,
    values: VecDeque<V>,
    forgotten: usize,
}

impl<T, V> Tier<T, V> {
    fn new() -> Self {
        Self { times: VecDeque::new(), values: VecDeque::new(), forgotten: 0 }
    }

    fn count(&self) -> usize {
        self.forgotten + self.times.len()
    }

    /// It forgets all the children of one node together.
    #[inline]
    fn make_room(&mut self, most: usize, channels: usize) {
        if self.times.len() >= most {
            self.times.drain(..FAN);
            self.values.drain(..FAN * channels);
            self.forgotten += FAN;
        }
    }
}

/// One row or node.
#[derive(Clone, Copy)]
struct Place {
    tier: usize,
    index: usize,
}

/// A sample that is still known: a row, or the first or last row of a node.
#[derive(Clone, Copy)]
pub(crate) struct Known {
    pub(crate) time_s: f64,
    place: Place,
    is_last: bool,
}

/// Several channels that are sampled together.
pub(crate) struct Track {
    rows: Tier<f64, f32>,
    nodes: Vec<Tier<Times, Values>>,
    /// Whether each channel has ever had a reading.
    seen: Vec<bool>,
    capacity: Capacity,
    /// Samples that are further apart than this have nothing between them.
    pub(crate) gap_s: f64,
}

impl Track {
    pub(crate) fn new(channels: usize, capacity: Capacity, gap_s: f64) -> Self {
        Self { rows: Tier::new(), nodes: Vec::new(), seen: vec![false; channels], capacity, gap_s }
    }

    pub(crate) fn channels(&self) -> usize {
        self.seen.len()
    }

    pub(crate) fn has(&self, channel: usize) -> bool {
        self.seen.get(channel) == Some(&true)
    }

    /// Adds a row, unless it is older than the last. NaN stands for no reading.
    pub(crate) fn push(&mut self, time_s: f64, values: &[f32]) {
        let is_early = self.rows.times.back().is_some_and(|&last_s| time_s < last_s);
        if is_early || !time_s.is_finite() || values.len() != self.channels() {
            return;
        }
        self.rows.make_room(self.capacity.rows, values.len());
        self.rows.times.push_back(time_s);
        for (seen, &value) in self.seen.iter_mut().zip(values) {
            *seen |= value.is_finite();
            self.rows.values.push_back(if value.is_finite() { value } else { f32::NAN });
        }
        let mut tier = 0;
        while self.count(tier).is_multiple_of(FAN) {
            self.summarise_newest(tier);
            tier += 1;
        }
    }

    fn summarise_newest(&mut self, tier: usize) {
        let first = self.count(tier) - FAN;
        let place = |child: usize| Place { tier, index: first + child };
        let times =
            (1..FAN).fold(self.times(place(0)), |sum, child| sum.joined(self.times(place(child))));
        if tier == self.nodes.len() {
            self.nodes.push(Tier::new());
        }
        self.nodes[tier].make_room(self.capacity.nodes, self.seen.len());
        self.nodes[tier].times.push_back(times);
        for channel in 0..self.channels() {
            let sum = (1..FAN).fold(self.stretch(place(0), channel), |sum, child| {
                sum.joined(self.stretch(place(child), channel), self.gap_s)
            });
            self.nodes[tier].values.push_back(sum.values);
        }
    }

    #[inline]
    fn count(&self, tier: usize) -> usize {
        match tier {
            0 => self.rows.count(),
            _ => self.nodes.get(tier - 1).map_or(0, Tier::count),
        }
    }

    #[inline]
    fn forgotten(&self, tier: usize) -> usize {
        if tier == 0 { self.rows.forgotten } else { self.nodes[tier - 1].forgotten }
    }

    #[inline]
    fn times(&self, Place { tier, index }: Place) -> Times {
        let kept = index - self.forgotten(tier);
        if tier == 0 {
            let time_s = self.rows.times[kept];
            return Times { from_s: time_s, to_s: time_s, widest: [time_s; 2] };
        }
        self.nodes[tier - 1].times[kept]
    }

    #[inline]
    fn stretch(&self, place: Place, channel: usize) -> Stretch {
        let Times { from_s, to_s, .. } = self.times(place);
        let at = (place.index - self.forgotten(place.tier)) * self.channels() + channel;
        match place.tier {
            0 => Stretch::at(from_s, self.rows.values[at]),
            tier => Stretch { from_s, to_s, values: self.nodes[tier - 1].values[at] },
        }
    }

    /// The times of the rows that are kept.
    pub(crate) fn row_times(&self) -> &VecDeque<f64> {
        &self.rows.times
    }

    /// A value of the row that has this place among those.
    pub(crate) fn row_value(&self, row: usize, channel: usize) -> f32 {
        self.rows.values[row * self.channels() + channel]
    }

    /// The times of the first and the last row that it ever had.
    pub(crate) fn span(&self) -> Option<RangeInclusive<f64>> {
        let last_s = *self.rows.times.back()?;
        Some(self.times(Place { tier: self.nodes.len(), index: 0 }).from_s..=last_s)
    }

    /// The known samples on both sides of a time. One that is at that very time is the first.
    fn around(&self, time_s: f64) -> [Option<Known>; 2] {
        let reaches = |&tier: &usize| {
            let index = self.forgotten(tier);
            index == 0 || self.times(Place { tier, index }).from_s <= time_s
        };
        let tier = (0..self.nodes.len()).find(reaches).unwrap_or(self.nodes.len());
        let begun = match tier {
            0 => self.rows.times.partition_point(|&own_s| own_s <= time_s),
            _ => self.nodes[tier - 1].times.partition_point(|times| times.from_s <= time_s),
        };
        let next = self.forgotten(tier) + begun;
        let end = |index: usize, is_last: bool| {
            let place = Place { tier, index };
            let times = self.times(place);
            Known { time_s: if is_last { times.to_s } else { times.from_s }, place, is_last }
        };
        let before = (begun > 0).then(|| end(next - 1, true));
        if before.is_some_and(|last| last.time_s > time_s) {
            return [Some(end(next - 1, false)), before];
        }
        [before, (next < self.count(tier)).then(|| end(next, false))]
    }

    /// The times of the last known sample before `span`, and of the first after it.
    pub(crate) fn beside(&self, span: &RangeInclusive<f64>) -> [Option<f64>; 2] {
        let [before, _] = self.around(span.start().next_down());
        let [_, after] = self.around(*span.end());
        [before, after].map(|known| Some(known?.time_s))
    }

    pub(crate) fn nearest(&self, time_s: f64) -> Option<Known> {
        let distance_s = |known: &Known| (known.time_s - time_s).abs();
        let both = self.around(time_s).into_iter().flatten();
        both.min_by(|a, b| distance_s(a).total_cmp(&distance_s(b)))
    }

    /// Whether there were samples at this time, going by those around `known`.
    pub(crate) fn reaches(&self, known: Known, time_s: f64) -> bool {
        let Times { from_s, to_s, .. } = self.times(known.place);
        (from_s - self.gap_s..=to_s + self.gap_s).contains(&time_s)
    }

    pub(crate) fn value(&self, known: Known, channel: usize) -> Option<f64> {
        let values = self.stretch(known.place, channel).values;
        let value = if known.is_last { values.last } else { values.first };
        (!value.is_nan()).then_some(value.into())
    }

    /// Gives `take` what a channel did within `span`, in order of time, and with each piece the
    /// number of its first row. No piece lasts longer than `longest_s`, unless its rows are forgotten.
    pub(crate) fn visit(
        &self,
        channel: usize,
        span: &RangeInclusive<f64>,
        longest_s: f64,
        mut take: impl FnMut(Stretch, usize),
    ) {
        // Each tier ends with a few that are in no node yet. The oldest must come off first.
        let loose = |tier: usize| {
            let indices = self.count(tier + 1) * FAN..self.count(tier);
            indices.rev().map(move |index| Place { tier, index })
        };
        let mut open: Vec<Place> = (0..=self.nodes.len()).flat_map(loose).collect();
        while let Some(place @ Place { tier, index }) = open.pop() {
            let Times { from_s, to_s, widest } = self.times(place);
            if to_s < *span.start() || from_s > *span.end() {
                continue;
            }
            let fits = span.contains(&from_s) && span.contains(&to_s) && to_s - from_s <= longest_s;
            if tier > 0 && !fits && index * FAN >= self.forgotten(tier - 1) {
                let child = |child: usize| Place { tier: tier - 1, index: index * FAN + child };
                open.extend((0..FAN).rev().map(child));
                continue;
            }
            let row = index * FAN.pow(tier as u32);
            let whole = self.stretch(place, channel);
            if fits {
                take(whole, row);
            } else if to_s == *span.start() {
                take(Stretch::at(to_s, whole.values.last), row);
            } else if from_s == *span.end() {
                take(Stretch::at(from_s, whole.values.first), row);
            } else if widest[1] - widest[0] > self.gap_s {
                let uncounted = Values { area: 0.0, seconds: 0.0, ..whole.values };
                take(Stretch { to_s: widest[0], ..whole }, row);
                take(Stretch { from_s: widest[1], to_s, values: uncounted }, row);
            } else {
                take(whole, row);
            }
        }
    }
}

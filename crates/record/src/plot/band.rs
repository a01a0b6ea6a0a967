//! A trace as its lowest and highest value in each pixel column.
//!
//! A line that is stroked through thousands of points grows spikes at its sharp corners and loses
//! its steep parts. Columns that are filled from a lowest to a highest value can do neither.

use super::stretch::Stretch;

/// What an overlaid log's line has on and off, in columns, for eyes and printers without colour.
const DASHES: [[usize; 2]; 4] = [[1, 0], [9, 3], [3, 2], [16, 4]];
/// A column that is this many line widths tall is part of an edge or of noise, and is never left out.
const STEEP: f32 = 1.0;

/// Where the values along a plot's bottom fall among its pixel columns.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Grid {
    /// How much of the axis one column is, and the number of the first, counted from the axis's zero.
    size: f64,
    first: f64,
    pub(crate) columns: usize,
}

impl Grid {
    pub(crate) fn new([from, to]: [f64; 2], columns: usize) -> Self {
        let columns = columns.max(1);
        let size = (to - from) / columns as f64;
        Self { size, first: (from / size).floor(), columns }
    }

    /// The column that has this value, with the fraction of the way through it.
    pub(crate) fn place(&self, value: f64) -> f64 {
        value / self.size - self.first
    }

    pub(crate) fn value(&self, place: f64) -> f64 {
        (place + self.first) * self.size
    }
}

/// One unbroken line.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Band {
    first: usize,
    /// For that column and those after it. An untouched one has its lowest value above its highest.
    ranges: Vec<[f32; 2]>,
}

const UNTOUCHED: [f32; 2] = [f32::INFINITY, f32::NEG_INFINITY];

impl Band {
    /// An empty band over the part of the grid that lies between two places.
    fn between(from: f64, to: f64, grid: &Grid) -> Self {
        // The very end of the axis belongs to the plot, although it may begin a column of its own.
        let first = (from.max(0.0) as usize).min(grid.columns + 1);
        let end = ((to + 1.0).max(0.0) as usize).clamp(first, grid.columns + 1);
        Self { first, ranges: vec![UNTOUCHED; end - first] }
    }

    /// Stretches in order of time, joined by straight lines.
    pub(crate) fn of_stretches(run: &[Stretch], grid: &Grid) -> Self {
        let (Some(first), Some(last)) = (run.first(), run.last()) else { return Self::default() };
        let mut band = Self::between(grid.place(first.from_s), grid.place(last.to_s), grid);
        let mut end = None;
        for stretch in run {
            let mut from = grid.place(stretch.from_s);
            let mut to = grid.place(stretch.to_s);
            if to > from && to - from < 2.0 {
                from = from.floor() + 0.5;
                to = from;
            }
            let values = stretch.values;
            if let Some(end) = end.replace([to, values.last.into()]) {
                band.draw(end, [from, values.first.into()]);
            }
            for value in [values.min, values.max] {
                band.draw([from, value.into()], [to, value.into()]);
            }
        }
        band
    }

    /// Points in any order, joined by straight lines.
    pub(crate) fn of_points(points: &[[f64; 2]], grid: &Grid) -> Self {
        let mut band = Self::between(0.0, grid.columns as f64, grid);
        let placed = |[along, value]: [f64; 2]| [grid.place(along), value];
        points.windows(2).for_each(|pair| band.draw(placed(pair[0]), placed(pair[1])));
        band
    }

    /// Widens each column to hold its piece of the line between two places and values.
    fn draw(&mut self, a: [f64; 2], b: [f64; 2]) {
        let ([left, left_value], [right, right_value]) = if a[0] <= b[0] { (a, b) } else { (b, a) };
        let slope = (right_value - left_value) / (right - left);
        let start = (left.max(0.0) as usize).max(self.first);
        let end = ((right + 1.0).max(0.0) as usize).min(self.first + self.ranges.len());
        for column in start..end {
            let edge = column as f64;
            let enters = if edge <= left { left_value } else { left_value + slope * (edge - left) };
            let leaves = if edge + 1.0 >= right {
                right_value
            } else {
                left_value + slope * (edge + 1.0 - left)
            };
            let [low, high] = &mut self.ranges[column - self.first];
            *low = low.min(enters.min(leaves) as f32);
            *high = high.max(enters.max(leaves) as f32);
        }
    }

    /// Each column that the line passes through, with its lowest and highest value there.
    pub(crate) fn ranges(&self) -> impl Iterator<Item = (usize, [f32; 2])> {
        let all = (self.first..).zip(self.ranges.iter().copied());
        all.filter(|(_, [low, high])| low <= high)
    }

    /// The same in pixels from the top of a plot that is `height` tall and shows `range`, for a line
    /// that is `width` thick and has the dashes of this `log`.
    pub(crate) fn pixels(
        &self,
        [bottom, top]: [f64; 2],
        height: f32,
        width: f32,
        log: usize,
    ) -> impl Iterator<Item = (usize, [f32; 2])> {
        let y = move |value: f32| ((top - f64::from(value)) / (top - bottom)) as f32 * height;
        let [on, off] = DASHES[log % DASHES.len()].map(|columns| columns * width.max(1.0) as usize);
        self.ranges().filter_map(move |(column, [low, high])| {
            let is_drawn = column % (on + off) < on || y(low) - y(high) > STEEP * width;
            is_drawn.then(|| (column, [y(high) - 0.5 * width, y(low) + 0.5 * width]))
        })
    }
}

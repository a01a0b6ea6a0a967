//! Many cells in two pictures: a histogram of their capacities, and capacity against resistance.

use std::fmt;
use std::fmt::Write;
use std::path::Path;

use cellbench_engine::Problem;
use cellbench_engine::grading::Grade;
use cellbench_engine::statistics::{highest, lowest, median};

use super::svg::{save, text};
use crate::{CellRow, Ticks};

const BINS: f64 = 20.0;
/// A few dried-out cells would squeeze all others against the edge. The plot ends at this many
/// times the median resistance, and those beyond are drawn there.
const MOST_MEDIANS: f64 = 4.0;
const PANE: [f64; 2] = [370.0, 280.0];
const TOP: f64 = 56.0;
const LEFTS: [f64; 2] = [56.0, 500.0];
/// In the order of [`CellCharts::KINDS`].
const COLOURS: [&str; 5] = ["#1a7f4b", "#2b7fe0", "#b57300", "#c62828", "#777"];

/// What the two pictures show.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CellCharts {
    /// The capacities that both span.
    pub range_ah: [f64; 2],
    /// The width of a bar.
    pub bin_ah: f64,
    /// For each bar from the left, how many cells of each kind it has.
    pub bars: Vec<[u32; 5]>,
    /// For each kind, the resistance in mΩ and the capacity of each cell that has both.
    pub points: [Vec<[f64; 2]>; 5],
    /// The resistances that the plot spans.
    pub range_milliohm: [f64; 2],
    /// Whether a cell has more, and is drawn at the edge.
    pub is_clipped: bool,
    simulated: bool,
}

impl CellCharts {
    /// The kinds of cell that are told apart.
    pub const KINDS: [Option<Grade>; 5] =
        [Some(Grade::A), Some(Grade::B), Some(Grade::C), Some(Grade::Reject), None];

    /// Of those of these cells that have a capacity, if any has.
    pub fn of(rows: &[CellRow]) -> Option<Self> {
        let cells = || rows.iter().filter_map(|row| Some((row.capacity_ah?, row)));
        cells().next()?;
        let capacities = || cells().map(|(ah, _)| ah);
        let most_ah = highest(capacities()).max(1e-3);
        let least_ah = lowest(capacities()).min(0.9 * most_ah);
        let bin_ah = Ticks::round(least_ah, most_ah, BINS).step;
        let [first, last] = [least_ah, most_ah].map(|ah| (ah / bin_ah).floor());
        let milliohms = || cells().filter_map(|(_, row)| Some(1e3 * row.resistance_ohm?));
        let largest = milliohms().reduce(f64::max).unwrap_or(100.0);
        let edge = median(milliohms()).map_or(largest, |median| largest.min(MOST_MEDIANS * median));
        let mut charts = Self {
            range_ah: [first * bin_ah, (last + 1.0) * bin_ah],
            bin_ah,
            bars: vec![[0; 5]; (last - first) as usize + 1],
            points: Default::default(),
            range_milliohm: [0.0, 1.04 * edge],
            is_clipped: largest > edge,
            simulated: cells().any(|(_, row)| row.simulated),
        };
        for (ah, row) in cells() {
            let kind = Self::KINDS.iter().position(|grade| *grade == row.grade)?;
            charts.bars.get_mut(((ah / bin_ah).floor() - first) as usize)?[kind] += 1;
            charts.points[kind].extend(row.resistance_ohm.map(|ohms| [(1e3 * ohms).min(edge), ah]));
        }
        Some(charts)
    }

    /// How many cells the highest bar has.
    pub fn tallest(&self) -> u32 {
        self.bars.iter().map(|bar| bar.iter().sum()).max().unwrap_or(0)
    }

    /// The title of the histogram, and that of the plot.
    pub fn titles(&self) -> [&'static str; 2] {
        let plot = match self.is_clipped {
            true => "Capacity (Ah) against resistance (mΩ; higher ones at the edge)",
            false => "Capacity (Ah) against resistance (mΩ)",
        };
        ["Cells by capacity (Ah)", plot]
    }

    /// Writes both as the file's ending says: `.svg` or `.png`.
    pub fn save(&self, to: &Path) -> Result<(), Problem> {
        let mut svg = String::new();
        self.write(&mut svg).ok();
        save(&svg, to)
    }

    fn write(&self, svg: &mut String) -> fmt::Result {
        svg.write_str(r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 900 370" font-family="Ubuntu, sans-serif" font-size="13" fill="#111"><rect width="100%" height="100%" fill="#fff"/>"##)?;
        for (kind, grade) in Self::KINDS.into_iter().enumerate() {
            let x = LEFTS[0] + 100.0 * kind as f64;
            mark(svg, kind, [x + 4.0, 16.0])?;
            text(svg, [x + 14.0, 20.0], "start", &Grade::title_of(grade))?;
        }
        if self.simulated {
            text(svg, [LEFTS[1] + PANE[0], 20.0], "end", "SIMULATED")?;
        }
        let [histogram, plot] = self.titles();
        let counts = [0.0, f64::from(self.tallest().max(5)) * 1.05];
        let at = frame(svg, LEFTS[0], histogram, [self.range_ah, counts])?;
        for (bar, index) in self.bars.iter().zip(0..) {
            let from_ah = self.range_ah[0] + self.bin_ah * f64::from(index);
            let mut below = 0;
            for (count, fill) in bar.iter().zip(COLOURS).filter(|(count, _)| **count > 0) {
                let [left, bottom] = at([from_ah, below.into()]);
                below += count;
                let [right, top] = at([from_ah + self.bin_ah, below.into()]);
                write!(
                    svg,
                    r##"<path d="M{left:.1} {bottom:.1}V{top:.1}H{right:.1}V{bottom:.1}Z" fill="{fill}" stroke="#fff"/>"##
                )?;
            }
        }
        let at = frame(svg, LEFTS[1], plot, [self.range_milliohm, self.range_ah])?;
        for (kind, points) in self.points.iter().enumerate() {
            points.iter().try_for_each(|&point| mark(svg, kind, at(point)))?;
        }
        svg.write_str("</svg>")
    }
}

/// Each kind has a shape as well as a colour.
fn mark(svg: &mut String, kind: usize, [x, y]: [f64; 2]) -> fmt::Result {
    let shapes = [
        "m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0",
        "m-3-3h6v6h-6z",
        "m0-4l4 7h-8z",
        "m-3-3l6 6m0-6l-6 6",
        "m-4 0h8m-4-4v8",
    ];
    write!(
        svg,
        r#"<path d="M{x:.1} {y:.1}{}" fill="{1}" stroke="{1}" opacity="0.8"/>"#,
        shapes[kind], COLOURS[kind]
    )
}

/// Draws a pane's title, grid and labels. Returns where a pair of values lies in it.
fn frame(
    svg: &mut String,
    left: f64,
    title: &str,
    [across, up]: [[f64; 2]; 2],
) -> Result<impl Fn([f64; 2]) -> [f64; 2] + use<>, fmt::Error> {
    let share = |value: f64, [from, to]: [f64; 2]| (value - from) / (to - from);
    let at = move |[x, y]: [f64; 2]| {
        [left + PANE[0] * share(x, across), TOP + PANE[1] * (1.0 - share(y, up))]
    };
    text(svg, [left, TOP - 10.0], "start", title)?;
    let ticks = Ticks::round(across[0], across[1], 6.0);
    for &value in &ticks.values {
        let [x, y] = at([value, up[0]]);
        write!(svg, r##"<path d="M{x:.1} {TOP}V{y:.1}" stroke="#ddd"/>"##)?;
        text(svg, [x, y + 18.0], "middle", &Ticks::label(value, ticks.step))?;
    }
    let ticks = Ticks::round(up[0], up[1], 5.0);
    for &value in &ticks.values {
        let [x, y] = at([across[0], value]);
        write!(svg, r##"<path d="M{x:.1} {y:.1}h{}" stroke="#ddd"/>"##, PANE[0])?;
        text(svg, [x - 6.0, y + 4.0], "end", &Ticks::label(value, ticks.step))?;
    }
    Ok(at)
}

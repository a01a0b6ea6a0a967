//! A whole log in memory, under a pyramid of minima and maxima, so that any view of it takes the
//! same short time.

use std::ops::{Range, RangeInclusive};

use cellbench_engine::Problem;

use crate::analysis::Moved;
use crate::table::Reading;
use crate::{Analysis, Table, Trace, Watch};

/// A node of the first level has this many rows, and one of any other this many nodes.
const LEAF: usize = 16;
const FAN: usize = 4;
const TRACES: usize = 6;

#[derive(Clone, Copy)]
pub(crate) struct Node {
    pub(crate) from_s: f64,
    pub(crate) to_s: f64,
    /// The lowest and the highest of each trace.
    pub(crate) ranges: [[f32; 2]; TRACES],
}

impl Node {
    fn joined(mut self, later: Self) -> Self {
        self.to_s = later.to_s;
        for (own, [low, high]) in self.ranges.iter_mut().zip(later.ranges) {
            *own = [own[0].min(low), own[1].max(high)];
        }
        self
    }
}

/// The difference between two moments of a log.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// Of time.
    pub seconds: f64,
    /// Of voltage.
    pub volts: f64,
    /// The net charge put in between them.
    pub ah: f64,
    /// The net energy.
    pub wh: f64,
}

/// Every row of a log, and its analysis. Its times count from its first row.
pub struct Series {
    /// What it shows, in the file's own times.
    pub analysis: Analysis,
    times_s: Vec<f64>,
    /// In the order of [`Trace`]; empty for what the log lacks.
    traces: [Vec<f32>; TRACES],
    /// Ah and Wh since the row before, and their sums before each leaf.
    moved: Vec<[f32; 2]>,
    sums: Vec<[f64; 2]>,
    levels: Vec<Vec<Node>>,
    pub(crate) gap_s: f64,
}

impl Series {
    /// Reads a table into memory: about 36 bytes a row.
    pub fn load(table: &Table, watch: &Watch) -> Result<Self, Problem> {
        let mut series = Self {
            analysis: Analysis::default(),
            times_s: Vec::new(),
            traces: Default::default(),
            moved: Vec::new(),
            sums: Vec::new(),
            levels: Vec::new(),
            gap_s: table.gap_s,
        };
        let mut sum = [0.0; 2];
        let mut start_s = None;
        series.analysis = Analysis::with(table, true, watch, |row, moved| {
            if series.times_s.len().is_multiple_of(LEAF) {
                series.sums.push(sum);
            }
            sum = [sum[0] + moved.ah, sum[1] + moved.wh];
            series.push(row.time_s - *start_s.get_or_insert(row.time_s), row, moved);
        })?;
        let rows = series.times_s.len();
        let mut level = Vec::new();
        level.extend((0..rows).step_by(LEAF).filter_map(|from| {
            (from..rows.min(from + LEAF)).map(|row| series.row(row)).reduce(Node::joined)
        }));
        while level.len() > 1 {
            let above = level
                .chunks(FAN)
                .filter_map(|nodes| nodes.iter().copied().reduce(Node::joined))
                .collect();
            series.levels.push(std::mem::replace(&mut level, above));
        }
        series.levels.push(level);
        Ok(series)
    }

    fn push(&mut self, time_s: f64, row: &Reading, moved: Moved) {
        let [cell_c, board_c, low_v, high_v] = row.details;
        for (trace, value) in
            self.traces.iter_mut().zip([row.volts, row.amps, cell_c, board_c, low_v, high_v])
        {
            if !value.is_nan() {
                trace.resize(self.times_s.len(), f32::NAN);
                trace.push(value as f32);
            }
        }
        self.times_s.push(time_s);
        self.moved.push([moved.ah as f32, moved.wh as f32]);
    }

    fn row(&self, row: usize) -> Node {
        let ranges =
            self.traces.each_ref().map(|trace| [trace.get(row).copied().unwrap_or(f32::NAN); 2]);
        Node { from_s: self.times_s[row], to_s: self.times_s[row], ranges }
    }

    /// Whether any row has this trace.
    pub fn has(&self, trace: Trace) -> bool {
        !self.traces[trace as usize].is_empty()
    }

    pub(crate) fn rows_in(&self, span: &RangeInclusive<f64>) -> Range<usize> {
        let from = self.times_s.partition_point(|time_s| time_s < span.start());
        from..self.times_s.partition_point(|time_s| time_s <= span.end()).max(from)
    }

    pub(crate) fn volts(&self, row: usize) -> f64 {
        self.traces[Trace::Voltage as usize][row].into()
    }

    /// Net Ah and Wh from the start to this row.
    pub(crate) fn net(&self, row: usize) -> [f64; 2] {
        let since = &self.moved[row - row % LEAF..=row];
        since.iter().fold(self.sums[row / LEAF], |[ah, wh], moved| {
            [ah + f64::from(moved[0]), wh + f64::from(moved[1])]
        })
    }

    fn nearest(&self, time_s: f64) -> usize {
        let after =
            self.times_s.partition_point(|&own_s| own_s < time_s).min(self.times_s.len() - 1);
        let before = after.saturating_sub(1);
        if time_s - self.times_s[before] < self.times_s[after] - time_s { before } else { after }
    }

    /// From the row nearest to one time to that nearest to another.
    pub fn between(&self, from_s: f64, to_s: f64) -> Difference {
        let [from, to] = [from_s, to_s].map(|time_s| self.nearest(time_s));
        let [from_ah, from_wh] = self.net(from);
        let [to_ah, to_wh] = self.net(to);
        Difference {
            seconds: self.times_s[to] - self.times_s[from],
            volts: self.volts(to) - self.volts(from),
            ah: to_ah - from_ah,
            wh: to_wh - from_wh,
        }
    }

    /// The rows in `span` and one more each side, as about one node for each of `columns`.
    pub(crate) fn columns(&self, span: &RangeInclusive<f64>, columns: usize) -> Vec<Node> {
        let rows = self.rows_in(span);
        let column_s = (span.end() - span.start()) / columns.max(1) as f64;
        let rows = rows.start.saturating_sub(1)..self.times_s.len().min(rows.end + 1);
        let mut merged = Vec::<Node>::with_capacity(columns + 4);
        let mut ends_s = f64::MIN;
        let mut take = |node: Node| match merged.last_mut() {
            Some(last) if node.from_s < ends_s => *last = last.joined(node),
            _ => {
                ends_s = ((node.from_s / column_s).floor() + 1.0) * column_s;
                merged.push(node);
            }
        };
        let mut open = vec![(self.levels.len() - 1, 0)];
        while let Some((level, index)) = open.pop() {
            let size = LEAF * FAN.pow(level as u32);
            let own = index * size..self.times_s.len().min((index + 1) * size);
            let Some(node) = self.levels[level]
                .get(index)
                .filter(|_| own.start < rows.end && rows.start < own.end)
            else {
                continue;
            };
            if node.to_s - node.from_s <= column_s && rows.start <= own.start && own.end <= rows.end
            {
                take(*node);
            } else if level == 0 {
                (own.start.max(rows.start)..own.end.min(rows.end))
                    .for_each(|row| take(self.row(row)));
            } else {
                open.extend((0..FAN).rev().map(|child| (level - 1, index * FAN + child)));
            }
        }
        merged
    }
}

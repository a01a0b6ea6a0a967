//! A whole log in memory.

use std::ops::{Range, RangeInclusive};

use cellbench_engine::{Event, Problem, Sample};
use serde::Deserialize;
use serde_json::Value;

use crate::{
    Analysis, History, Marks, Point, Signal, StepKind, StepMark, Table, Trace, Watch, read_extras,
};

/// The charge and energy so far are stored once in this many rows.
const ROWS_IN_A_SUM: usize = 16;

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
    pub(super) history: History,
    pub(super) marks: Marks,
    /// What its second temperature probe was on.
    pub(super) board_probe: &'static str,
    /// Ah and Wh since the row before, and their sums so far.
    moved: Vec<[f32; 2]>,
    sums: Vec<[f64; 2]>,
}

impl Series {
    /// Reads a table into memory: about 47 bytes a row, and 6 more for each cell of a pack.
    pub fn load(table: &Table, watch: &Watch) -> Result<Self, Problem> {
        let mut history = History::unbounded(table.gap_s);
        let mut all_moved = Vec::new();
        let mut sums = Vec::new();
        let mut sum = [0.0; 2];
        let mut start_s = None;
        let mut taps_v = Vec::new();
        let analysis = Analysis::with(table, true, watch, |row, fields, moved, begins_step| {
            if all_moved.len().is_multiple_of(ROWS_IN_A_SUM) {
                sums.push(sum);
            }
            if begins_step {
                history.step_starts.push((all_moved.len(), row.step_s as f32));
            }
            sum = [sum[0] + moved.ah, sum[1] + moved.wh];
            all_moved.push([moved.ah as f32, moved.wh as f32]);

            let time_s = row.time_s - *start_s.get_or_insert(row.time_s);
            let sample = Sample { time_s, voltage_v: row.volts, current_a: row.amps };
            history.push(&Point::new(sample, Some(row.probes_c[0]), Some(row.probes_c[1])));
            let readings = [row.volts, row.probes_c[0], row.probes_c[1]];
            for (holes, _) in
                history.holes.iter_mut().zip(readings).filter(|(_, own)| !own.is_nan())
            {
                holes.see(time_s, begins_step);
            }
            taps_v.clear();
            taps_v.extend(fields.taps_v());
            if !taps_v.is_empty() {
                history.push_taps(time_s, &taps_v);
            }
        })?;
        let extras = table.path().and_then(read_extras).unwrap_or_default();
        let board_probe = match extras["board"]["kind"].as_str() {
            Some("disposal" | "pack") => "Resistor bank",
            Some(_) => "Heatsink",
            None => "Second probe",
        };
        let marks = marks(&analysis, &extras, table.gap_s);
        Ok(Self { analysis, history, marks, board_probe, moved: all_moved, sums })
    }

    /// Whether any row has this trace.
    pub fn has(&self, trace: Trace) -> bool {
        let signals = self.history.signals();
        match trace.signal() {
            Some(signal) => signals.contains(&signal),
            None => signals.iter().any(|signal| matches!(signal, Signal::Cell(_))),
        }
    }

    pub(crate) fn rows_in(&self, span: &RangeInclusive<f64>) -> Range<usize> {
        let times_s = self.history.main.row_times();
        let from = times_s.partition_point(|time_s| time_s < span.start());
        from..times_s.partition_point(|time_s| time_s <= span.end()).max(from)
    }

    pub(crate) fn volts(&self, row: usize) -> f64 {
        self.history.main.row_value(row, 0).into()
    }

    /// Net Ah and Wh from the start to this row.
    pub(crate) fn net(&self, row: usize) -> [f64; 2] {
        let since = &self.moved[row - row % ROWS_IN_A_SUM..=row];
        since.iter().fold(self.sums[row / ROWS_IN_A_SUM], |[ah, wh], moved| {
            [ah + f64::from(moved[0]), wh + f64::from(moved[1])]
        })
    }

    /// From the row nearest to one time to that nearest to another.
    pub fn between(&self, from_s: f64, to_s: f64) -> Difference {
        let times_s = self.history.main.row_times();
        let nearest = |time_s: f64| {
            let after = times_s.partition_point(|&own_s| own_s < time_s).min(times_s.len() - 1);
            let before = after.saturating_sub(1);
            if time_s - times_s[before] < times_s[after] - time_s { before } else { after }
        };
        let [from, to] = [from_s, to_s].map(nearest);
        let [from_ah, from_wh] = self.net(from);
        let [to_ah, to_wh] = self.net(to);
        Difference {
            seconds: times_s[to] - times_s[from],
            volts: self.volts(to) - self.volts(from),
            ah: to_ah - from_ah,
            wh: to_wh - from_wh,
        }
    }
}

/// The steps that the analysis has found, and the events in a run's metadata.
fn marks(analysis: &Analysis, extras: &Value, gap_s: f64) -> Marks {
    let mut marks = Marks::default();
    for (number, step) in analysis.steps.iter().enumerate() {
        let name = match step.kind {
            StepKind::Rest => "Rest",
            StepKind::Charge => "Charge",
            StepKind::Discharge => "Discharge",
        };
        // A step's first row may come long after it began, and its last is where it ended.
        let first_s = step.start_s - analysis.start_s;
        let ended_s = marks.steps.last().map(|last| last.span_s[1]);
        let from_s = ended_s.filter(|ended_s| first_s - ended_s <= gap_s).unwrap_or(first_s);
        marks.steps.push(StepMark { name, number, span_s: [from_s, first_s + step.duration_s] });
    }
    marks.events = Vec::<Event>::deserialize(&extras["events"]).unwrap_or_default();
    for event in &mut marks.events {
        event.time_s = (event.time_s - analysis.start_s).min(analysis.duration_s).max(0.0);
    }
    marks
}

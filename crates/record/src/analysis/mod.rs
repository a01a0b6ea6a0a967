//! Totals, steps, cycles and pulses from time, current and voltage, in one pass.

mod pulses;
mod steps;

use cellbench_engine::{Problem, Totals};
pub use pulses::Pulse;
use pulses::Pulses;
use serde::Serialize;
use steps::Steps;
pub use steps::{Cycle, LoggedStep, StepKind};

use crate::log::lookup::warnings_of;
use crate::table::{Fields, REST_SHARE, Reading};
use crate::{Table, Watch, read_extras};

/// No more steps or pulses than this are listed, so that memory stays bounded.
const MOST_LISTED: usize = 100_000;

/// What a log shows. It is also the JSON of `cellbench analyze`: add, never rename.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Analysis {
    /// The name of its format.
    pub format: &'static str,
    /// Whether it is marked as simulated.
    pub simulated: bool,
    /// Its rows.
    pub rows: u64,
    /// The time of its first row.
    pub start_s: f64,
    /// From there to its last.
    pub duration_s: f64,
    /// Charge and energy.
    #[serde(flatten)]
    pub totals: Totals,
    /// What was assumed, inferred or left out in reading it.
    pub notes: Vec<String>,
    /// The reasons to doubt its totals: its run's own warnings, and what the reader had to assume or leave out.
    pub warnings: Vec<String>,
    /// Its steps.
    pub steps: Vec<LoggedStep>,
    /// Its cycles.
    pub cycles: Vec<Cycle>,
    /// Its steps of current, with their resistances.
    pub pulses: Vec<Pulse>,
}

/// Charge and energy between two rows; positive into the cell.
#[derive(Clone, Copy, Default)]
pub(crate) struct Moved {
    pub(crate) ah: f64,
    pub(crate) wh: f64,
}

impl Moved {
    #[inline]
    fn over(seconds: f64, [from, to]: [&Reading; 2]) -> Self {
        let half_h = seconds * (0.5 / 3600.0);
        Self {
            ah: (from.amps + to.amps) * half_h,
            wh: (from.amps * from.volts + to.amps * to.volts) * half_h,
        }
    }

    #[inline]
    fn add_to(self, totals: &mut Totals) {
        totals.count(self.ah, self.wh);
    }
}

impl Analysis {
    /// Reads a table from end to end.
    pub fn of(table: &Table, watch: &Watch) -> Result<Self, Problem> {
        Self::with(table, false, watch, |_, _, _, _| {})
    }

    /// The same, showing `see` each row, its fields, what has moved since the row before, and whether
    /// it begins a step.
    pub(crate) fn with(
        table: &Table,
        details: bool,
        watch: &Watch,
        mut see: impl FnMut(&Reading, Fields<'_>, Moved, bool),
    ) -> Result<Self, Problem> {
        let mut found = Self::default();
        let mut steps = Steps::default();
        let mut pulses = Pulses::default();
        let mut last = None::<Reading>;
        let mut rest_a = table.rest_a;
        let mut gaps = 0;
        (found.notes, _) = table.read(details, watch, |now, fields| {
            rest_a = rest_a.max(REST_SHARE * now.amps.abs());
            let before = last.replace(*now).unwrap_or(*now);
            let span_s = Some(now.time_s - before.time_s).filter(|&span_s| span_s <= table.gap_s);
            // Totals that stand at zero have counted nothing, whatever has flowed.
            let counted = before
                .own_totals
                .zip(now.own_totals.filter(|&totals| totals != [0.0; 2]))
                .map(|([was_ah, was_wh], [ah, wh])| Moved { ah: ah - was_ah, wh: wh - was_wh });
            if span_s.is_none() && counted.is_none() {
                gaps += 1;
            }
            let span_s = span_s.unwrap_or(0.0);
            let begins = steps.begins(&before, now, rest_a);
            // Some instruments write no row as a step begins, but say how long ago it did.
            let is_timed = begins && (0.0..=span_s + 1e-3).contains(&now.step_s);
            let moved = counted.unwrap_or_else(|| Moved::over(span_s, [&before, now]));
            let [old, new] = match is_timed {
                true => [
                    Moved::over((span_s - now.step_s).max(0.0), [&before; 2]),
                    Moved::over(now.step_s.min(span_s), [now; 2]),
                ],
                false if begins && now.amps.abs() < before.amps.abs() => [moved, Moved::default()],
                false => [Moved::default(), moved],
            };
            if begins {
                old.add_to(&mut found.totals);
                steps.begin(old, now);
            }
            new.add_to(&mut found.totals);
            steps.extend(new, now);
            pulses.add(now, rest_a);
            see(now, fields, Moved { ah: old.ah + new.ah, wh: old.wh + new.wh }, begins);
            found.rows += 1;
            Ok(())
        })?;
        let Some(last) = last else {
            let problem = Problem::new("It has a header and no rows.", "Choose another log.");
            return Err(table
                .path()
                .into_iter()
                .fold(problem, |problem, path| problem.within(path.display())));
        };
        (found.steps, found.cycles) = steps.finish(rest_a);
        found.start_s = found.steps.first().map_or(0.0, |step| step.start_s);
        found.format = table.format();
        found.simulated = table.is_simulated();
        found.duration_s = last.time_s - found.start_s;
        found.pulses = pulses.list;
        let gaps = (gaps > 0)
            .then(|| format!("Gaps of over {:.1} s, which no total spans: {gaps}.", table.gap_s));
        match table.path().and_then(|log| Some((log, read_extras(log)?))) {
            // In a log of our own, everything was off during a gap.
            Some((log, extras)) => {
                found.warnings = warnings_of(log, &extras);
            }
            None => found.warnings.extend(gaps.clone()),
        }
        found.warnings.extend_from_slice(&found.notes);
        found.notes.extend(gaps);
        let is_full = steps.is_full() || found.pulses.len() == MOST_LISTED;
        found.notes.extend(is_full.then(|| {
            format!("Only {MOST_LISTED} steps and pulses are listed; the totals have them all.")
        }));
        Ok(found)
    }
}

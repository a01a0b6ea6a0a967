//! How a slot stands, in a word or two, for its card and the window's title.

use cellbench_bench::{Connection, Progress, Summary, View};
use cellbench_engine::grading::Grade;
use cellbench_engine::quantity::{estimate, fixed, ohms};
use cellbench_engine::resistance::Verdict;
use cellbench_engine::{DisposalVerdict, Outcome, Run, Test};
use eframe::egui::Color32;

use crate::ui::theme::Palette;

/// Under this the terminals have no cell on them that could be tested.
const LEAST_V: f64 = 0.15;

/// Green says that a cell is good, and never only that a run came to its end.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Tone {
    Quiet,
    Plain,
    Busy,
    Good,
    Doubtful,
    Bad,
}

impl Tone {
    pub(crate) fn of(grade: Grade) -> Self {
        match grade {
            Grade::A => Self::Good,
            Grade::B => Self::Busy,
            Grade::C => Self::Doubtful,
            Grade::Reject => Self::Bad,
        }
    }

    pub(crate) fn colour(self, palette: &Palette) -> Color32 {
        match self {
            Self::Quiet => palette.faint,
            Self::Plain => palette.text,
            Self::Busy => palette.voltage,
            Self::Good => palette.good,
            Self::Doubtful => palette.warning,
            Self::Bad => palette.danger,
        }
    }
}

/// Where a cell of this grade goes.
pub(crate) fn bin_of(grade: Grade) -> String {
    if grade == Grade::Reject { grade.title() } else { format!("Bin {grade}") }
}

/// Whether its present or last run sorts its cell.
pub(crate) fn is_sorting(view: &View) -> bool {
    view.facts.as_ref().is_some_and(|facts| matches!(facts.test, Test::Grade(_) | Test::Recheck(_)))
}

/// The last run, if the cell that it was of is still in the holder.
pub(crate) fn last(view: &View) -> Option<&Summary> {
    view.last.as_deref().filter(|_| !view.swapped)
}

/// The name or the kind of that cell, or of the one that is being tested.
pub(crate) fn cell(view: &View) -> Option<&str> {
    Some(view.facts.as_ref().filter(|_| !view.swapped)?.cell())
}

pub(crate) fn state(view: &View) -> (String, Tone) {
    let (words, tone) = match (&view.connection, view.progress, last(view)) {
        _ if view.runaway || view.hazard.is_some() => ("DANGER", Tone::Bad),
        (Connection::Connecting, ..) => ("Connecting…", Tone::Quiet),
        (Connection::Lost(_), ..) => ("Link lost", Tone::Bad),
        (Connection::Failed(_), ..) => ("Not connected", Tone::Bad),
        _ if view.fault.is_some() => ("Fault", Tone::Bad),
        (_, Some(progress), _) => match (progress.pause, progress.step.1) {
            (Some(pause), _) => (pause, Tone::Doubtful),
            (None, Run::OFF_STEP) => ("Switching off", Tone::Plain),
            (None, step) => (step, Tone::Busy),
        },
        _ if view.found_running.is_some() => ("Already on", Tone::Doubtful),
        _ if view.busy => ("Waiting", Tone::Quiet),
        _ if view.reversal.is_some() => ("Reversed", Tone::Bad),
        _ if view.empty => ("Empty", Tone::Quiet),
        (.., Some(summary)) => return verdict(summary),
        _ if view.reading.is_some_and(|now| now.voltage_v < LEAST_V) => ("No voltage", Tone::Quiet),
        (.., None) => ("Ready", Tone::Plain),
    };
    (words.into(), tone)
}

/// What a run that has ended says of its cell, or else how it ended.
fn verdict(summary: &Summary) -> (String, Tone) {
    let result = summary.results.first();
    let health = result.and_then(|result| result.resistance.as_ref()?.health);
    let capacity = result.and_then(|result| result.results.capacity);
    let disposal = result.and_then(|result| result.results.disposal.as_ref());
    let is_partial = capacity.is_some_and(|found| !found.from_full);
    let share = capacity
        .filter(|_| !is_partial)
        .map(|found| format!("{:.0} % of rating", found.percent_of_rating));
    let grade = summary.grade();
    let bin = grade.map(bin_of);
    let (words, tone) = match (summary.ending.outcome, health.map(|health| health.verdict)) {
        (Outcome::Stopped, _) => return ("Stopped".into(), Tone::Plain),
        (Outcome::Refused, _) => return ("Not started".into(), Tone::Doubtful),
        (Outcome::Fault, _) => return ("Fault".into(), Tone::Bad),
        _ if let Some((bin, grade)) = bin.as_deref().zip(grade) => (bin, Tone::of(grade)),
        _ if result.is_some_and(|result| result.results.grading.is_some()) => {
            ("Not graded", Tone::Doubtful)
        }
        (_, Some(Verdict::Good)) => ("Good", Tone::Good),
        (_, Some(Verdict::Worn)) => ("Worn", Tone::Doubtful),
        (_, Some(Verdict::Poor)) => ("Poor", Tone::Bad),
        // Without a warning, its voltage showed it full.
        _ if is_partial && !summary.warnings.is_empty() => ("Not from full", Tone::Doubtful),
        _ => match disposal.map(|found| found.verdict) {
            Some(DisposalVerdict::Drained) => ("Drained", Tone::Good),
            Some(DisposalVerdict::OneDrained) => ("One cell drained", Tone::Doubtful),
            Some(_) => ("Not drained", Tone::Doubtful),
            None => (share.as_deref().unwrap_or("Finished"), Tone::Plain),
        },
    };
    match tone {
        _ if summary.warnings.is_empty() => (words.into(), tone),
        Tone::Bad | Tone::Doubtful => (format!("{words} (!)"), tone),
        _ => (format!("{words} (!)"), Tone::Doubtful),
    }
}

/// The one figure of a finished run.
pub(crate) fn figure(summary: &Summary) -> Option<String> {
    let result = summary.results.first()?;
    Some(match (&result.resistance, result.results.capacity) {
        (Some(report), _) => ohms(report.resistance_ohm),
        (None, Some(found)) => format!("{:.3} Ah", found.ah),
        (None, None) if result.results.grading.is_some() => match result.results.self_discharge {
            Some(loss) => format!("{:.1} mV/d", loss.mv_per_day),
            None => return None,
        },
        (None, None) => format!("{} Ah", fixed(result.totals.net_ah(), 3)),
    })
}

/// An estimate of the time left. A run that is on duty, or has outlasted its estimate, has none.
pub(crate) fn time_left(progress: &Progress) -> Option<String> {
    (progress.left_s > 0.0).then(|| estimate(progress.left_s))
}

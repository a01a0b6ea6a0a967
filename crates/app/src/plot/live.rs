//! The plots of a connection: its history, with the steps, events and limits of its last run.

use cellbench_bench::{Bench, View};
use cellbench_engine::{Limits, Outcome, Run};
use cellbench_protocol::ChannelRole;
use cellbench_record::{LimitMark, Marks, Signal, StepMark, Subject};
use eframe::egui::Ui;

use super::Plots;
use super::time_axis::RunSpan;
use crate::live::probe_name;
use crate::state::settings::Degrees;

/// A vehicle's own current has no limit, which is written as one far above this.
const MOST_LIMIT_A: f64 = 100.0;

/// A resumed run notes that a moment before its first step.
const RESUMING_S: f64 = 0.5;

pub(crate) fn show(ui: &mut Ui, plots: &mut Plots, bench: &Bench, view: &View, degrees: Degrees) {
    let mut marks = marks(view);
    let run = run_span(view);
    if let Some(run) = run.filter(|run| run.is_resumed) {
        // What was sampled before then has nothing to do with them.
        marks.events.retain(|event| event.time_s >= run.from_s - RESUMING_S);
    }
    let probe = probe_name(view, ChannelRole::BoardTemperature);
    // The control thread never waits for this lock.
    bench.history(view.slot.as_ref().map_or(1, |slot| slot.number()), |history| {
        plots.show(ui, &[Subject::live(history, &marks, &probe)], run, degrees);
    });
}

/// What a cell does after a fault matters as much as what led to it, so that run has no end.
fn run_span(view: &View) -> Option<RunSpan> {
    let &(last_s, last) = view.steps.last()?;
    let has_failed = view.last.as_ref().is_some_and(|last| last.ending.outcome == Outcome::Fault);
    let is_over = last == Run::OFF_STEP && !view.busy && !has_failed && view.fault.is_none();
    // The plots count from the moment of connecting.
    let is_resumed = view.origin_s < 0.0;
    let from_s = if is_resumed { view.steps.first()?.0 } else { view.origin_s };
    Some(RunSpan { from_s, to_s: is_over.then_some(last_s), is_resumed })
}

/// Each entry of a list with the time from it to the next, or to the present.
pub(crate) fn spans<T: Copy>(list: &[(f64, T)], now_s: f64) -> impl Iterator<Item = ([f64; 2], T)> {
    let ends = list.iter().skip(1).map(|(time_s, _)| *time_s).chain([now_s]);
    list.iter().zip(ends).map(|(&(from_s, entry), to_s)| ([from_s, to_s], entry))
}

fn marks(view: &View) -> Marks {
    let mut marks = Marks::default();
    marks.zero_s = view.origin_s;
    let steps = spans(&view.steps, view.now_s).enumerate();
    let steps = steps.map(|(number, (span_s, name))| StepMark { name, number, span_s });
    marks.steps = steps.filter(|step| step.name != Run::OFF_STEP).collect();
    marks.events = view.events.to_vec();
    marks.events.iter_mut().for_each(|event| event.time_s += view.origin_s);
    for signal in [Signal::Voltage, Signal::Cell(0), Signal::Current, Signal::CellTemperature] {
        for (span_s, limits) in spans(&view.limits, view.now_s) {
            let Some(range) = limits.and_then(|limits| range_of(signal, &limits)) else { continue };
            match marks.limits.last_mut() {
                Some(last)
                    if (last.signal, last.range, last.span_s[1]) == (signal, range, span_s[0]) =>
                {
                    last.span_s[1] = span_s[1];
                }
                _ => marks.limits.push(LimitMark { signal, range, span_s }),
            }
        }
    }
    marks
}

fn range_of(signal: Signal, limits: &Limits) -> Option<[f64; 2]> {
    match signal {
        Signal::Voltage => Some([limits.min_v, limits.max_v]),
        Signal::Cell(_) => limits.cells.map(|cells| [cells.min_v, cells.max_v]),
        Signal::Current if limits.charge_a < MOST_LIMIT_A => {
            Some([-limits.discharge_a, limits.charge_a])
        }
        Signal::CellTemperature => Some([limits.min_c, limits.max_c]),
        _ => None,
    }
}

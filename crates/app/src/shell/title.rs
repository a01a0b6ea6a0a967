//! The window's title, which a task bar shows while the window is out of sight.

use cellbench_bench::View;
use cellbench_engine::Outcome;

use crate::live::standing::{self, Tone};
use crate::state::boards::Boards;

pub(crate) const NAME: &str = "Cellbench";

/// What is wrong comes first, then the run that has the longest to go, then the chosen slot's result.
pub(crate) fn of(boards: &Boards) -> String {
    let views = || boards.slots().map(|(_, state)| &state.view);
    let is_danger = |view: &&View| view.runaway || view.hazard.is_some();
    let is_wrong = |view: &&View| view.fault.is_some() || view.waiting;
    let runs = || views().filter_map(|view| Some((view, view.progress?)));
    let longest = runs().max_by(|a, b| a.1.left_s.total_cmp(&b.1.left_s));
    let named = |words: String, view: &View| match standing::cell(view) {
        Some(cell) => format!("{words} · {cell} – {NAME}"),
        None => format!("{words} – {NAME}"),
    };
    if let Some(view) = views().find(is_danger).or_else(|| views().find(is_wrong)) {
        return named(standing::state(view).0, view);
    } else if let Some((view, progress)) = longest {
        let share = format!("{:.0} %", (progress.share() * 100.0).floor());
        let words = match standing::time_left(&progress) {
            Some(_) if let Some(pause) = progress.pause => format!("{pause} at {share}"),
            Some(left) => format!("{share} done, {left} left"),
            None => standing::state(view).0,
        };
        return match runs().count() {
            1 => named(words, view),
            count => format!("{words} · {count} runs – {NAME}"),
        };
    }
    let ended = boards.slot().and_then(|state| Some((&state.view, standing::last(&state.view)?)));
    let Some((view, summary)) = ended else { return NAME.into() };
    match (
        standing::state(view),
        standing::figure(summary).filter(|_| summary.ending.outcome == Outcome::Completed),
    ) {
        ((_, Tone::Quiet), _) => NAME.into(),
        ((state, _), Some(figure)) => named(format!("{state}, {figure}"), view),
        ((state, _), None) => named(state, view),
    }
}

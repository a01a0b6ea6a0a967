//! The time axis that the plots share: what it shows, and where its marks go.

use std::ops::RangeInclusive;

use cellbench_record::Ticks;
use egui_plot::{GridInput, GridMark};

const NARROWEST_S: f64 = 0.02;
const WIDEST_S: f64 = 1e8;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TimeAxis {
    /// The newest this many seconds.
    Live(f64),
    /// Everything.
    All,
    /// The present or last run.
    Run,
    /// Where the user put it. Arriving data does not move it.
    Held(RangeInclusive<f64>),
}

impl TimeAxis {
    /// What to show of data that covers `data`, in which a run began and maybe ended at `run`.
    pub(crate) fn span(
        &self,
        data: &RangeInclusive<f64>,
        run: (f64, Option<f64>),
    ) -> RangeInclusive<f64> {
        let first = *data.start();
        let last = *data.end();
        match self {
            Self::Live(width) => (last - width).max(first)..=last.max(first + width),
            Self::All => first..=last.max(first + NARROWEST_S),
            Self::Run => {
                let from = run.0.max(first);
                let to = run.1.unwrap_or(last);
                let margin = 0.02 * (to - from).max(10.0);
                from - margin..=to.max(from + 10.0) + margin
            }
            Self::Held(span) => span.clone(),
        }
    }

    /// `span` magnified about `centre` and then moved by `shift_s`.
    pub(crate) fn moved(span: &RangeInclusive<f64>, centre: f64, zoom: f64, shift_s: f64) -> Self {
        let width = span.end() - span.start();
        let scale = (width / zoom).clamp(NARROWEST_S, WIDEST_S) / width;
        let place = |time: f64| centre + (time - centre) * scale + shift_s;
        Self::Held(place(*span.start())..=place(*span.end()))
    }
}

/// Marks on whole seconds, minutes and hours from `zero_s`, at most `wanted` of them.
pub(crate) fn marks(input: &GridInput, zero_s: f64, wanted: f64) -> Vec<GridMark> {
    grid(Ticks::of_time(input.bounds.0 - zero_s, input.bounds.1 - zero_s, wanted), zero_s)
}

pub(crate) fn grid(ticks: Ticks, zero: f64) -> Vec<GridMark> {
    ticks
        .values
        .iter()
        .map(|value| GridMark { value: zero + value, step_size: ticks.step })
        .collect()
}

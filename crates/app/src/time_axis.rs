//! The time axis that the plots share: what it shows, and where its marks go.

use std::ops::RangeInclusive;

use cellbench_engine::quantity::clock;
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
        let (first, last) = (*data.start(), *data.end());
        match self {
            Self::Live(width) => (last - width).max(first)..=last.max(first + width),
            Self::All => first..=last.max(first + NARROWEST_S),
            Self::Run => {
                let (from, to) = (run.0.max(first), run.1.unwrap_or(last));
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
    const STEPS_S: [f64; 25] = [
        0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 15.0, 30.0, 60.0,
        120.0, 300.0, 600.0, 900.0, 1800.0, 3600.0, 7200.0, 21_600.0, 43_200.0, 86_400.0,
    ];
    let (from, to) = (input.bounds.0 - zero_s, input.bounds.1 - zero_s);
    let least = (to - from) / wanted.max(2.0);
    let step_size = STEPS_S
        .into_iter()
        .find(|&step| step >= least)
        .unwrap_or((least / 86_400.0).ceil() * 86_400.0);
    let numbers = (from / step_size).ceil() as i64..=(to / step_size).floor() as i64;
    numbers
        .take(100)
        .map(|number| GridMark { value: zero_s + number as f64 * step_size, step_size })
        .collect()
}

/// `h:mm:ss`, with as many decimals as `step_s` needs.
pub(crate) fn label(time_s: f64, step_s: f64) -> String {
    let ms = (time_s.abs() * 1e3).round() as u64;
    let decimals = (-step_s.log10()).ceil().clamp(0.0, 3.0) as usize;
    let fraction = format!(".{:03}", ms % 1000);
    let sign = if time_s < 0.0 && ms > 0 { "-" } else { "" };
    format!(
        "{sign}{}{}",
        clock((ms / 1000) as f64),
        &fraction[..if decimals == 0 { 0 } else { 1 + decimals }]
    )
}

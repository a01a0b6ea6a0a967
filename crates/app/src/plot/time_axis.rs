//! What the time axis of the plots shows.

use std::ops::RangeInclusive;

const NARROWEST_S: f64 = 0.02;
const WIDEST_S: f64 = 1e8;
/// What is shown of live data unless the user or a run asks for something else, and the least
/// that is shown of a run that is going on.
pub(super) const USUAL_S: f64 = 10.0;
/// A run has this share of its length free on both sides.
const RUN_MARGIN: f64 = 0.02;

/// When a run began, and when it ended if nothing after that is of interest.
#[derive(Clone, Copy)]
pub(crate) struct RunSpan {
    pub(crate) from_s: f64,
    pub(crate) to_s: Option<f64>,
    /// Whether it began before this connection did, and `from_s` is when it was resumed.
    pub(crate) is_resumed: bool,
}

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
    /// What to show of samples that cover `data`.
    pub(crate) fn span(
        &self,
        data: &RangeInclusive<f64>,
        run: Option<RunSpan>,
    ) -> RangeInclusive<f64> {
        let first = *data.start();
        let last = *data.end();
        match (self, run) {
            (Self::Live(width), _) => (last - width).max(first)..=last.max(first + width),
            (Self::All, _) => first..=last.max(first + NARROWEST_S),
            (Self::Run, Some(run)) => {
                let from = run.from_s.max(first);
                let to = run.to_s.unwrap_or(last.max(from + USUAL_S)).max(from + 1.0);
                let margin = RUN_MARGIN * (to - from);
                from - margin..=to + margin
            }
            (Self::Run, None) => Self::Live(USUAL_S).span(data, None),
            (Self::Held(span), _) => span.clone(),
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

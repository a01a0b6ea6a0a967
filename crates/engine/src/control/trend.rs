//! A reading averaged second by second, and where it is heading.

use std::collections::VecDeque;

/// The slope is taken over this many seconds, which keeps a probe's noise out of it.
const SLOPE_SECONDS: usize = 4;
/// A second is a little short, so that a batch that comes on time is not missed by rounding.
const SECOND_S: f64 = 0.995;

/// Tells when another second has passed.
#[derive(Default)]
pub(crate) struct SecondTimer {
    due_s: f64,
}

impl SecondTimer {
    /// True at the first call, and then once a second.
    pub(crate) fn is_due(&mut self, now_s: f64) -> bool {
        let is_due = now_s >= self.due_s;
        if is_due {
            self.due_s = now_s + SECOND_S;
        }
        is_due
    }
}

/// Means over a second, and where they are heading.
#[derive(Default)]
pub(crate) struct Trend {
    seconds: VecDeque<f64>,
    sum: f64,
    count: u32,
    /// The step between two readings, which by itself is no sign of a rise.
    pub(crate) step: f64,
}

impl Trend {
    pub(crate) fn add(&mut self, celsius: f64, second_is_over: bool) {
        self.sum += celsius;
        self.count += 1;
        if second_is_over {
            self.seconds.truncate(SLOPE_SECONDS);
            self.seconds.push_front(self.sum / f64::from(self.count));
            self.sum = 0.0;
            self.count = 0;
        }
    }

    pub(crate) fn is_known(&self) -> bool {
        !self.seconds.is_empty()
    }

    pub(crate) fn now(&self) -> f64 {
        self.seconds.front().copied().unwrap_or_default()
    }

    pub(crate) fn ahead(&self, seconds: f64) -> f64 {
        let rise =
            self.seconds.get(SLOPE_SECONDS).map_or(0.0, |then| self.now() - then - self.step);
        self.now() + rise.max(0.0) / SLOPE_SECONDS as f64 * seconds
    }
}

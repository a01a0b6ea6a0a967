//! Where a log lacks readings that it should have, going by the pace of those around.
//!
//! Testers change their pace from step to step, so no one interval tells a hole from a slow rest.
//! A hole is an interval that is far longer than both of its neighbours.

use std::ops::RangeInclusive;

const TIMES_LONGER: f64 = 30.0;
/// A tester that logs on every change of voltage leaves shorter pauses than this by itself.
const SHORTEST_S: f64 = 10.0;

#[derive(Default)]
pub(crate) struct Holes {
    /// The readings on both sides of each, in order.
    found: Vec<[f64; 2]>,
    /// The last three readings, and whether the newest began a step.
    recent_s: Vec<f64>,
    began_step: bool,
}

impl Holes {
    /// Takes the time of the next reading. A step may rightly have its first long after it began.
    pub(crate) fn see(&mut self, time_s: f64, begins_step: bool) {
        if let [before_s, from_s, to_s] = self.recent_s[..] {
            let pace_s = f64::max(from_s - before_s, time_s - to_s);
            if !self.began_step
                && pace_s > 0.0
                && to_s - from_s > SHORTEST_S.max(TIMES_LONGER * pace_s)
            {
                self.found.push([from_s, to_s]);
            }
            self.recent_s.remove(0);
        }
        self.recent_s.push(time_s);
        self.began_step = begins_step;
    }

    /// Whether one lies between readings at these two times.
    pub(crate) fn is_between(&self, from_s: f64, to_s: f64) -> bool {
        self.within(&(from_s..=to_s)).next().is_some()
    }

    /// The length of each that lies within `span`.
    pub(crate) fn within(&self, span: &RangeInclusive<f64>) -> impl Iterator<Item = f64> {
        let first = self.found.partition_point(|[from_s, _]| from_s < span.start());
        let end_s = *span.end();
        let inside = self.found[first..].iter().take_while(move |[_, to_s]| *to_s <= end_s);
        inside.map(|[from_s, to_s]| to_s - from_s)
    }
}

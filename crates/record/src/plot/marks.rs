//! What a plot shows of a run besides its samples.

use std::ops::RangeInclusive;

use cellbench_engine::Event;

use crate::Signal;

/// One step of a run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StepMark {
    /// Its name.
    pub name: &'static str,
    /// Its place among the steps, from 0.
    pub number: usize,
    /// When it began and ended.
    pub span_s: [f64; 2],
}

/// The limits that a signal had for some time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LimitMark {
    /// Whose they are. `Cell(0)` stands for all the cells of a pack.
    pub signal: Signal,
    /// The lowest and the highest value allowed.
    pub range: [f64; 2],
    /// When they began and ceased to apply.
    pub span_s: [f64; 2],
}

/// Steps, events and limits, each in order of time. Their times are those of the samples.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Marks {
    /// The time that the axis calls zero.
    pub zero_s: f64,
    /// The steps.
    pub steps: Vec<StepMark>,
    /// The events.
    pub events: Vec<Event>,
    /// The limits.
    pub limits: Vec<LimitMark>,
}

impl Marks {
    /// Those that reach into `span`.
    pub(crate) fn within(&self, span: &RangeInclusive<f64>) -> Self {
        let overlaps = |[from_s, to_s]: [f64; 2]| to_s >= *span.start() && from_s <= *span.end();
        let first = self.steps.partition_point(|step| step.span_s[1] < *span.start());
        let steps = self.steps[first..].iter().take_while(|step| overlaps(step.span_s));
        let events = self.events.iter().filter(|event| span.contains(&event.time_s));
        Self {
            zero_s: self.zero_s,
            steps: steps.copied().collect(),
            events: events.cloned().collect(),
            limits: self.limits.iter().filter(|limit| overlaps(limit.span_s)).copied().collect(),
        }
    }

    /// The step that was going on at this time.
    pub fn step_at(&self, time_s: f64) -> Option<&StepMark> {
        let begun = self.steps.partition_point(|step| step.span_s[0] <= time_s);
        self.steps[..begun].last().filter(|step| time_s <= step.span_s[1])
    }
}

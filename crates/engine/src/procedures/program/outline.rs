//! A program in words, and the place in it that a run has got to.

use super::{Drive, Op, Program, Step};
use crate::quantity::{amps, span, trimmed};
use crate::{PlanPosition, PlannedStep};

impl Op {
    /// The others only steer the program.
    fn is_listed(&self) -> bool {
        matches!(self, Self::Do(_) | Self::Pulse(_) | Self::Again { .. } | Self::Settle { .. })
    }
}

impl Program {
    pub(super) fn outline(&self) -> Vec<PlannedStep> {
        let planned = |op: &Op| {
            let (name, detail) = match *op {
                Op::Do(ref step) => (step.name, detail(step)),
                Op::Pulse(_) => ("Pulse", "to measure the resistance".into()),
                Op::Again { from, times, fade, .. } => {
                    let first = self.listed_before(from) + 1;
                    let most = if fade.is_some() { "up to " } else { "" };
                    ("Repeat", format!("from step {first}, {most}{times} times in all"))
                }
                Op::Settle { volts, .. } => ("Check", format!("that it rests at {volts} V")),
                Op::NewCycle | Op::SkipIfAt { .. } | Op::SkipOneIfUnder { .. } => return None,
            };
            Some(PlannedStep { name, detail })
        };
        self.ops.iter().filter_map(planned).collect()
    }

    /// Of a run that has spent `done_s` in this op, and has `left_s` of it to go.
    pub(super) fn position(&self, op: usize, done_s: f64, left_s: f64) -> PlanPosition {
        let share = if done_s > 0.0 { done_s / (done_s + left_s) } else { 0.0 };
        PlanPosition { step: self.listed_before(op), share }
    }

    fn listed_before(&self, op: usize) -> usize {
        self.ops.iter().take(op).filter(|op| op.is_listed()).count()
    }
}

fn detail(step: &Step) -> String {
    let figure = |value: f64, unit: &str| format!("{} {unit}", trimmed(value, 3));
    let held = match step.drive {
        Drive::Rest => None,
        Drive::Amps(_, current_a) => Some(amps(current_a)),
        Drive::Watts(_, watts) => Some(figure(watts, "W")),
        Drive::Ohms(ohms) => Some(figure(ohms, "Ω")),
        Drive::Hold { volts, .. } => Some(figure(volts, "V")),
    };
    let until = &step.until;
    let ends = [
        until.below_v.map(|volts| format!("down to {}", figure(volts, "V"))),
        until.above_v.map(|volts| format!("up to {}", figure(volts, "V"))),
        until.reach_v.map(|volts| format!("until {}", figure(volts, "V"))),
        until.below_a.map(|current_a| format!("down to {}", amps(current_a))),
        until.ah.map(|ah| format!("for {}", figure(ah, "Ah"))),
        until.above_c.map(|celsius| format!("up to {}", figure(celsius, "°C"))),
        until.below_c.map(|celsius| format!("down to {}", figure(celsius, "°C"))),
        until.seconds.map(|seconds| match step.role {
            super::Role::Fill => format!("until full, for {} at most", span(seconds)),
            _ => format!("for {}", span(seconds)),
        }),
    ];
    let ends = ends.into_iter().flatten().collect::<Vec<_>>().join(" or ");
    held.into_iter().chain((!ends.is_empty()).then_some(ends)).collect::<Vec<_>>().join(", ")
}

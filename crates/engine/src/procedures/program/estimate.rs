//! How long the rest of a program will take on a typical cell of the rated capacity.

use super::until::Until;
use super::{Drive, Op, Program, Step};
use crate::cell::gauge::soc_on;
use crate::procedures::cursor::Cursor;
use crate::{Direction, Profile};

/// A typical cell's resistance times its capacity, with its slow polarisation.
const OHM_AH: f64 = 0.15;

/// The time in which the current at a held voltage typically falls by e.
const TAIL_S: f64 = 500.0;

struct Model<'a> {
    profile: &'a Profile,
    curve: Vec<[f64; 2]>,
    soc: f64,
}

/// The time from `cursor` to the end, for a cell at `soc`. `amps` is flowing now.
pub(crate) fn seconds_left(
    program: &Program,
    cursor: &Cursor,
    profile: &Profile,
    soc: f64,
    amps: Option<f64>,
) -> f64 {
    let mut model = Model::new(profile, soc);
    let present_s = model.present_step(program, cursor, amps);
    let from = if present_s.is_some() { cursor.op + 1 } else { cursor.op };
    present_s.unwrap_or(0.0) + model.walk(&program.ops, from..program.ops.len(), &cursor.passes)
}

/// The same to the end of the step at the cursor.
pub(super) fn step_seconds_left(
    program: &Program,
    cursor: &Cursor,
    profile: &Profile,
    soc: f64,
    amps: Option<f64>,
) -> f64 {
    Model::new(profile, soc).present_step(program, cursor, amps).unwrap_or(0.0)
}

impl<'a> Model<'a> {
    fn new(profile: &'a Profile, soc: f64) -> Self {
        Self { profile, curve: profile.typical_ocv(), soc }
    }

    /// The time that the step at the cursor has left, if the op there is a step.
    fn present_step(
        &mut self,
        program: &Program,
        cursor: &Cursor,
        amps: Option<f64>,
    ) -> Option<f64> {
        let Op::Do(step) = program.ops.get(cursor.op)? else { return None };
        Some(self.step(step, cursor.active_s, amps))
    }

    fn walk(&mut self, ops: &[Op], range: std::ops::Range<usize>, passes: &[(usize, u32)]) -> f64 {
        let mut seconds = 0.0;
        for index in range {
            seconds += match &ops[index] {
                Op::Do(step) => self.step(step, 0.0, None),
                Op::Pulse(settings) => settings.estimate_s(),
                &Op::Again { from, times, .. } => {
                    let done =
                        passes.iter().find(|(end, _)| *end == index).map_or(0, |(_, done)| *done);
                    match times.saturating_sub(done + 1) {
                        0 => 0.0,
                        // Every later pass is taken to be like the next.
                        more => f64::from(more) * self.walk(ops, from..index, &[]),
                    }
                }
                Op::NewCycle
                | Op::Settle { .. }
                | Op::SkipIfAt { .. }
                | Op::SkipOneIfUnder { .. } => 0.0,
            };
        }
        seconds
    }

    fn step(&mut self, step: &Step, done_s: f64, flowing_a: Option<f64>) -> f64 {
        let profile = self.profile;
        let until = &step.until;
        let capacity_ah = profile.capacity_ah;
        let middle_v = self.curve[self.curve.len() / 2][1];
        let timed_s = until.seconds.map_or(f64::INFINITY, |seconds| (seconds - done_s).max(0.0));
        let (direction, amps) = match step.drive {
            Drive::Rest => {
                return timed_s.min(if until.seconds.is_some_and(|s| *until == Until::after(s)) {
                    f64::INFINITY
                } else {
                    600.0
                });
            }
            Drive::Amps(direction, amps) => (direction, amps),
            Drive::Watts(direction, watts) => (direction, watts / middle_v),
            Drive::Ohms(ohms) => (Direction::Discharge, middle_v / ohms),
            Drive::Hold { volts, out_a, in_a } => {
                let goal = soc_on(&self.curve, volts);
                let most_a =
                    if goal > self.soc { in_a } else { out_a }.max(in_a.min(out_a)).max(0.005);
                // At the full current, and then a tail.
                let tail_ah = most_a * TAIL_S / 3600.0;
                let steady_s =
                    (((goal - self.soc).abs() * capacity_ah - tail_ah) / most_a * 3600.0).max(0.0);
                let tail_s = until
                    .below_a
                    .map(|end_a| TAIL_S * (flowing_a.unwrap_or(most_a) / end_a).ln().max(0.0));
                self.soc = goal;
                return tail_s.map_or(timed_s, |tail_s| timed_s.min(steady_s + tail_s));
            }
        };
        let drop_v = if profile.chemistry.is_ion() {
            profile.whole_v(OHM_AH * amps / capacity_ah)
        } else {
            0.0
        };
        let share = match (direction, until.above_v) {
            (Direction::Discharge, _) => {
                self.soc - soc_on(&self.curve, until.below_v.unwrap_or(profile.cutoff_v) + drop_v)
            }
            (Direction::Charge, Some(volts)) => soc_on(&self.curve, volts - drop_v) - self.soc,
            (Direction::Charge, None) if step.timed => f64::INFINITY,
            (Direction::Charge, None) => 1.05 - self.soc,
        };
        let left_ah = until.ah.map_or(f64::INFINITY, |ah| ah - amps * done_s / 3600.0);
        let seconds = ((share * capacity_ah).min(left_ah).max(0.0) / amps * 3600.0).min(timed_s);
        let moved = amps * seconds / 3600.0 / capacity_ah;
        self.soc = (self.soc + if direction == Direction::Charge { moved } else { -moved })
            .clamp(0.0, 1.0);
        seconds
    }
}

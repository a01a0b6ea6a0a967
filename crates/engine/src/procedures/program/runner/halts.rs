//! An instrument is armed to end a step by itself, and is usually quicker than the host. It seldom
//! says why it has stopped, so its last readings must tell the step's end from a press on its panel
//! or one of its own protections.

use super::bounds::StepBounds;
use super::ends::End;
use crate::control::direct::near_bound_v;
use crate::control::set_point::OperatingPoint;
use crate::procedures::program::{Drive, Step};
use crate::quantity::amps;
use crate::results::ledger::Ledger;
use crate::safety::guards::no_current;
use crate::safety::sensors::check_battery_present;
use crate::{Capabilities, Halt, Problem, Profile, Readings};

/// A discharge has reached its cut-off if its last reading was this near, for each cell, or nearer
/// than this many times what it fell between its last two. The fall quickens at the end.
const NEAR_CUTOFF_V: f64 = 0.04;
const LAST_FALLS: f64 = 4.0;
/// A cell that rests this near a step's voltage may reach it before the first reading under way.
const ALREADY_THERE_V: f64 = 0.1;
/// A step that ended at once has left its cell this near to where it rested.
const SAME_CELL_V: f64 = 0.5;
/// The most that a current of 1C can pull a cell down by, however worn it is.
const MOST_SAG_V: f64 = 2.0;
/// A charge has reached its end current if its last reading was under this many times that.
const NEAR_END_CURRENT: f64 = 1.25;
/// A charge current that was over this many times the meter's zero cannot have tapered to none
/// from one reading to the next.
const SUDDEN_FALL: f64 = 5.0;

/// Follows one step on an instrument.
pub(super) struct HaltJudge {
    /// The voltage when no current last flowed.
    rested_v: f64,
    /// The last two readings since it began to drive, the newest first.
    loaded: [Option<OperatingPoint>; 2],
    was_driving: bool,
}

impl HaltJudge {
    pub(super) fn new(now: OperatingPoint, is_flowing: bool) -> Self {
        Self {
            rested_v: now.volts,
            loaded: [is_flowing.then_some(now), None],
            was_driving: is_flowing,
        }
    }

    /// Takes a reading, and returns how much of its `span_s` a current flowed for.
    pub(super) fn follow(&mut self, readings: &Readings, span_s: f64) -> f64 {
        let was_driving = std::mem::replace(&mut self.was_driving, readings.driving.is_some());
        if let Some(mean) = readings.mean() {
            let now = OperatingPoint { amps: mean.current_a.abs(), volts: mean.voltage_v };
            if readings.driving.is_some() {
                self.loaded = [Some(now), self.loaded[0].filter(|_| was_driving)];
            } else if readings.instrument.halted.is_none() && !readings.instrument.is_switching {
                self.rested_v = now.volts;
                self.loaded = [None; 2];
            }
        }
        readings.driven_s(span_s, was_driving)
    }

    /// A charger whose lead has come off holds its voltage with no current, just as it does on a
    /// full cell. Only the way there differs.
    pub(super) fn check_connected(
        &self,
        now: OperatingPoint,
        profile: &Profile,
        bench: &Capabilities,
    ) -> Result<(), Problem> {
        let none_a = bench.idle_reading_a();
        let has_jumped = now.volts - self.rested_v > profile.whole_v(ALREADY_THERE_V);
        let is_sudden = match self.loaded[1] {
            Some(before) if before.amps > none_a => before.amps > SUDDEN_FALL * none_a,
            _ => has_jumped,
        };
        if now.amps <= none_a && is_sudden { Err(no_current::fault("charger")) } else { Ok(()) }
    }

    /// The end that the instrument has reached, or the problem that it has reached none.
    pub(super) fn judge(
        &self,
        halt: Halt,
        (step, bounds): (&Step, &StepBounds),
        profile: &Profile,
        bench: &Capabilities,
        readings: &Readings,
        ledger: &mut Ledger,
    ) -> Result<End, Problem> {
        let now_v = readings.mean().map_or(self.rested_v, |mean| mean.voltage_v);
        check_battery_present(profile, now_v)?;
        if now_v > profile.highest_v() {
            let cause = format!(
                "The {} stopped with {now_v:.2} V on its terminals, so the battery has come off them.",
                bench.title()
            );
            return Err(Problem::new(cause, "Check the leads and the holder.").mendable());
        }
        let is_at_end = match self.loaded[0] {
            Some(last) => self.was_near_end(last, bounds, profile, bench),
            None if (now_v - self.rested_v).abs() > profile.whole_v(SAME_CELL_V) => false,
            None => halt == Halt::Finished || could_end_at_once(now_v, step, bounds, profile),
        };
        if !is_at_end {
            return Err(self.unexplained(bounds, bench, now_v));
        }
        let until = &bounds.until;
        if !matches!(step.drive, Drive::Hold { .. }) {
            let named_v = if bounds.is_charging() { until.above_v } else { until.below_v };
            return Ok(End::Voltage { named: named_v.is_some() });
        }
        if until.below_a.is_none_or(|written_a| written_a < bounds.end_a - bench.current_step_a) {
            ledger.warn(format!(
                "The {} ended a hold by itself at {}, its least current, and not as the step was written.",
                bench.title(),
                amps(bounds.end_a)
            ));
        }
        Ok(End::Current)
    }

    /// Whether its `last` reading under way was on the point of ending the step. This is asked even
    /// of one that says it has finished, since a contact that opens for a moment makes it say so.
    fn was_near_end(
        &self,
        last: OperatingPoint,
        bounds: &StepBounds,
        profile: &Profile,
        bench: &Capabilities,
    ) -> bool {
        if bounds.is_charging() {
            return last.volts > bounds.bound_v - near_bound_v(profile)
                && last.amps <= NEAR_END_CURRENT * bounds.end_a + bench.current_step_a;
        }
        let next_fall_v = match self.loaded[1] {
            Some(before) => LAST_FALLS * (before.volts - last.volts),
            // The first fall is the cell's resistance, which does not come again.
            None => self.rested_v - last.volts,
        };
        last.volts - profile.whole_v(NEAR_CUTOFF_V) - next_fall_v.max(0.0) <= bounds.bound_v
    }

    fn unexplained(&self, bounds: &StepBounds, bench: &Capabilities, now_v: f64) -> Problem {
        let name = bench.title();
        let problem = match self.loaded[0] {
            Some(last) => Problem::new(
                format!(
                    "The {name} switched off by itself at {:.3} V and {}, before the step's end.",
                    last.volts,
                    amps(last.amps)
                ),
                "Its button may have been pressed, a lead or its supply may have come off, or it may have overheated. Look at its display.",
            ),
            None if bounds.is_charging() => Problem::new(
                format!(
                    "The {name} would not start, or switched off at once, with the cell at {now_v:.3} V."
                ),
                "Check the leads and the instrument's supply, and look at its display.",
            ),
            None => Problem::new(
                format!(
                    "The {name} would not start, or switched off at once, with the cell at {now_v:.3} V."
                ),
                format!(
                    "The cell may fall under {:.2} V as soon as {} flows: try less. Otherwise check the leads, and look at the instrument's display.",
                    bounds.end_v.unwrap_or(bounds.bound_v),
                    amps(bounds.most_a)
                ),
            ),
        };
        problem.mendable()
    }
}

/// Whether a cell that rests at `now_v` can have ended a step before any reading showed it running.
fn could_end_at_once(now_v: f64, step: &Step, bounds: &StepBounds, profile: &Profile) -> bool {
    if bounds.is_charging() {
        return now_v > bounds.bound_v - near_bound_v(profile);
    }
    let c_rate = if step.may_end_at_once { bounds.most_a / profile.capacity_ah } else { 0.0 };
    now_v - bounds.bound_v < profile.whole_v(ALREADY_THERE_V + MOST_SAG_V * c_rate)
}

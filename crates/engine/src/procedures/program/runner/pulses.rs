//! When a discharge takes a resistance pulse, and how large that is.

use super::bounds::{PULSE_A, StepBounds, is_pulsed_upwards};
use crate::Profile;
use crate::control::regulator::Regulator;
use crate::control::set_point::OperatingPoint;
use crate::procedures::cursor::Cursor;
use crate::procedures::program::Step;
use crate::procedures::resistance::passing::PassingPulse;
use crate::results::ledger::Ledger;

/// A pulse waits for the step's first transient, and then for the current to be steady. It waits
/// no longer than the second time, since a weak cell may never give its current.
const EARLIEST_S: f64 = 2.0;
const LATEST_S: f64 = 5.0;
/// What still flows during a pulse that lowers the current.
const LEAST_A: f64 = 0.005;
/// A smaller step in current is lost in the noise.
const LEAST_STEP_A: f64 = 0.02;
/// This near the cut-off the voltage falls too fast to hold the duty still for a second.
const NEAR_CUTOFF_V: f64 = 0.05;

/// Whether the step's next pulse is due, and the current steady enough for it.
pub(super) fn is_due(
    step: &Step,
    now: OperatingPoint,
    wanted_a: f64,
    cursor: &Cursor,
    ledger: &Ledger,
) -> bool {
    let Some(every_ah) = step.pulse_every_ah else { return false };
    let given_ah = ledger.totals.since(&cursor.step_from).discharge_ah;
    let is_steady = (now.amps - wanted_a).abs() < 0.02 * wanted_a + 0.002;
    given_ah >= every_ah * f64::from(cursor.pulses_taken)
        && cursor.active_s > EARLIEST_S
        && (is_steady || cursor.active_s > LATEST_S)
}

/// The pulse to take now, unless there is no room for one.
pub(super) fn plan(
    load: &Regulator,
    bounds: &StepBounds,
    profile: &Profile,
    now: OperatingPoint,
    now_s: f64,
) -> Option<PassingPulse> {
    let room_a = ((now.volts - bounds.bound_v) / (2.0 * load.ohms()))
        .min(profile.max_discharge_a - now.amps);
    let up_a = if is_pulsed_upwards(bounds.most_a) { room_a.min(PULSE_A) } else { 0.0 };
    let down_a = (now.amps - LEAST_A).min(PULSE_A);
    let step_a = if up_a > down_a { up_a } else { -down_a };
    if step_a.abs() <= LEAST_STEP_A || now.volts <= bounds.bound_v + NEAR_CUTOFF_V {
        return None;
    }
    let stage = load.stage();
    Some(PassingPulse::new(stage.path().level, stage.duty(now.amps + step_a), now_s))
}

//! What ends a step: its voltage, its current, its time or its charge.

use super::bounds::StepBounds;
use crate::control::set_point::OperatingPoint;
use crate::procedures::cursor::Cursor;
use crate::procedures::program::{Drive, Step};
use crate::quantity::{amps, span};
use crate::safety::guards::nickel_full;
use crate::{ChargeEnd, Problem, Profile, Totals};

/// A voltage is being held, and not merely approached, from this near.
const HOLDING_V: f64 = 0.002;
/// A cell that is this far past a held voltage, with next to no current, is on its other side.
const WRONG_SIDE_V: f64 = 0.01;
const NO_CURRENT_A: f64 = 0.002;
/// No cell gives this many times its rating, so something else must be feeding it.
const MOST_RATINGS: f64 = 3.0;

/// Why a step has ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum End {
    Time,
    /// A voltage that the step named, or else the profile's own.
    Voltage {
        named: bool,
    },
    Current,
    Charge,
    Temperature,
    Full(ChargeEnd),
    /// A fast nickel charge of a cell that was found full before.
    StillFull,
    /// A held voltage now needs current the other way.
    Turn,
}

/// The end that one measurement brings, if any. `smooth_a` is the current over the last second.
/// `has_turned` is whether an instrument has gone over to holding its voltage.
pub(super) fn by_measurement(
    step: &Step,
    bounds: &StepBounds,
    now: OperatingPoint,
    smooth_a: f64,
    has_turned: bool,
) -> Option<End> {
    let until = &bounds.until;
    let past = |limit_v: f64| {
        if bounds.is_charging() { now.volts - limit_v } else { limit_v - now.volts }
    };
    if bounds.end_v.is_some_and(|end_v| past(end_v) >= 0.0 || has_turned) {
        let named_v = if bounds.is_charging() { until.above_v } else { until.below_v };
        return Some(End::Voltage { named: named_v.is_some() });
    }
    if until.has_voltage(now.volts) {
        return Some(End::Voltage { named: true });
    }
    let Drive::Hold { out_a, in_a, .. } = step.drive else { return None };
    // Only the voltage may have brought the current down, and not the temperature.
    let is_holding = past(bounds.bound_v) > -HOLDING_V || has_turned;
    let has_tapered = until.below_a.is_some_and(|limit| smooth_a.max(now.amps) <= limit);
    let is_on_wrong_side = past(bounds.bound_v) > WRONG_SIDE_V && now.amps < NO_CURRENT_A;
    if is_on_wrong_side && out_a > 0.0 && in_a > 0.0 {
        Some(End::Turn)
    } else if (is_holding && has_tapered) || (is_on_wrong_side && until.below_a.is_some()) {
        Some(End::Current)
    } else if is_on_wrong_side {
        // The board would trip on a voltage that this step cannot help.
        Some(End::Voltage { named: false })
    } else {
        None
    }
}

/// The end that the step's time and the charge it has `moved` bring, if any.
pub(super) fn by_counters(
    bounds: &StepBounds,
    profile: &Profile,
    moved: &Totals,
    cursor: &Cursor,
) -> Option<End> {
    let moved_ah = moved.charge_ah + moved.discharge_ah;
    if bounds.is_fast_nickel && cursor.full {
        Some(End::StillFull)
    } else if bounds.is_fast_nickel
        && nickel_full::has_had_enough(profile, cursor.from_soc, moved_ah)
    {
        Some(End::Full(ChargeEnd::Capacity))
    } else if bounds.until.ah.is_some_and(|limit| moved_ah >= limit) {
        Some(End::Charge)
    } else if bounds.until.seconds.is_some_and(|limit| cursor.active_s >= limit) {
        Some(End::Time)
    } else {
        None
    }
}

/// The longest that a step at `amps` can go on for before its counters end it, or it is overdue.
pub(super) fn longest_s(
    bounds: &StepBounds,
    profile: &Profile,
    moved: &Totals,
    cursor: &Cursor,
    amps: f64,
) -> f64 {
    let most_ah = bounds.until.ah.unwrap_or(f64::INFINITY).min(MOST_RATINGS * profile.capacity_ah);
    let by_charge_s =
        (most_ah - moved.charge_ah - moved.discharge_ah) * 3600.0 / amps.max(NO_CURRENT_A);
    let by_time_s = bounds.until.seconds.map_or(f64::INFINITY, |seconds| seconds - cursor.active_s);
    by_charge_s.min(by_time_s).max(0.0)
}

/// Fails for a step that should have ended long ago.
pub(super) fn check_overdue(
    step: &Step,
    profile: &Profile,
    moved: &Totals,
    cursor: &Cursor,
    now: OperatingPoint,
) -> Result<(), Problem> {
    if let Some((limit_s, cure)) = step.deadline
        && cursor.worked_s > limit_s
    {
        let cause = format!(
            "{} has taken over {}, and the cell is at {:.3} V and {}.",
            step.name,
            span(limit_s),
            now.volts,
            amps(now.amps)
        );
        return Err(Problem::new(cause, cure).of_the_cell());
    }
    if moved.discharge_ah > MOST_RATINGS * profile.capacity_ah {
        return Err(Problem::new(
            format!(
                "The cell has given {:.3} Ah, three times its rating, and is not empty.",
                moved.discharge_ah
            ),
            "Check the profile's capacity, and that nothing else feeds the cell.",
        ));
    }
    Ok(())
}

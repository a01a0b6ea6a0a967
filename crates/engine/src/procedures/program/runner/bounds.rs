//! What a step may ask of its cell, worked out once as it begins.

use crate::control::thermal::ThermalRule;
use crate::procedures::program::recipes::usual_end_a;
use crate::procedures::program::until::Until;
use crate::procedures::program::{Drive, Step};
use crate::safety::guards::nickel_full::ENDLESS_C;
use crate::{Capabilities, Direction, Limits, Profile, SetPoint, Target};

/// The loop's bound is this far past a voltage that ends the step, so that the step does end.
const OVERRUN_V: f64 = 0.003;
/// Where the bound cannot be past it, a charge ends this far short of the bound instead.
const SHORT_OF_BOUND_V: f64 = 0.0005;
/// This many of the sensor's steps under the limit keep the true voltage within 10 mV of it.
const SENSOR_STEPS: f64 = 2.0;
/// The step in current of a resistance pulse during a discharge.
pub(super) const PULSE_A: f64 = 0.5;

#[derive(Clone, Copy)]
pub(super) struct StepBounds {
    /// `None` for a rest.
    pub(super) direction: Option<Direction>,
    /// The step's own ends, with a voltage that it is to reach put on its proper side.
    pub(super) until: Until,
    pub(super) most_a: f64,
    /// The voltage that the loop keeps on this side of.
    pub(super) bound_v: f64,
    /// The voltage that ends the step, named by it or not.
    pub(super) end_v: Option<f64>,
    /// The current at which a charger may end the step by itself.
    pub(super) end_a: f64,
    pub(super) limits: Limits,
    pub(super) thermal: ThermalRule,
    /// Whether it is a nickel charge that is too fast to go on once the cell is full.
    pub(super) is_fast_nickel: bool,
}

impl StepBounds {
    /// For a cell at `volts`. `going` is the direction in which current is flowing, if this step
    /// takes over from the last.
    pub(super) fn of(
        step: &Step,
        profile: &Profile,
        capabilities: &Capabilities,
        volts: f64,
        going: Option<Direction>,
    ) -> Self {
        let mut until = step.until.seen_from(volts);
        let low_v = until.below_v.unwrap_or(profile.cutoff_v);
        let (direction, most_a) = direction_and_current(step.drive, profile, volts, low_v, going);
        // An instrument holds the voltage that it is given by a loop of its own.
        let sensor_steps = if capabilities.regulates_itself { 0.0 } else { SENSOR_STEPS };
        let top_v = profile.charge_v - sensor_steps * capabilities.voltage_step_v;
        let (bound_v, end_v) = match (step.drive, direction) {
            (Drive::Hold { volts, .. }, _) => (volts.min(top_v), None),
            (_, Some(Direction::Discharge)) => (low_v - OVERRUN_V, Some(low_v)),
            (_, Some(Direction::Charge)) => {
                let high_v = until.above_v.unwrap_or(top_v);
                let bound_v = top_v.min(high_v + OVERRUN_V);
                (bound_v, Some(high_v.min(bound_v - SHORT_OF_BOUND_V)))
            }
            (_, None) => (profile.floor_v, None),
        };
        let charging = direction == Some(Direction::Charge);
        let limits = if charging {
            Limits::charging(profile, bound_v + profile.whole_v(Limits::OVER_V), most_a)
        } else {
            let pulses_up = step.pulse_every_ah.is_some() && is_pulsed_upwards(most_a);
            let peak_a = if pulses_up { most_a + PULSE_A } else { most_a };
            // Nothing holds an instrument's voltage up, so one reading may be well past the cut-off.
            let lowest_v =
                if capabilities.regulates_itself { bound_v.min(profile.floor_v) } else { bound_v };
            Limits::discharging(profile, lowest_v - profile.whole_v(Limits::UNDER_V), peak_a)
        };
        let is_fast_nickel = charging
            && matches!(step.drive, Drive::Amps(..) | Drive::Watts(..))
            && profile.chemistry.is_nickel()
            && most_a > ENDLESS_C * profile.capacity_ah;
        let path = direction.and_then(|direction| capabilities.path(direction).ok());
        let end_a = match step.drive {
            Drive::Hold { .. } => until.below_a.unwrap_or(0.0),
            _ => usual_end_a(profile, most_a),
        };
        let thermal = ThermalRule {
            on_off: is_fast_nickel || path.is_some_and(|path| !path.changes_live),
            fast_a: (step.fast && !is_fast_nickel).then_some(most_a),
            ..ThermalRule::of(profile, charging)
        };
        if direction.is_some() {
            until.above_c = until.above_c.map(|celsius| celsius.min(thermal.hottest_end_c()));
        }
        Self {
            direction,
            until,
            most_a,
            bound_v,
            end_v,
            end_a: path.map_or(end_a, |path| path.setting_a(end_a)),
            limits,
            thermal,
            is_fast_nickel,
        }
    }

    pub(super) fn is_charging(&self) -> bool {
        self.direction == Some(Direction::Charge)
    }

    /// The step's set point, before any precharge or derating.
    pub(super) fn set_point(&self, drive: Drive) -> SetPoint {
        let Some(direction) = self.direction else { return SetPoint::OFF };
        let target = match drive {
            Drive::Rest => Target::Off,
            Drive::Amps(_, amps) => Target::Current(amps),
            Drive::Watts(_, watts) => Target::Power(watts),
            Drive::Ohms(ohms) => Target::Resistance(ohms),
            Drive::Hold { .. } => Target::Voltage(self.bound_v),
        };
        SetPoint {
            target,
            direction,
            most_a: self.most_a,
            bound_v: self.bound_v,
            end_a: self.end_a,
            ..SetPoint::OFF
        }
    }
}

/// A large current is lowered for its pulse, which is as good a step and cannot cross a limit.
pub(super) fn is_pulsed_upwards(most_a: f64) -> bool {
    most_a < 1.2 * PULSE_A
}

/// Which way a step's current goes from a cell at `volts`, and the most that it can be on the way
/// down to `low_v`.
fn direction_and_current(
    drive: Drive,
    profile: &Profile,
    volts: f64,
    low_v: f64,
    going: Option<Direction>,
) -> (Option<Direction>, f64) {
    match drive {
        Drive::Rest => (None, 0.0),
        Drive::Amps(direction, amps) => (Some(direction), amps),
        Drive::Watts(direction, watts) => (Some(direction), watts / low_v),
        Drive::Ohms(ohms) => (Some(Direction::Discharge), profile.full_v().max(volts) / ohms),
        Drive::Hold { volts: held_v, out_a, in_a } => {
            let is_above = going.map_or(volts > held_v, |going| going == Direction::Discharge);
            if (is_above && out_a > 0.0) || in_a == 0.0 {
                (Some(Direction::Discharge), out_a)
            } else {
                (Some(Direction::Charge), in_a)
            }
        }
    }
}

//! The actuator of an instrument that regulates itself: it is handed the set point, in a mode and
//! in steps that it has.

use super::actuator::Actuator;
use super::set_point::OperatingPoint;
use crate::{
    AdjustablePath, Capabilities, Demand, Direction, Levels, Limits, Profile, Readings, SetPoint,
    Target,
};

/// An instrument may be holding its voltage from this near the bound, for each cell and besides:
/// its setting is rounded to 10 mV, and its loop and its meter need not agree.
const NEAR_BOUND_CELL_V: f64 = 0.01;
const NEAR_BOUND_V: f64 = 0.02;
/// A charger's current has begun to taper once it is this share, and two steps, under its setting.
const TAPERING_SHARE: f64 = 0.02;
/// A current that stands in for a power or a resistance is changed once it is this many steps off,
/// so that noise does not keep changing it.
const STEPS_OFF: f64 = 0.75;

/// How near its bound an instrument's voltage is while it may be holding that.
pub(crate) fn near_bound_v(profile: &Profile) -> f64 {
    NEAR_BOUND_V + profile.whole_v(NEAR_BOUND_CELL_V)
}

pub(crate) struct DirectActuator {
    load: Option<AdjustablePath>,
    charger: Option<AdjustablePath>,
    near_v: f64,
    current_step_a: f64,
    set_point: SetPoint,
    /// The last measurement.
    now: OperatingPoint,
}

impl DirectActuator {
    pub(crate) fn new(capabilities: &Capabilities, profile: &Profile) -> Self {
        Self {
            load: capabilities.load,
            charger: capabilities.charger,
            near_v: near_bound_v(profile),
            current_step_a: capabilities.current_step_a,
            set_point: SetPoint::OFF,
            now: OperatingPoint::default(),
        }
    }

    /// The current that stands in for a mode which the instrument lacks.
    fn stand_in_a(&self, path: &AdjustablePath, set_point: &SetPoint) -> f64 {
        let wanted_a = set_point.amps_at(self.now.volts);
        match self.set_point.target {
            Target::Current(set_a) if (wanted_a - set_a).abs() < STEPS_OFF * path.step_a => set_a,
            _ => path.setting_a((wanted_a + path.step_a / 2.0).min(set_point.most_a)),
        }
    }
}

impl Actuator for DirectActuator {
    fn measure(&mut self, direction: Direction, readings: &Readings) -> Option<OperatingPoint> {
        let mean = readings.mean().filter(|_| !readings.instrument.is_switching)?;
        let amps = match (self.is_on(), readings.driving) {
            (false, None) => 0.0,
            (true, Some(driving)) if driving == direction => direction.sign() * mean.current_a,
            _ => return None,
        };
        self.now = OperatingPoint { amps, volts: mean.voltage_v };
        Some(self.now)
    }

    fn apply(&mut self, set_point: &SetPoint) {
        let path = match set_point.direction {
            Direction::Discharge => self.load,
            Direction::Charge => self.charger,
        };
        let Some(path) = path else { return self.release() };
        let target = match set_point.target {
            Target::Current(amps) => Target::Current(path.setting_a(amps.min(set_point.most_a))),
            Target::Power(watts) if path.modes.power && watts.fract() == 0.0 => set_point.target,
            Target::Resistance(_) if path.modes.resistance => set_point.target,
            Target::Power(_) | Target::Resistance(_) => {
                Target::Current(self.stand_in_a(&path, set_point))
            }
            Target::Off | Target::AsFound | Target::Voltage(_) => set_point.target,
        };
        self.set_point =
            SetPoint { target, most_a: path.setting_a(set_point.most_a), ..*set_point };
    }

    fn release(&mut self) {
        self.set_point = SetPoint::OFF;
    }

    fn asked_a(&self) -> f64 {
        if self.is_voltage_bound() { 0.0 } else { self.set_point.amps_at(self.now.volts) }
    }

    fn is_voltage_bound(&self) -> bool {
        self.is_on()
            && self.set_point.direction == Direction::Charge
            && self.now.volts > self.set_point.bound_v - self.near_v
    }

    fn is_holding(&self) -> bool {
        let set_a = self.set_point.amps_at(self.now.volts);
        self.is_voltage_bound()
            && self.now.amps < set_a - (TAPERING_SHARE * set_a).max(2.0 * self.current_step_a)
    }

    fn is_on(&self) -> bool {
        self.set_point.is_on()
    }

    fn demand(&self, limits: Limits) -> Demand {
        Demand { set_point: self.set_point, ..Demand::new(limits, Levels::default()) }
    }
}

//! The adapter from a program's set points to a bench: through the host's regulator and a board's
//! PWM, or straight to an instrument that regulates itself.

use super::regulator::Regulator;
use super::set_point::OperatingPoint;
use crate::{
    AdjustablePath, Capabilities, Demand, Direction, Levels, Limits, Modes, Problem, Readings,
    SetPoint, Slot, Target,
};

/// An instrument whose voltage is this near its bound is taken to be holding that, and not the
/// current. It is a few steps of the coarsest meter that can run a lithium charge.
const NEAR_BOUND_V: f64 = 0.02;

/// Carries set points out. A step measures, decides, and applies what it has decided.
pub(crate) trait Actuator: Send {
    /// What the cell does at the set point in force, whenever that has been measured anew.
    fn measure(&mut self, direction: Direction, readings: &Readings) -> Option<OperatingPoint>;

    /// Moves towards a set point. Call it after each measurement.
    fn apply(&mut self, set_point: &SetPoint);

    /// Turns the current off.
    fn release(&mut self);

    /// The current that is being asked for, which on the way to a set point may be less than that.
    fn asked_a(&self) -> f64;

    /// Whether the voltage bound, and not the target, decides the current.
    fn is_voltage_bound(&self) -> bool;

    /// Whether any current is being asked for.
    fn is_on(&self) -> bool;

    /// What the bench must be told for all that.
    fn demand(&self, limits: Limits) -> Demand;

    /// The regulator of a load that can time a pulse.
    fn pulsed_load(&self) -> Option<&Regulator> {
        None
    }
}

/// The actuator that suits a slot, for a program that `charges` or does not.
pub(crate) fn actuator_for(slot: &Slot, charges: bool) -> Result<Box<dyn Actuator>, Problem> {
    if slot.capabilities().regulates_itself {
        return Ok(Box::new(DirectActuator::new(slot.capabilities())));
    }
    let charger = charges.then(|| Regulator::new(slot, Direction::Charge)).transpose()?;
    let load = Regulator::new(slot, Direction::Discharge)?;
    Ok(Box::new(PwmActuator { load, charger, direction: Direction::Discharge }))
}

/// A Cellbench board, with a regulator for each of its stages.
struct PwmActuator {
    load: Regulator,
    charger: Option<Regulator>,
    /// The direction that was last measured in, whose regulator is the one at work.
    direction: Direction,
}

impl PwmActuator {
    fn regulator(&self) -> &Regulator {
        match &self.charger {
            Some(charger) if self.direction == Direction::Charge => charger,
            _ => &self.load,
        }
    }

    fn regulator_mut(&mut self) -> &mut Regulator {
        match &mut self.charger {
            Some(charger) if self.direction == Direction::Charge => charger,
            _ => &mut self.load,
        }
    }
}

impl Actuator for PwmActuator {
    fn measure(&mut self, direction: Direction, readings: &Readings) -> Option<OperatingPoint> {
        self.direction = direction;
        self.regulator_mut().measure(readings)
    }

    fn apply(&mut self, set_point: &SetPoint) {
        self.regulator_mut().steer(set_point);
    }

    fn release(&mut self) {
        self.load.release();
        if let Some(charger) = &mut self.charger {
            charger.release();
        }
    }

    fn asked_a(&self) -> f64 {
        self.regulator().set_a()
    }

    fn is_voltage_bound(&self) -> bool {
        self.regulator().bounded()
    }

    fn is_on(&self) -> bool {
        self.regulator().duty().is_on()
    }

    fn demand(&self, limits: Limits) -> Demand {
        Demand::new(limits, self.regulator().levels())
    }

    fn pulsed_load(&self) -> Option<&Regulator> {
        Some(&self.load)
    }
}

/// An instrument that is handed the set point, in a mode that it has.
struct DirectActuator {
    load_modes: Modes,
    charger_modes: Modes,
    set_point: SetPoint,
    /// Whether the instrument has reported its current on since it was asked to be.
    has_started: bool,
    /// The cell's voltage at the last measurement.
    volts: f64,
}

impl DirectActuator {
    fn new(capabilities: &Capabilities) -> Self {
        let modes = |path: Option<AdjustablePath>| path.map(|path| path.modes).unwrap_or_default();
        Self {
            load_modes: modes(capabilities.load),
            charger_modes: modes(capabilities.charger),
            set_point: SetPoint::OFF,
            has_started: false,
            volts: 0.0,
        }
    }
}

impl Actuator for DirectActuator {
    fn measure(&mut self, direction: Direction, readings: &Readings) -> Option<OperatingPoint> {
        let mean = readings.mean()?;
        self.volts = mean.voltage_v;
        if !self.set_point.is_on() {
            return Some(OperatingPoint { amps: 0.0, volts: self.volts });
        }
        // The first report of being on may have been measured while the current was still rising.
        let was_on = std::mem::replace(&mut self.has_started, readings.driving == Some(direction));
        (was_on && self.has_started)
            .then(|| OperatingPoint { amps: direction.sign() * mean.current_a, volts: self.volts })
    }

    fn apply(&mut self, set_point: &SetPoint) {
        let modes = match set_point.direction {
            Direction::Discharge => self.load_modes,
            Direction::Charge => self.charger_modes,
        };
        let has_mode = match set_point.target {
            Target::Power(_) => modes.power,
            Target::Resistance(_) => modes.resistance,
            Target::Off | Target::Current(_) | Target::Voltage(_) => true,
        };
        // An instrument in one of its own modes may know no other limit on its current.
        let amps = set_point.amps_at(self.volts);
        let is_capped = amps >= set_point.most_a && !matches!(set_point.target, Target::Voltage(_));
        self.set_point = if has_mode && !is_capped {
            *set_point
        } else {
            SetPoint { target: Target::Current(amps), ..*set_point }
        };
    }

    fn release(&mut self) {
        self.set_point = SetPoint::OFF;
        self.has_started = false;
    }

    fn asked_a(&self) -> f64 {
        if self.is_voltage_bound() { 0.0 } else { self.set_point.amps_at(self.volts) }
    }

    fn is_voltage_bound(&self) -> bool {
        self.is_on() && (self.volts - self.set_point.bound_v).abs() < NEAR_BOUND_V
    }

    fn is_on(&self) -> bool {
        self.set_point.is_on()
    }

    fn demand(&self, limits: Limits) -> Demand {
        Demand { set_point: self.set_point, ..Demand::new(limits, Levels::default()) }
    }
}

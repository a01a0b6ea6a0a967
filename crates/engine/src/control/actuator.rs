//! The adapter from a program's set points to a bench: through the host's regulator and a board's
//! PWM, or, in `direct`, straight to an instrument that regulates itself.

use super::regulator::Regulator;
use super::set_point::OperatingPoint;
use crate::{Demand, Direction, Limits, Problem, Readings, SetPoint, Slot};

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

    /// Whether a charger that regulates itself has gone over to holding its voltage. Its own meter
    /// need never show that voltage exactly.
    fn is_holding(&self) -> bool {
        false
    }

    /// Whether any current is being asked for.
    fn is_on(&self) -> bool;

    /// What the bench must be told for all that.
    fn demand(&self, limits: Limits) -> Demand;

    /// The regulator of a load that can time a pulse.
    fn pulsed_load(&self) -> Option<&Regulator> {
        None
    }
}

/// A Cellbench board, with a regulator for each of its stages.
pub(crate) struct PwmActuator {
    load: Regulator,
    charger: Option<Regulator>,
    /// The direction that was last measured in, whose regulator is the one at work.
    direction: Direction,
}

impl PwmActuator {
    /// For a program that `charges` or does not.
    pub(crate) fn new(slot: &Slot, charges: bool) -> Result<Self, Problem> {
        let charger = charges.then(|| Regulator::new(slot, Direction::Charge)).transpose()?;
        let load = Regulator::new(slot, Direction::Discharge)?;
        Ok(Self { load, charger, direction: Direction::Discharge })
    }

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

//! Carries a set point out on a PWM stage. It is the one control loop: a current, bounded by a voltage.
//!
//! Constant power and resistance are currents worked out from the voltage, and constant voltage
//! is the bound in force.

use cellbench_protocol::Duty;

use super::set_point::OperatingPoint;
use super::stage::{Settled, Stage};
use crate::{Direction, Levels, Problem, Readings, Sample, SetPoint, Slot};

/// The share of the way to the voltage bound that one update goes. The loop then does not
/// overshoot until the cell has 2.5 times the resistance that was measured.
const APPROACH: f64 = 0.4;
/// A stage is first asked for this, then for four times what it has been seen to do.
const FIRST_A: f64 = 0.03;
/// Added to a measured step in voltage, so that noise can only make the loop gentler.
const NOISE_V: f64 = 0.0005;
/// The time from one change of current to the next on a slow link, besides twice the stage's settling.
const UPDATE_S: f64 = 0.084;
/// The drift cannot be told from the cell's resistance while the current moves, and is taken to
/// die away by this much an update.
const DRIFT_FADES: f64 = 0.9;
/// What a cell is taken to have until a step of current has shown its resistance. It errs high,
/// which makes the loop gentle.
const UNKNOWN_OHM: f64 = 1.0;
/// No cell is taken to have less, however small its step in voltage was.
const LEAST_OHM: f64 = 0.005;
/// A step in current shows the cell's resistance if it is clear of the noise, and not much
/// smaller than the widest step so far.
const TELLING_STEP_A: f64 = 0.004;
const TELLING_SHARE: f64 = 0.3;
/// A step shows the stage's gain if it is this large, and both its ends are out of the dead band.
const GAIN_STEP_A: f64 = 0.05;
const CONDUCTING_A: f64 = 0.002;

/// What is known of one voltage that the current is bounded by.
#[derive(Clone, Copy)]
struct Headroom {
    volts: f64,
    ohms: f64,
    /// How far it runs towards its bound between two updates at a steady current.
    drift_v: f64,
}

pub(crate) struct Regulator {
    stage: Stage,
    /// 1 for a charger and −1 for a sink.
    sign: f64,
    settled: Settled,
    duty: Duty,
    last_a: f64,
    /// One for each cell in series.
    cells: Vec<Headroom>,
    set_a: f64,
    bounded: bool,
    /// The largest current, and the largest step in it, seen so far.
    proven_a: f64,
    widest_a: f64,
    last_s: f64,
}

impl Regulator {
    pub(crate) fn new(slot: &Slot, direction: Direction) -> Result<Self, Problem> {
        let path = slot.pwm_path(direction)?;
        Ok(Self {
            stage: Stage::new(path),
            sign: direction.sign(),
            settled: Settled::for_stage(slot.capabilities(), &path),
            duty: Duty::OFF,
            last_a: 0.0,
            cells: Vec::new(),
            set_a: 0.0,
            bounded: false,
            proven_a: 0.0,
            widest_a: 0.0,
            last_s: 0.0,
        })
    }

    pub(crate) fn stage(&self) -> &Stage {
        &self.stage
    }

    pub(crate) fn duty(&self) -> Duty {
        self.duty
    }

    pub(crate) fn set_a(&self) -> f64 {
        self.set_a
    }

    /// The cell's resistance, erring high.
    pub(crate) fn ohms(&self) -> f64 {
        self.cells.first().map_or(UNKNOWN_OHM, |cell| cell.ohms)
    }

    /// Whether the voltage bound, and not the current asked for, is in force.
    pub(crate) fn bounded(&self) -> bool {
        self.bounded
    }

    /// The stage is off. What has been learned of it and of the cell is kept.
    pub(crate) fn release(&mut self) {
        self.duty = Duty::OFF;
        self.set_a = 0.0;
        self.bounded = false;
        self.settled.restart();
    }

    /// The outputs that give the present duty.
    pub(crate) fn levels(&self) -> Levels {
        if self.duty.is_on() { self.stage.levels(self.duty) } else { Levels::default() }
    }

    /// The next block, measured at the present duty, if there is one yet.
    pub(crate) fn measure(&mut self, readings: &Readings) -> Option<OperatingPoint> {
        let mean = match self.duty.is_on() {
            true => Sample::mean(self.settled.block(
                self.stage.levels(self.duty),
                self.stage.path().fan,
                readings,
            )?)?,
            false => Sample { current_a: 0.0, ..readings.mean()? },
        };
        let block = OperatingPoint { amps: self.sign * mean.current_a, volts: mean.voltage_v };
        self.learn(block.amps, mean.time_s, &[block.volts]);
        Some(block)
    }

    /// Takes the current at the present duty, and the voltage of each cell under it.
    pub(crate) fn learn(&mut self, amps: f64, time_s: f64, volts: &[f64]) {
        self.cells.resize(volts.len(), Headroom { volts: 0.0, ohms: UNKNOWN_OHM, drift_v: 0.0 });
        let flowing = self.duty.is_on();
        let step_a = amps - self.last_a;
        let steady = flowing && !self.bounded && step_a.abs() < 0.01 * amps;
        let telling = flowing && step_a.abs() > (TELLING_SHARE * self.widest_a).max(TELLING_STEP_A);
        let update_s = UPDATE_S + 2e-3 * f64::from(self.stage.path().pwm.settling.0);
        let updates = (update_s / (time_s - self.last_s).max(0.02)).max(1.0);
        for (cell, &volts) in self.cells.iter_mut().zip(volts) {
            let moved_v = self.sign * (volts - std::mem::replace(&mut cell.volts, volts));
            if steady {
                cell.drift_v = (moved_v - 2.0 * NOISE_V).max(0.0) * updates;
            } else if flowing {
                cell.drift_v *= DRIFT_FADES;
            }
            if telling {
                cell.ohms = ((moved_v / step_a).max(0.0) + NOISE_V / step_a.abs()).max(LEAST_OHM);
            }
        }
        if telling {
            self.widest_a = self.widest_a.max(step_a.abs());
            if step_a.abs() > GAIN_STEP_A && self.last_a.min(amps) > CONDUCTING_A {
                self.stage.aim(self.duty, amps);
            }
        }
        if flowing {
            self.stage.anchor(self.duty, amps);
            self.last_s = time_s;
            self.proven_a = self.proven_a.max(amps);
        }
        self.last_a = if flowing { amps } else { 0.0 };
    }

    /// Moves towards the set point, as far as keeps every cell on this side of its voltage bound.
    pub(crate) fn steer(&mut self, set_point: &SetPoint) {
        let wanted_a = set_point.amps_at(self.cells.iter().map(|cell| cell.volts).sum());
        let bound_v = set_point.bound_v;
        let room_a = |cell: &Headroom| {
            (APPROACH * self.sign * (bound_v - cell.volts) - cell.drift_v) / cell.ohms
        };
        let allowed_a = self.last_a + self.cells.iter().map(room_a).reduce(f64::min).unwrap_or(0.0);
        self.bounded = allowed_a < wanted_a;
        self.set_a = wanted_a.min(allowed_a).min((4.0 * self.proven_a).max(FIRST_A)).max(0.0);
        // A saturated stage must not wind up, or the current would leap when the cell recovers.
        let pwm = self.stage.path().pwm;
        let most = (1.2 * self.set_a + 2.5 * pwm.dead_band.units()) / pwm.span.units();
        self.duty = self.stage.duty(self.set_a).min(Duty::from_share(most));
    }
}

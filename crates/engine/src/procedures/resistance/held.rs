//! Resistance on an instrument that cannot time a pulse: two currents, each held until the
//! instrument has read it several times.

use super::report::Method;
use super::{Health, Report, Settings, Waveform};
use crate::control::actuator::Actuator;
use crate::control::direct::DirectActuator;
use crate::control::set_point::OperatingPoint;
use crate::procedures::procedure::{Flow, Procedure, Status};
use crate::quantity::{amps, span};
use crate::results::ledger::Ledger;
use crate::safety::guards::no_current;
use crate::safety::sensors::{cell_celsius, check_present};
use crate::{Capabilities, Direction, Limits, Problem, Profile, Readings, SetPoint, Target};

/// The base current in place of a board's 5 mA, which no instrument can set or read.
const USUAL_BASE_A: f64 = 0.1;
/// The usual second current is 1C, which is far too much for a cell that is not rechargeable.
const PRIMARY_PULSE_A: f64 = 1.0;
/// Each current is held for at least this many settled readings.
const READINGS: usize = 2;
/// The two currents must be this many of the meter's steps apart.
const LEAST_STEPS: f64 = 5.0;
/// The share of the room above the floor that the second current may use. A cell goes on sinking
/// under it.
const ROOM: f64 = 0.6;
/// What an instrument's two scales may be off by together.
const GAIN_ERROR: f64 = 0.01;
/// A result that is less exact than this gets a warning.
const COARSE_SHARE: f64 = 0.1;
/// It takes about this many readings to start, to change the current and to stop.
const SWITCHING_READINGS: f64 = 6.0;

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Resting,
    Base,
    Pulse,
    SwitchingOff,
}

/// A settled reading, at a test time.
#[derive(Clone, Copy)]
struct Reading {
    time_s: f64,
    now: OperatingPoint,
}

pub(crate) struct HeldCurrents {
    settings: Settings,
    profile: Profile,
    bench: Capabilities,
    actuator: DirectActuator,
    base_a: f64,
    pulse_a: f64,
    lowered: Option<String>,
    stage: Stage,
    /// When the present stage's current was switched on, and when the second was.
    since_s: f64,
    ocv_v: f64,
    base: Vec<Reading>,
    pulse: Vec<Reading>,
    points: Vec<[f64; 3]>,
}

impl Settings {
    /// The two currents that an instrument would hold, unless the cell turns out to be too weak.
    pub fn held_currents(&self, profile: &Profile, bench: &Capabilities) -> Option<[f64; 2]> {
        HeldCurrents::start(self, profile, bench).ok().map(|test| [test.base_a, test.pulse_a])
    }
}

impl HeldCurrents {
    /// Checks the settings, and returns roughly how long the test takes.
    pub(crate) fn check(
        settings: &Settings,
        profile: &Profile,
        bench: &Capabilities,
    ) -> Result<f64, Problem> {
        Self::start(settings, profile, bench).map(|test| test.estimate_s())
    }

    pub(crate) fn start(
        settings: &Settings,
        profile: &Profile,
        bench: &Capabilities,
    ) -> Result<Self, Problem> {
        settings.check(profile)?;
        let load = bench.path(Direction::Discharge)?;
        let (bench_a, whose) = bench.most_a(Direction::Discharge, profile)?;
        let is_preset = settings.has_preset_currents();
        let mut pulse_a = settings.pulse_a(profile);
        if is_preset {
            // Half an ampere moves a good cell by too few of the meter's steps.
            let usual_a = match profile.chemistry.is_rechargeable() {
                _ if settings.pulse_is_chosen => pulse_a,
                true => profile.capacity_ah,
                false => PRIMARY_PULSE_A,
            };
            pulse_a = pulse_a.max(usual_a).min(profile.max_discharge_a).min(bench_a);
        } else if pulse_a > bench_a {
            let cause = format!("A pulse of {} is too much for {whose}.", amps(pulse_a));
            return Err(Problem::new(cause, format!("Use at most {}.", amps(bench_a))));
        }
        let mut base_a = settings.base.amps(profile.capacity_ah);
        if settings.base == Settings::dual_pulse().base {
            base_a = USUAL_BASE_A.min(pulse_a / 5.0);
        } else if is_preset {
            base_a = base_a.min(pulse_a / 5.0);
        } else if base_a < load.least_a {
            let cause = format!("A base current of {} is too small for {whose}.", amps(base_a));
            return Err(Problem::new(cause, format!("Use at least {}.", amps(load.least_a))));
        }
        let test = Self {
            settings: settings.clone(),
            profile: profile.clone(),
            bench: bench.clone(),
            actuator: DirectActuator::new(bench, profile),
            base_a: load.setting_a(base_a),
            pulse_a: load.setting_a(pulse_a),
            lowered: None,
            stage: Stage::Resting,
            since_s: 0.0,
            ocv_v: 0.0,
            base: Vec::new(),
            pulse: Vec::new(),
            points: Vec::new(),
        };
        test.check_apart("The profile or the settings allow no more").map(|()| test)
    }

    fn check_apart(&self, why: &str) -> Result<(), Problem> {
        let step_a = self.bench.load.map_or(0.0, |load| load.step_a).max(self.bench.current_step_a);
        if self.pulse_a - self.base_a >= LEAST_STEPS * step_a - 1e-9 {
            return Ok(());
        }
        Err(Problem::new(
            format!(
                "{why} than {}, which is too near the base current of {} for the {}.",
                amps(self.pulse_a),
                amps(self.base_a),
                self.bench.title()
            ),
            "Check the leads and the profile. A very small or weak cell needs a Cellbench board.",
        ))
    }

    fn estimate_s(&self) -> f64 {
        let period_s = self.bench.sample_period_s;
        let held_s = |seconds: f64| seconds.max(READINGS as f64 * period_s);
        held_s(self.settings.settle_s)
            + held_s(self.settings.pulse_s)
            + SWITCHING_READINGS * period_s
    }

    fn floor_v(&self) -> f64 {
        self.settings.floor_v.unwrap_or(self.profile.floor_v)
    }

    /// Lowers the second current to what the cell, going by the first, can give above its floor.
    fn fit_pulse_to_cell(&mut self, base: OperatingPoint) -> Result<(), Problem> {
        let rough_ohm = (self.ocv_v - base.volts + self.bench.voltage_step_v)
            .max(self.bench.voltage_step_v)
            / base.amps;
        let most_a = base.amps + ROOM * (base.volts - self.floor_v()) / rough_ohm;
        if most_a < self.pulse_a {
            let asked_a = self.pulse_a;
            self.pulse_a = self.bench.path(Direction::Discharge)?.setting_a(most_a);
            self.lowered = Some(format!(
                "The pulse was lowered from {} to {}: the cell cannot deliver more.",
                amps(asked_a),
                amps(self.pulse_a)
            ));
        }
        self.check_apart("The cell cannot deliver more")
    }

    /// Takes a settled reading, and moves on once its stage has had enough.
    fn take(&mut self, reading: Reading) -> Result<(), Problem> {
        let now = reading.now;
        check_present(now.volts)?;
        let held_s = reading.time_s - self.since_s;
        match self.stage {
            Stage::Resting => {
                self.ocv_v = now.volts;
                self.stage = Stage::Base;
            }
            Stage::Base if now.amps < self.base_a / 2.0 => return Err(no_current::fault("load")),
            Stage::Base => {
                self.base.push(reading);
                if self.base.len() >= READINGS && held_s >= self.settings.settle_s {
                    self.fit_pulse_to_cell(now)?;
                    self.stage = Stage::Pulse;
                }
            }
            Stage::Pulse => {
                self.pulse.push(reading);
                if self.pulse.len() >= READINGS && held_s >= self.settings.pulse_s {
                    self.stage = Stage::SwitchingOff;
                }
            }
            Stage::SwitchingOff => {}
        }
        Ok(())
    }

    fn report(&self) -> Result<Report, Problem> {
        let ([.., before_base, base], [.., before_pulse, pulse]) =
            (&self.base[..], &self.pulse[..])
        else {
            return Err(no_current::fault("load"));
        };
        let step_a = pulse.now.amps - base.now.amps;
        if step_a < (self.pulse_a - self.base_a) / 4.0 {
            let cause = format!(
                "Only {} of {} flows, so the two currents are too alike.",
                amps(pulse.now.amps),
                amps(self.pulse_a)
            );
            return Err(Problem::new(cause, "Use shorter, thicker leads, and check the contacts."));
        }
        let resistance_ohm = (base.now.volts - pulse.now.volts) / step_a;
        // Each reading may be a step off. Just when the second was taken is known to one period, in
        // which it moves as it did in the last, and the first current's own drift goes on meanwhile.
        let drift_v = (before_pulse.now.volts - pulse.now.volts).abs()
            + (before_base.now.volts - base.now.volts).abs();
        let of_voltage_ohm = (2.0 * self.bench.voltage_step_v + drift_v) / step_a;
        let of_current_ohm =
            resistance_ohm.abs() * (2.0 * self.bench.current_step_a / step_a + GAIN_ERROR);
        let pulse_s = ((pulse.time_s - self.since_s) * 10.0).round() / 10.0;
        let is_typed = !self.settings.has_preset_currents()
            || self.settings.pulse_s != Settings::dual_pulse().pulse_s;
        let lengthened = (is_typed
            && self.settings.pulse_s < READINGS as f64 * self.bench.sample_period_s)
            .then(|| {
                format!(
                    "The {} is too slow for a pulse of {}.",
                    self.bench.title(),
                    span(self.settings.pulse_s)
                )
            });
        let notes: Vec<String> = self.lowered.iter().cloned().chain(lengthened).collect();
        Ok(Report {
            ocv_v: self.ocv_v,
            resistance_ohm,
            uncertainty_ohm: of_voltage_ohm + of_current_ohm,
            base_v: base.now.volts,
            pulse_v: pulse.now.volts,
            base_a: base.now.amps,
            pulse_a: pulse.now.amps,
            pulse_s,
            pulses: 1,
            lowered: (!notes.is_empty()).then(|| notes.join(" ")),
            health: Health::of(&self.profile, resistance_ohm)
                .filter(|_| !self.bench.senses_through_leads),
            waveform: Waveform {
                start_s: self.since_s,
                baseline_window_s: [before_base.time_s, base.time_s],
                pulse_window_s: [before_pulse.time_s, pulse.time_s],
                points: self
                    .points
                    .iter()
                    .copied()
                    .step_by(self.points.len().div_ceil(400))
                    .collect(),
            },
            measured_by: Method::HeldCurrents,
        })
    }

    fn finish(&self, ledger: &mut Ledger) -> Result<Flow, Problem> {
        let report = self.report()?;
        let name = self.bench.title();
        if self.bench.senses_through_leads {
            ledger.warn(format!("The {name} reads the voltage at its own terminals, so the resistance that it measured includes the leads. Connect its sense wires, and turn remote sensing on."));
        }
        if report.uncertainty_ohm > COARSE_SHARE * report.resistance_ohm {
            let (most_a, _) = self.bench.most_a(Direction::Discharge, &self.profile)?;
            let has_room = self.lowered.is_none()
                && 1.1 * self.pulse_a < most_a.min(self.profile.max_discharge_a);
            let cure = if has_room { " A larger current would help." } else { "" };
            ledger.warn(format!("The {name} reads in steps that are too coarse to give the cell's resistance within 10 %.{cure}"));
        }
        let verdict =
            format!("The internal resistance is {}, from two held currents.", report.headline());
        ledger.resistance = Some(report);
        Ok(Flow::Done(verdict))
    }
}

impl Procedure for HeldCurrents {
    fn step(&mut self, readings: &Readings, ledger: &mut Ledger) -> Result<Flow, Problem> {
        if self.bench.probes.cell {
            cell_celsius(readings)?;
        }
        if readings.instrument.halted.is_some() && self.actuator.is_on() {
            let cause = format!(
                "The {} would not start, or switched off during the test.",
                self.bench.title()
            );
            let cure = format!(
                "The cell may fall under {:.2} V at this current: try less. Otherwise check the leads, and look at the instrument's display.",
                self.floor_v()
            );
            return Err(Problem::new(cause, cure));
        }
        if self.stage == Stage::SwitchingOff && !readings.may_be_driving() {
            return self.finish(ledger);
        }
        if let Some(switched_s) =
            readings.instrument.switched_s.filter(|_| self.stage != Stage::SwitchingOff)
        {
            self.since_s = ledger.time_s - (readings.at.seconds() - switched_s);
        }
        self.points
            .extend(readings.mean().map(|mean| [ledger.time_s, mean.voltage_v, mean.current_a]));
        if let Some(now) = self.actuator.measure(Direction::Discharge, readings) {
            self.take(Reading { time_s: ledger.time_s, now })?;
        }
        let set_a = match self.stage {
            Stage::Base => Some(self.base_a),
            Stage::Pulse => Some(self.pulse_a),
            Stage::Resting | Stage::SwitchingOff => None,
        };
        match set_a {
            Some(amps) => self.actuator.apply(&SetPoint {
                target: Target::Current(amps),
                direction: Direction::Discharge,
                most_a: amps,
                bound_v: self.floor_v(),
                most_s: self.estimate_s(),
                ..SetPoint::OFF
            }),
            None => self.actuator.release(),
        }
        let lowest_v = self.floor_v() - self.profile.whole_v(Limits::UNDER_V);
        Ok(Flow::Go(self.actuator.demand(Limits::discharging(
            &self.profile,
            lowest_v,
            self.pulse_a,
        ))))
    }

    fn status(&self) -> Status {
        let name = match self.stage {
            Stage::Resting | Stage::Base => "Base current",
            Stage::Pulse => "Pulse",
            Stage::SwitchingOff => "Rest",
        };
        Status { step: (name, 0), dense: true }
    }

    fn left_s(&self, ledger: &Ledger) -> f64 {
        (self.estimate_s() - ledger.running_s()).max(0.0)
    }

    fn interrupted(&mut self, _now_s: f64) {
        self.actuator.release();
        self.stage = Stage::Resting;
        self.base.clear();
        self.pulse.clear();
        self.points.clear();
    }
}

//! The steps of a resistance test.
//!
//! A pulse is over before the host could correct it, so its duty must be right beforehand. The
//! base current gives the sink's offset, and a short trial pulse at a quarter of the current its
//! gain and a first idea of the cell.

use cellbench_protocol::{Duty, Millis};

use super::measure::{BASELINE_S, Capture, Measurement, baseline_samples};
use super::pool::Pool;
use super::seek::{Found, Seek};
use super::settings::{LEAST_A, LEAST_STEP_A};
use super::target::PulseCurrents;
use super::{Health, Interim, Report, Settings, fit, measure, response};
use crate::control::stage::Stage;
use crate::procedures::procedure::{Flow, Procedure, Status};
use crate::quantity::ohms;
use crate::results::ledger::Ledger;
use crate::{
    Capabilities, Demand, Direction, Levels, Limits, Problem, Profile, Pulse, Readings, Sample,
    Slot,
};

/// Enough to know the resting voltage, and the current sensor's zero, well under their noise.
const OPEN_CIRCUIT_SAMPLES: usize = 200;
/// Long enough for the sink to settle, and too short to polarise the cell for the real pulse.
const TRIAL_S: f64 = 0.03;
/// The least that is recorded after a pulse, and the time for the base current to be back.
const TAIL_S: f64 = 0.04;
/// How long a step may overrun before its command or its samples count as lost.
const PATIENCE_S: f64 = 1.0;
/// A pulse is repeated only after this many of its lengths, or the cell would still be polarised.
const RECOVERY: f64 = 10.0;
/// This many unusable pulses in a row end the test.
const MOST_FAILURES: u32 = 6;
/// From the last sample of the last pulse until everything is shown to be off, and a little more.
const ENDING_S: f64 = 0.5;

enum PulsePhase {
    OpenCircuit,
    Seek(Seek),
    Trial(Duty),
    Settle,
    Pulse(Duty),
}

pub(crate) struct DualPulse {
    settings: Settings,
    profile: Profile,
    capabilities: Capabilities,
    origin_s: f64,
    limits: Limits,
    sink: Stage,
    target: PulseCurrents,

    phase: PulsePhase,
    since_s: f64,
    now_s: f64,
    settle_s: f64,
    /// The duty between pulses.
    rest: Duty,
    capture: Capture,
    ocv_v: f64,
    zero_a: f64,
    found: Found,
    /// On the high side of what the cell is expected to show at the end of a pulse.
    expected_ohm: f64,
    pool: Pool,
    interim: Option<Interim>,
    failures: u32,
    fell_short: bool,
    /// The run's running time when this test began.
    began_s: Option<f64>,
    /// Whether it is one step of a program, which has its own warnings.
    is_step: bool,
}

impl DualPulse {
    pub(crate) fn start(
        settings: &Settings,
        profile: &Profile,
        slot: &Slot,
        origin_s: f64,
    ) -> Result<Self, Problem> {
        settings.check(profile)?;
        let path = slot.pwm_path(Direction::Discharge)?;
        let target = PulseCurrents::new(settings, profile, &path)?;

        Ok(Self {
            settings: Settings {
                pulse_s: (settings.pulse_s * 1e3).round() / 1e3,
                ..settings.clone()
            },
            profile: profile.clone(),
            capabilities: slot.capabilities().clone(),
            origin_s,
            limits: Limits::discharging(profile, target.floor_v - Limits::UNDER_V, target.pulse_a),
            sink: Stage::new(path),
            target,
            phase: PulsePhase::OpenCircuit,
            since_s: origin_s,
            now_s: origin_s,
            settle_s: settings.settle_s,
            rest: Duty::OFF,
            capture: Capture::default(),
            ocv_v: 0.0,
            zero_a: 0.0,
            found: Found::default(),
            expected_ohm: 0.0,
            pool: Pool::new(measure::gain_uncertainty(slot), settings.least_ohm()),
            interim: None,
            failures: 0,
            fell_short: false,
            began_s: None,
            is_step: false,
        })
    }

    pub(crate) fn into_step(self) -> Self {
        Self { is_step: true, ..self }
    }

    /// Whether the result's uncertainty is within its tolerance, or its pulses are enough for that.
    pub(crate) fn is_exact(&self) -> bool {
        let is_within = |[ohms, margin]: [f64; 2]| margin <= self.pool.tolerance_ohm(ohms);
        self.pool.lacking() == 0.0 || self.pool.ohms().is_some_and(is_within)
    }

    /// How long the recovery from a pulse is recorded.
    fn tail_s(&self) -> f64 {
        let length_s = self.settings.pulse_s;
        if measure::is_short(length_s) { response::TAIL * length_s } else { TAIL_S }
    }

    /// The time from one pulse to the next.
    fn round_s(&self) -> f64 {
        let length_s = self.settings.pulse_s;
        let rest_s = self.settle_s.max(RECOVERY * length_s);
        length_s + rest_s.max(self.tail_s() + BASELINE_S + TAIL_S) + 0.05
    }

    /// How many more pulses the noise needs and the settings allow.
    fn pulses_left(&self, ledger: &Ledger) -> f64 {
        let spent_s = ledger.running_s() - self.began_s.unwrap_or(ledger.running_s());
        let most_s = self.settings.most_s.unwrap_or(f64::INFINITY);
        let in_time = ((most_s - ENDING_S - spent_s) / self.round_s()).floor();
        let allowed = f64::from(self.settings.most_pulses) - self.pool.pulses().len() as f64;
        self.pool.lacking().min(in_time).min(allowed).max(0.0)
    }

    fn enter(&mut self, step: PulsePhase) {
        self.phase = step;
        self.since_s = self.now_s;
    }

    fn fire(&mut self, step: fn(Duty) -> PulsePhase, amps: f64, length_s: f64) -> Pulse {
        let level = self.sink.duty(amps);
        self.enter(step(level));
        Pulse {
            output: self.sink.path().level,
            level,
            length: Millis((length_s * 1e3).round() as u16),
        }
    }

    fn settle(&mut self) {
        self.capture = Capture::default();
        self.rest = self.sink.duty(self.target.base_a());
        self.enter(PulsePhase::Settle);
    }

    fn fail(&mut self, why: &str, ledger: &mut Ledger) -> Result<(), Problem> {
        self.failures += 1;
        if self.failures == MOST_FAILURES {
            return Err(Problem::new(
                format!("No usable pulse in {MOST_FAILURES} tries: {why}."),
                "Check the contacts and the USB cable, and try again.",
            )
            .mendable());
        }
        ledger.notes.push(format!("Repeating the pulse: {why}."));
        Ok(())
    }

    fn pulse_is_over(&self, length_s: f64, tail_s: f64) -> bool {
        let tail =
            self.capture.after.first().is_some_and(|first| self.now_s - first.time_s >= tail_s);
        tail || self.now_s - self.since_s
            > length_s + tail_s + self.capabilities.timeout_s(PATIENCE_S)
    }

    fn read_open_circuit(&mut self) -> Result<(), Problem> {
        if let Some(mean) = Sample::mean(&self.capture.before) {
            self.ocv_v = mean.voltage_v;
            self.zero_a = mean.current_a;
        }
        if self.target.deliverable_a(self.ocv_v, 0.0, 0.0) <= 0.0 {
            let cause = format!(
                "The cell rests at {:.3} V, with no room above the floor of {} V.",
                self.ocv_v, self.target.floor_v
            );
            return Err(Problem::new(cause, "Lower the cut-off, or check the profile."));
        }
        self.enter(PulsePhase::Seek(Seek::new(&self.sink, &self.capabilities)));
        Ok(())
    }

    /// The resistance seen at the least current, `sigmas` of its noise to one side.
    fn seek_ohm(&self, sigmas: f64) -> f64 {
        let Found { volts, amps } = self.found;
        (self.ocv_v - volts.value
            + sigmas * volts.noise.hypot(self.capabilities.voltage_step_v / 6.0))
            / amps
    }

    fn fire_trial(&mut self) -> Pulse {
        let safe_a = self.target.deliverable_a(self.found.volts.value, LEAST_A, self.seek_ohm(3.0));
        let amps = (self.target.pulse_a / 4.0).min(safe_a / 2.0).max(LEAST_A + LEAST_STEP_A);
        self.capture = Capture::default();
        self.fire(PulsePhase::Trial, amps, TRIAL_S)
    }

    fn read_trial(&mut self, level: Duty, ledger: &mut Ledger) -> Result<Option<Pulse>, Problem> {
        let window =
            self.capture.window(TRIAL_S, self.capabilities.sample_period_s).unwrap_or_default();
        let Some(end) = Sample::mean(window) else {
            self.fail("samples were lost", ledger)?;
            return Ok(Some(self.fire_trial()));
        };
        let amps = self.zero_a - end.current_a;
        if !self.sink.aim(level, amps) {
            self.target.lower(0.9 * amps, "the cell and its leads cannot deliver more")?;
        }
        // The cell goes on polarising after the trial's 30 ms, and the longer the more.
        let growth = if self.settings.pulse_s <= 0.1 { 1.0 } else { 1.5 };
        let ohms = |volts: f64| (self.found.volts.value - volts) / (amps - self.found.amps);
        let ahead_v = fit::voltage_at(window, end.time_s + 0.1 - TRIAL_S, &[], 0.0).line.value;
        let seen_ohm = ohms(end.voltage_v).max(self.seek_ohm(-3.0));
        self.expected_ohm = growth * ohms(ahead_v).max(1.1 * seen_ohm);
        let most_a =
            self.target.deliverable_a(self.found.volts.value, self.found.amps, self.expected_ohm);
        self.target.lower_for_cell(most_a)?;
        self.settle();
        Ok(None)
    }

    fn fire_when_settled(&mut self) -> Result<Option<Pulse>, Problem> {
        let before = &self.capture.before;
        let enough = before.len()
            >= baseline_samples(self.capabilities.sample_period_s)
                + (TAIL_S / self.capabilities.sample_period_s) as usize;
        let recent = Sample::mean(&before[before.len().saturating_sub(50)..]);
        let Some(recent) = recent.filter(|_| enough && self.now_s - self.since_s >= self.settle_s)
        else {
            return Ok(None);
        };
        if self.pool.pulses().is_empty() {
            let drawn_a = self.zero_a - recent.current_a;
            let most_a = self.target.deliverable_a(recent.voltage_v, drawn_a, self.expected_ohm);
            // The trial's estimate had a margin; noise alone should not eat into the pulse.
            if most_a < 0.99 * self.target.pulse_a {
                self.target.lower_for_cell(most_a.max(drawn_a + LEAST_STEP_A))?;
            }
        }
        Ok(Some(self.fire(PulsePhase::Pulse, self.target.pulse_a, self.settings.pulse_s)))
    }

    fn read_pulse(&mut self, level: Duty, ledger: &mut Ledger) -> Result<(), Problem> {
        let Some(pulse) = self.capture.measure(
            self.settings.pulse_s,
            self.capabilities.sample_period_s,
            self.capabilities.voltage_step_v,
            self.origin_s,
        ) else {
            return self.fail("samples were lost", ledger);
        };
        let amps = pulse.pulse_a.value + self.zero_a;
        let target_a = self.target.pulse_a;
        let tolerance_a =
            (0.005 * target_a).max(2.0 * self.sink.resolution_a()) + 3.0 * pulse.pulse_a.noise;
        if (amps - target_a).abs() <= tolerance_a {
            self.pool.add(pulse);
            self.failures = 0;
            self.fell_short = false;
            self.interim = self.pool.ohms().map(|[resistance_ohm, uncertainty_ohm]| Interim {
                resistance_ohm,
                uncertainty_ohm,
                pulses: self.pool.pulses().len() as u32,
            });
            return Ok(());
        }
        // Short by much, or short again after more duty: the sink is saturated.
        let short = amps < target_a;
        if short && (self.fell_short || amps < 0.95 * target_a) {
            self.target.lower(0.9 * amps, "the cell and its leads cannot deliver more")?;
            self.pool.clear();
            self.interim = None;
            self.fell_short = false;
        } else {
            self.sink.aim(level, amps);
            self.fell_short = short;
        }
        self.fail(&format!("its current was {}", crate::quantity::amps(amps)), ledger)
    }

    /// Puts the result into the ledger, if there is one, and returns the sentence for it.
    fn conclude(&self, is_early: bool, ledger: &mut Ledger) -> Option<String> {
        let report = self.report()?;
        if !self.is_exact() && !self.is_step {
            let cure = match (is_early, self.settings.largest) {
                (true, _) => " The test was ended before its repeats had narrowed it.",
                (false, false) => " A larger pulse would narrow it.",
                (false, true) => "",
            };
            ledger.warn(format!(
                "Noise leaves this result less exact than the ± {} that is aimed for.{cure}",
                ohms(self.pool.tolerance_ohm(report.resistance_ohm))
            ));
        }
        if report.resistance_ohm <= report.uncertainty_ohm && !self.is_step {
            ledger.warn("This resistance cannot be told from zero. Check the sense wires, and use the largest pulse.");
        }
        let cause = format!("The internal resistance is {}.", report.headline());
        let cause = report.lowered.iter().fold(cause, |all, more| format!("{all} {more}"));
        ledger.resistance = Some(report);
        Some(cause)
    }

    fn report(&self) -> Option<Report> {
        let [value, uncertainty_ohm] = self.pool.ohms()?;
        let pulses = self.pool.pulses();
        let mean =
            |of: fn(&Measurement) -> f64| pulses.iter().map(of).sum::<f64>() / pulses.len() as f64;
        let base_v = mean(|pulse| pulse.base_v);
        let base_a = mean(|pulse| pulse.base_a) + self.zero_a;
        let pulse_a = mean(|pulse| pulse.pulse_a.value) + self.zero_a;
        Some(Report {
            waveform: pulses.last()?.waveform.clone(),
            measured_by: super::Method::TimedPulse,
            ocv_v: self.ocv_v,
            resistance_ohm: value,
            uncertainty_ohm,
            base_v,
            pulse_v: base_v - value * (pulse_a - base_a),
            base_a,
            pulse_a,
            pulse_s: self.settings.pulse_s,
            pulses: pulses.len() as u32,
            lowered: self.target.lowered(),
            health: Health::of(&self.profile, value).filter(|_| value > uncertainty_ohm),
        })
    }
}

impl Procedure for DualPulse {
    fn step(&mut self, readings: &Readings, ledger: &mut Ledger) -> Result<Flow, Problem> {
        self.now_s = readings.at.seconds();
        self.began_s.get_or_insert(ledger.running_s());
        self.capture.collect(readings);
        if self.now_s - self.since_s > 2.0 * (self.settle_s + self.settings.pulse_s) + 20.0 {
            return Err(Problem::new(
                "Too few samples are arriving to go on.",
                "Check the sensor and the USB cable.",
            )
            .mendable());
        }
        let sagged =
            |mean: &Sample| mean.voltage_v < self.target.floor_v && mean.current_a < -LEAST_A / 2.0;
        if let Some(mean) = readings.mean().filter(sagged) {
            return Err(Problem::new(
                format!(
                    "The cell sagged to its floor of {} V at {}.",
                    self.target.floor_v,
                    crate::quantity::amps(-mean.current_a)
                ),
                "It is too empty for this test. Try a smaller or shorter pulse.",
            ));
        }
        let mut pulse = None;
        match self.phase {
            PulsePhase::OpenCircuit
                if self.capture.before.len() >= self.capabilities.samples(OPEN_CIRCUIT_SAMPLES) =>
            {
                self.read_open_circuit()?
            }
            PulsePhase::Seek(ref mut seek) => {
                if let Some(found) = seek.step(&mut self.sink, self.zero_a, readings)? {
                    self.found = found;
                    self.rest = seek.duty;
                    pulse = Some(self.fire_trial());
                }
            }
            PulsePhase::Trial(level) if self.pulse_is_over(TRIAL_S, 0.0) => {
                pulse = self.read_trial(level, ledger)?
            }
            PulsePhase::Settle => pulse = self.fire_when_settled()?,
            PulsePhase::Pulse(level)
                if self.pulse_is_over(self.settings.pulse_s, self.tail_s()) =>
            {
                self.read_pulse(level, ledger)?;
                if self.pulses_left(ledger) == 0.0
                    && let Some(cause) = self.conclude(false, ledger)
                {
                    return Ok(Flow::Done(cause));
                }
                self.settle_s = self.settle_s.max(RECOVERY * self.settings.pulse_s);
                self.settle();
                // The base current has been flowing since the end of the pulse.
                self.since_s -= self.tail_s();
            }
            _ => {}
        }
        let levels = match &self.phase {
            PulsePhase::OpenCircuit => Levels::default(),
            PulsePhase::Seek(seek) => self.sink.levels(seek.duty),
            _ => self.sink.levels(self.rest),
        };
        Ok(Flow::Go(Demand { pulse, ..Demand::new(self.limits, levels) }))
    }

    fn status(&self) -> Status {
        let step = match self.phase {
            PulsePhase::OpenCircuit => "Open circuit",
            PulsePhase::Seek(_) => "Finding the base current",
            PulsePhase::Trial(_) => "Trial pulse",
            PulsePhase::Settle => "Baseline",
            PulsePhase::Pulse(_) => "Pulse",
        };
        let baseline_s = 1.2 * BASELINE_S;
        let early = self.now_s - self.since_s < self.settle_s - baseline_s;
        Status { step: (step, 0), dense: !(matches!(self.phase, PulsePhase::Settle) && early) }
    }

    fn left_s(&self, ledger: &Ledger) -> f64 {
        let round_s = self.round_s();
        let pulse_s = self.settings.pulse_s;
        let from_step_s = match self.phase {
            PulsePhase::Settle => round_s,
            PulsePhase::Pulse(_) => pulse_s + self.tail_s(),
            _ => self.settings.estimate_s(),
        };
        let later_s = (self.pulses_left(ledger) - 1.0).max(0.0) * round_s;
        (from_step_s - (self.now_s - self.since_s)).max(0.0) + later_s
    }

    fn stopped(&mut self, ledger: &mut Ledger) {
        self.conclude(true, ledger);
    }

    fn interim(&self) -> Option<Interim> {
        self.interim
    }

    fn interrupted(&mut self, now_s: f64) {
        self.now_s = now_s;
        self.capture = Capture::default();
        self.enter(PulsePhase::OpenCircuit);
    }
}

//! One test on one cell, from its start checks to the proof that everything is off again.

use cellbench_protocol::OutputRole;
use serde::{Deserialize, Serialize};

use crate::manual::ByHand;
use crate::meter::Meter;
use crate::procedure::{Findings, Flow, Procedure};
use crate::resistance::{self, DualPulse, Report};
use crate::supervisor::{self, Supervisor};
use crate::{Demand, Levels, Limits, Manual, Problem, Profile, Readings, Slot, Totals};

/// How long the board has to show that it is off before that is a fault of its own.
const SWITCH_OFF_S: f64 = 2.0;
/// A current that is counted even with every switch off, since it cannot be noise.
const SURELY_FLOWING_A: f64 = 0.005;

/// What to do with a cell.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Test {
    /// Measure its internal resistance.
    Resistance(resistance::Settings),
    /// Drive the outputs by hand.
    Manual(Manual),
}

impl Test {
    /// Its name on the command line and in logs.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Resistance(_) => "ir",
            Self::Manual(_) => "manual",
        }
    }
}

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    /// As planned.
    Completed,
    /// By the user.
    Stopped,
    /// Before anything was energised.
    Refused,
    /// By the board or the supervisor.
    Fault,
}

/// How a run ended, and why.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ending {
    /// The kind of ending.
    pub outcome: Outcome,
    /// What happened.
    pub cause: String,
    /// What to do; empty if nothing is wrong.
    pub cure: String,
}

impl Ending {
    /// An ending that needs no cure.
    pub fn new(outcome: Outcome, cause: impl Into<String>) -> Self {
        Self { outcome, cause: cause.into(), cure: String::new() }
    }

    /// This ending, followed by a fault. An earlier fault stays in the reason.
    #[must_use]
    pub fn and_fault(self, problem: Problem) -> Self {
        let mut ending = Self::fault(problem);
        if self.outcome == Outcome::Fault && self.cause != ending.cause {
            ending.cause = format!("{} {}", self.cause, ending.cause);
        }
        ending
    }

    /// A refusal for this problem.
    pub fn refused(problem: Problem) -> Self {
        Self { outcome: Outcome::Refused, cause: problem.cause, cure: problem.cure }
    }

    /// A fault for this problem.
    pub fn fault(problem: Problem) -> Self {
        Self { outcome: Outcome::Fault, ..Self::refused(problem) }
    }

    /// The user's stop.
    pub fn stopped() -> Self {
        Self::new(Outcome::Stopped, "Stopped by the user.")
    }

    /// Cause and cure as one text.
    pub fn reason(&self) -> String {
        format!("{} {}", self.cause, self.cure).trim_end().to_owned()
    }
}

/// Something worth telling, at a time in a run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Event {
    /// Seconds since the run's first sample.
    pub time_s: f64,
    /// What happened.
    pub text: String,
}

enum State {
    Active,
    /// Waiting, since this time, for the board to be off and the current to be zero.
    SwitchingOff(Ending, f64),
    Over(Ending),
}

/// A test in progress.
pub struct Run {
    slot: Slot,
    procedure: Box<dyn Procedure>,
    supervisor: Supervisor,
    meter: Meter,
    findings: Findings,
    events: Vec<Event>,
    state: State,
    limits: Option<Limits>,
    energised: bool,
    origin_s: f64,
    now_s: f64,
    step: (u32, &'static str),
}

impl Run {
    /// Checks the settings, the board and the cell. Nothing is energised yet. Test time counts
    /// from the sample after `readings`.
    pub fn start(
        test: &Test,
        profile: &Profile,
        slot: &Slot,
        readings: &Readings,
    ) -> Result<Self, Problem> {
        profile.check()?;
        let origin_s = readings.at.plus(slot.board().sample_period).seconds();
        supervisor::check_start(profile, slot, readings)?;
        let procedure: Box<dyn Procedure> = match test {
            Test::Resistance(settings) => {
                Box::new(DualPulse::start(settings, profile, slot, origin_s)?)
            }
            Test::Manual(settings) => Box::new(ByHand::start(settings, profile, slot, readings)?),
        };
        Ok(Self {
            slot: slot.clone(),
            step: (1, procedure.status().step),
            procedure,
            supervisor: Supervisor::new(profile),
            meter: Meter::new(slot.period_s()),
            findings: Findings::default(),
            events: Vec::new(),
            state: State::Active,
            limits: None,
            energised: false,
            origin_s,
            now_s: origin_s,
        })
    }

    /// One control step. `None` asks for everything off, and is all that follows an ending.
    pub fn step(&mut self, readings: &Readings) -> Option<Demand> {
        if self.ending().is_some() {
            return None;
        }
        self.now_s = readings.at.seconds();
        let connected = Supervisor::connected(&self.slot, readings);
        let large = readings.samples.iter().any(|sample| sample.current_a.abs() > SURELY_FLOWING_A);
        self.meter.add(&readings.samples, connected || large);
        let master_on = self.slot.is_on(&readings.levels, OutputRole::Master);
        let leak = self.supervisor.check_leak(connected, master_on, readings);

        let demand = match &self.state {
            State::Active => self.control(readings, leak),
            State::SwitchingOff(ending, since_s) => {
                let (ending, since_s) = (ending.clone(), *since_s);
                self.confirm_off(ending, since_s, readings, leak);
                None
            }
            State::Over(_) => None,
        };
        let step = if demand.is_some() { self.procedure.status().step } else { "Off" };
        if step != self.step.1 {
            self.step = (self.step.0 + 1, step);
        }
        self.energised |= demand.is_some_and(|demand| demand.levels.any_on());
        self.limits = demand.map(|demand| demand.limits).or(self.limits);
        demand
    }

    fn control(&mut self, readings: &Readings, leak: Result<(), Problem>) -> Option<Demand> {
        let healthy = readings.trip.is_none() && leak.is_ok();
        let flow = match self.slot.explain(readings) {
            Some(trip) => Err(trip),
            None => leak
                .and_then(|()| self.supervisor.check_charge(&self.meter.totals))
                .and_then(|()| self.procedure.step(readings, &mut self.findings)),
        };
        for note in std::mem::take(&mut self.findings.notes) {
            self.note(note);
        }
        match flow {
            Ok(Flow::Go(demand)) => return Some(demand),
            Ok(Flow::Done(cause)) => self.end(Ending::new(Outcome::Completed, cause)),
            Err(problem) if healthy && !self.energised => self.end(Ending::refused(problem)),
            Err(problem) => self.end(Ending::fault(problem)),
        }
        None
    }

    fn confirm_off(
        &mut self,
        ending: Ending,
        since_s: f64,
        readings: &Readings,
        leak: Result<(), Problem>,
    ) {
        let late = self.now_s - since_s > SWITCH_OFF_S;
        if readings.levels.any_on() {
            self.supervisor.doubt_off();
            if late {
                self.abandon(Problem::new(
                    "The board did not turn its outputs off.",
                    "Remove the cell now.",
                ));
            }
        } else if let Err(problem) = leak {
            self.abandon(problem);
        } else if self.supervisor.proven_off() || late {
            self.state = State::Over(ending);
        }
    }

    /// Ends the run for a reason from outside it, and goes on to check that everything is off.
    pub fn end(&mut self, ending: Ending) {
        if let State::Active = self.state {
            self.note(ending.cause.clone());
            self.supervisor.doubt_off();
            self.state = State::SwitchingOff(ending, self.now_s);
        }
    }

    /// Ends the run at once with a fault, when there is no way or no need to check any more.
    pub fn abandon(&mut self, problem: Problem) {
        self.note(problem.cause.clone());
        self.state = State::Over(match &self.state {
            State::SwitchingOff(first, _) | State::Over(first) => first.clone().and_fault(problem),
            State::Active => Ending::fault(problem),
        });
    }

    /// Sets the outputs of a manual run.
    pub fn set_levels(&mut self, levels: Levels, readings: &Readings) -> Result<(), Problem> {
        self.procedure.set_levels(levels, readings)
    }

    /// Adds an event at the present time.
    pub fn note(&mut self, text: String) {
        self.events.push(Event { time_s: (self.elapsed_s() * 1e3).round() / 1e3, text });
    }

    /// How it ended, once it is over.
    pub fn ending(&self) -> Option<&Ending> {
        if let State::Over(ending) = &self.state { Some(ending) } else { None }
    }

    /// Everything noted so far.
    pub fn events(&self) -> &[Event] {
        &self.events
    }

    /// The device's time at which test time is zero.
    pub fn origin_s(&self) -> f64 {
        self.origin_s
    }

    /// The test time.
    pub fn elapsed_s(&self) -> f64 {
        (self.now_s - self.origin_s).max(0.0)
    }

    /// An estimate of the time left.
    pub fn left_s(&self) -> Option<f64> {
        if let State::Active = self.state { self.procedure.status().left_s } else { Some(0.0) }
    }

    /// The present step's number, from 1, and its name.
    pub fn current_step(&self) -> (u32, &'static str) {
        self.step
    }

    /// Whether every sample belongs in the log just now.
    pub fn wants_every_sample(&self) -> bool {
        !matches!(self.state, State::Active) || self.procedure.status().dense
    }

    /// The limits last asked of the board.
    pub fn limits(&self) -> Option<Limits> {
        self.limits
    }

    /// Charge and energy so far.
    pub fn totals(&self) -> Totals {
        self.meter.totals
    }

    /// The resistance, once it has been measured.
    pub fn resistance(&self) -> Option<&Report> {
        self.findings.resistance.as_ref()
    }
}

//! One test on one cell, from its start checks to the proof that everything is off again.

mod absence;
mod breaks;
mod checkpoint;
mod likeness;
mod onset;
mod room;

use crate::hardware::probe::{self, Profiles};
use breaks::{Resumption, State};
use cellbench_protocol::{ChannelRole, OutputRole};
pub use checkpoint::Checkpoint;
use likeness::Recognition;

use crate::cell::gauge::Gauge;
use crate::procedures::procedure::{Flow, Procedure};
use crate::procedures::resistance::{Interim, Report};
use crate::quantity::{Current, span};
use crate::results::ledger::Ledger;
use crate::results::meter::Meter;
use crate::safety::guards::stray_current::StrayCurrent;
use crate::safety::guards::{limits, overcharge};
use crate::safety::start_checks::Expect;
use crate::safety::{faults, sensors, start_checks};
use crate::{
    Demand, Ending, Event, Levels, Limits, Outcome, PlanPosition, PlannedStep, Problem, Profile,
    Readings, Results, Slot, Test, Totals,
};

/// A current that is counted even with every switch off. Anything less is the sensor's offset,
/// which a night's rest would add up.
const SURELY_FLOWING_A: f64 = 0.005;
/// The same for the far coarser shunt of a vehicle's pack.
const VEHICLE_FLOWING_A: f64 = 0.05;
/// The board watches its sensor only while something is on. In a rest, the host waits this long.
const UNREAD_S: f64 = 5.0;
/// A problem that comes this soon, with nothing energised yet, is a refusal and not a fault.
const REFUSING_S: f64 = 1.0;
/// Later notes are dropped, but never the ending.
const MOST_EVENTS: usize = 5000;
/// Totals get a warning when more than this share of them was reckoned across lost samples.
const MOST_BRIDGED: f64 = 0.01;

/// A test in progress.
pub struct Run {
    test: Test,
    slot: Slot,
    profiles: Profiles,
    /// What it must find on the terminals after a gap.
    expect: Expect,
    procedure: Box<dyn Procedure>,
    stray_current: StrayCurrent,
    meter: Meter,
    recognition: Recognition,
    ledger: Ledger,
    events: Vec<Event>,
    state: State,
    limits: Option<Limits>,
    energised: bool,
    /// Whether it can be taken up again after its ending.
    resumption: Resumption,
    /// How many short breaks have come hard on each other, and the running time at the last.
    short_breaks: u32,
    last_break_s: f64,
    /// Whether the cell has been on the terminals all through a pause, and so is surely the same.
    is_in_sight: bool,
    /// When its present pause for heat began.
    cooling_since_s: Option<f64>,
    /// For how long batches have come with no reading in them.
    unread_s: f64,
    origin_s: f64,
    /// The step's number in the log, and the procedure's name and count for it.
    step_number: u32,
    step: (&'static str, u32),
}

impl Run {
    /// The name of its step while it drives nothing and is not paused.
    pub const OFF_STEP: &str = "Off";

    /// Checks the settings, the board and the cell. Nothing is energised yet. Test time counts
    /// from the sample after `readings`.
    pub fn start(
        test: &Test,
        profile: &Profile,
        slot: &Slot,
        readings: &Readings,
    ) -> Result<Self, Problem> {
        profile.check()?;
        test.check(profile, Some(slot), 0.5)?;
        let air_c = probe::air_c(readings);
        let profiles = Profiles::of(profile, slot, air_c);
        let volts = start_checks::check_start(
            &profiles.probed,
            slot,
            readings,
            test.expects(profile, slot, readings, false),
        )?;
        let origin_s = readings.at.plus(slot.board().sample_period).seconds();
        let procedure = test.procedure(&profiles, slot, readings, volts, None)?;
        let expect = test.expects(profile, slot, readings, true);
        let recognition = Recognition::first(profile, slot, expect, readings);
        let mut ledger = Ledger::new(Gauge::new(profile, volts));
        ledger.air_c = Some(air_c);
        if profile.series > 1 {
            ledger.notes.push(format!(
                "Only the whole battery is measured. Its {} cells are not watched one by one.",
                profile.series
            ));
        }
        let unguarded = test.unguarded(profile, slot).into_iter();
        ledger.notes.extend(unguarded.map(|what| format!("Unguarded: {what}")));
        Ok(Self::new((test, procedure), ledger, expect, profiles, slot, origin_s, recognition))
    }

    /// Takes a run up again `gap_s` after its checkpoint, once the start checks pass and the cell
    /// is like the one that it had.
    pub fn resume(
        test: &Test,
        profile: &Profile,
        slot: &Slot,
        readings: &Readings,
        (checkpoint, events): (Checkpoint, Vec<Event>),
        gap_s: f64,
    ) -> Result<Self, Problem> {
        let likeness = checkpoint.likeness(profile);
        let Checkpoint { mut ledger, mut cursor, step, .. } = checkpoint;
        test.check(profile, Some(slot), 0.5)?;
        let expect = test.expects(profile, slot, readings, true);
        let air_c = probe::air_c(readings).min(ledger.air_c.unwrap_or(f64::INFINITY));
        ledger.air_c = Some(air_c);
        let profiles = Profiles::of(profile, slot, air_c);
        let volts = start_checks::check_start(&profiles.probed, slot, readings, expect)?;
        let missed =
            absence::catch_up(slot.capabilities(), readings, gap_s, &mut cursor, &mut ledger);
        let procedure = test.procedure(&profiles, slot, readings, volts, Some(cursor))?;
        let mut recognition = Recognition::of(likeness, profile, slot, expect, readings);
        recognition.meet_again(readings, gap_s, missed.most_ah, &mut ledger)?;
        ledger.time_s += gap_s;
        ledger.off_s += gap_s - missed.flowed_s;
        let origin_s = readings.at.seconds() - ledger.time_s;
        let mut run =
            Self::new((test, procedure), ledger, expect, profiles, slot, origin_s, recognition);
        run.events = events;
        run.step_number = step + 1;
        run.energised = true;
        run.note(format!("Resumed after {}, at {volts:.3} V.", span(gap_s)));
        Ok(run)
    }

    fn new(
        (test, procedure): (&Test, Box<dyn Procedure>),
        ledger: Ledger,
        expect: Expect,
        profiles: Profiles,
        slot: &Slot,
        origin_s: f64,
        recognition: Recognition,
    ) -> Self {
        Self {
            test: test.clone(),
            slot: slot.clone(),
            profiles,
            expect,
            step_number: 1,
            step: procedure.status().step,
            procedure,
            stray_current: StrayCurrent::default(),
            meter: Meter::new(slot.capabilities()),
            recognition,
            ledger,
            events: Vec::new(),
            state: State::Active,
            limits: None,
            energised: false,
            resumption: Resumption::Never,
            short_breaks: 0,
            last_break_s: 0.0,
            is_in_sight: false,
            cooling_since_s: None,
            unread_s: 0.0,
            origin_s,
        }
    }

    /// One control step. `None` asks for everything off.
    pub fn step(&mut self, readings: &Readings) -> Option<Demand> {
        if self.ending().is_some() {
            return None;
        }
        let time_s = (readings.at.seconds() - self.origin_s).max(0.0);
        let gap_s = time_s - std::mem::replace(&mut self.ledger.time_s, time_s);
        let checked = self.account(readings);
        self.ledger.results.note_temperature(readings);
        self.unread_s = if readings.samples.is_empty() { self.unread_s + gap_s } else { 0.0 };

        let demand = if self.is_in_control(readings, gap_s) {
            self.control(readings, checked)
        } else {
            self.wait(readings, gap_s, checked);
            None
        };
        let step = match demand {
            Some(_) => self.procedure.status().step,
            None if self.is_paused() => ("Paused", 0),
            None => (Self::OFF_STEP, 0),
        };
        if step != self.step {
            // The first batch belongs to the first step, whose name comes with it.
            if self.limits.is_some() {
                self.step_number += 1;
            }
            self.step = step;
        }
        if self.slot.capabilities().regulates_itself {
            absence::follow(demand.as_ref(), readings, &mut self.ledger);
        }
        self.energised |= demand.as_ref().is_some_and(Demand::energises);
        self.limits = demand.as_ref().map(|demand| demand.limits).or(self.limits);
        demand
    }

    /// Counts the batch's charge, and checks it against what is switched on.
    fn account(&mut self, readings: &Readings) -> Result<(), Problem> {
        let master_on = self.slot.is_on(&readings.levels, OutputRole::Master);
        let capabilities = self.slot.capabilities();
        if capabilities.senses_foreign_current {
            let flows =
                readings.mean().is_some_and(|mean| mean.current_a.abs() > VEHICLE_FLOWING_A);
            self.meter.add(readings, flows, &mut self.ledger);
            return self.stray_current.check_converters(master_on, readings);
        }
        let connected = self.slot.is_connected(readings);
        let before = self.ledger.totals;
        // Noise the other way, before a path's current has come up, is not charge.
        let inward = readings.mean().is_some_and(|mean| mean.current_a > 0.0);
        let surely_a = if capabilities.regulates_itself {
            capabilities.idle_reading_a()
        } else {
            SURELY_FLOWING_A
        };
        let flows = (connected && inward == self.slot.is_charging(readings))
            || readings.samples.iter().any(|sample| sample.current_a.abs() > surely_a);
        self.meter.add(readings, flows, &mut self.ledger);
        let stray = self.stray_current.check(capabilities, connected, master_on, readings);
        let overcharge = overcharge::check(&self.profiles.written, &before, &mut self.ledger);
        let within_limits = match &self.limits {
            Some(limits) if connected => limits::check(capabilities.enforces, limits, readings),
            _ => Ok(()),
        };
        stray.and(overcharge).and(within_limits)
    }

    fn check_sensors(&self, readings: &Readings) -> Result<(), Problem> {
        // A vehicle's balancing has a rule of its own, since it can do without for a while.
        let capabilities = self.slot.capabilities();
        if self.unread_s > capabilities.timeout_s(UNREAD_S) && !capabilities.senses_foreign_current
        {
            return Err(faults::sensor_fault(ChannelRole::Voltage));
        }
        sensors::check_board_sensors(&self.slot, readings)
    }

    fn control(&mut self, readings: &Readings, checked: Result<(), Problem>) -> Option<Demand> {
        let checked = checked.and_then(|()| self.check_sensors(readings));
        let checked = self.slot.explain(readings).map_or(checked, Err);
        let healthy = checked.is_ok();
        self.follow_room(readings);
        let flow = checked
            .and_then(|()| self.recognition.follow(&self.slot, readings, &mut self.ledger))
            .and_then(|()| self.procedure.step(readings, &mut self.ledger))
            .or_else(|problem| self.procedure.take_blame(problem, readings, &mut self.ledger))
            .or_else(|problem| {
                // A circuit that closes again at once is seen only by an instrument's own cut-off.
                let is_open =
                    self.slot.has_gone_open(readings) || readings.instrument.halted.is_some();
                let has_opened = problem.is_mendable() && is_open;
                let cause = has_opened.then(|| self.procedure.cell_opened(&mut self.ledger));
                cause.flatten().map(Flow::Done).ok_or(problem)
            });
        for note in std::mem::take(&mut self.ledger.notes) {
            self.note(note);
        }
        match flow {
            Ok(Flow::Go(demand)) => return Some(demand),
            Ok(Flow::Done(cause)) => self.end(Ending::new(Outcome::Completed, cause)),
            Err(problem)
                if healthy
                    && !self.energised
                    && self.ledger.time_s < self.slot.capabilities().timeout_s(REFUSING_S) =>
            {
                self.end(Ending::refused(problem))
            }
            Err(problem) => self.fail(problem),
        }
        None
    }

    /// Sets the outputs of a manual run.
    pub fn set_levels(&mut self, levels: Levels, readings: &Readings) -> Result<(), Problem> {
        self.procedure.set_levels(levels, readings)
    }

    /// Changes the current of a pack's charge.
    pub fn set_current(&mut self, current: Current) -> Result<(), Problem> {
        self.procedure.set_current(current).map(|news| self.note(news))
    }

    /// The charge current that is set, if it can be changed on the way.
    pub fn charge_a(&self) -> Option<f64> {
        self.procedure.charge_a()
    }

    /// The profile that it was started with.
    pub fn profile(&self) -> &Profile {
        &self.profiles.written
    }

    /// Adds an event at the present time.
    pub fn note(&mut self, text: String) {
        if self.events.len() < MOST_EVENTS {
            self.record(text);
        }
    }

    fn record(&mut self, text: String) {
        self.events.push(Event { time_s: (self.ledger.time_s * 1e3).round() / 1e3, text });
    }

    /// Adds a reason to doubt the result, unless it is there already.
    pub fn warn(&mut self, text: String) {
        self.ledger.warn(text);
    }

    /// The reasons so far to doubt its result, each a sentence or two.
    pub fn warnings(&self) -> Vec<String> {
        let Ledger { totals, bridged_ah, warnings, resistance, .. } = &self.ledger;
        let moved_ah = totals.charge_ah + totals.discharge_ah;
        // A resistance is read only from samples that arrived.
        let is_patchy = *bridged_ah > MOST_BRIDGED * moved_ah && resistance.is_none();
        let patchy = is_patchy.then(|| {
            format!(
                "Samples were lost on the link, and {:.0} % of the totals is reckoned from those on both sides of each gap. Check the USB cable.",
                100.0 * bridged_ah / moved_ah
            )
        });
        warnings.iter().cloned().chain(patchy).collect()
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
        self.ledger.time_s
    }

    /// The test time less what it spent cut off, stopped or paused. Time limits go by this.
    pub fn running_s(&self) -> f64 {
        self.ledger.running_s()
    }

    /// An estimate of the time left. It walks the rest of the program, so do not ask on every step.
    pub fn left_s(&self) -> f64 {
        if self.is_going() { self.procedure.left_s(&self.ledger) } else { 0.0 }
    }

    /// Its steps, if they are known beforehand. A test that finds its own way has none.
    pub fn outline(&self) -> Vec<PlannedStep> {
        self.procedure.outline()
    }

    /// How far it has got through those.
    pub fn position(&self) -> Option<PlanPosition> {
        self.procedure.position(&self.ledger)
    }

    /// An estimate of the state of charge, from 0 to 1. A power bank's voltage tells nothing of it.
    pub fn soc(&self) -> Option<f64> {
        (self.profiles.written.chemistry != crate::Chemistry::Usb).then(|| self.ledger.soc())
    }

    /// The present cycle, from 1.
    pub fn cycle(&self) -> u32 {
        self.ledger.cycle
    }

    /// The present step's number, from 1, and its name.
    pub fn current_step(&self) -> (u32, &'static str) {
        (self.step_number, self.step.0)
    }

    /// What it is waiting out, if it is paused within that step.
    pub fn pause(&self) -> Option<&'static str> {
        if self.is_paused() {
            return Some("Paused");
        }
        self.procedure.pause().filter(|_| self.is_going())
    }

    /// Whether every sample belongs in the log just now.
    pub fn wants_every_sample(&self) -> bool {
        match self.state {
            State::Active => self.procedure.status().dense,
            State::SwitchingOff(_, since_s) => self.ledger.time_s < since_s + 0.5,
            _ => false,
        }
    }

    /// The limits last asked of the board.
    pub fn limits(&self) -> Option<Limits> {
        self.limits
    }

    /// Charge and energy so far.
    pub fn totals(&self) -> Totals {
        self.ledger.totals
    }

    /// What else it has found so far.
    pub fn results(&self) -> &Results {
        &self.ledger.results
    }

    /// The result so far of a resistance test that is still repeating its pulse.
    pub fn interim(&self) -> Option<Interim> {
        self.procedure.interim()
    }

    /// A resistance test's result, once it has one.
    pub fn resistance(&self) -> Option<&Report> {
        self.ledger.resistance.as_ref()
    }
}

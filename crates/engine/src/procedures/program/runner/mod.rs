//! Holds one step of a program: it gives the actuator its set point, under the guards, until one
//! of the step's ends is reached.

mod bounds;
mod charging;
mod ends;
mod halts;
mod pulses;

use bounds::StepBounds;
pub(super) use ends::End;
use halts::HaltJudge;

use super::{Role, Step};
use crate::control::actuator::Actuator;
use crate::control::fast_charge::Derating;
use crate::control::set_point::OperatingPoint;
use crate::control::thermal::{DERATED_SHARE, ThermalControl, ThermalVerdict};

use crate::procedures::cursor::Cursor;
use crate::procedures::resistance::passing::PassingPulse;
use crate::quantity::amps;
use crate::results::ledger::Ledger;
use crate::safety::guards::cell_count::CellCount;
use crate::safety::guards::isolation::{self, Isolation};
use crate::safety::guards::leak::Leak;
use crate::safety::guards::nickel_full;
use crate::safety::guards::nickel_full::NickelPeak;
use crate::safety::guards::no_current::{CurrentPath, NoCurrent};
use crate::safety::guards::thermal_pause::ThermalPause;
use crate::safety::guards::wrong_cell::WrongCell;
use crate::safety::sensors;
use crate::{ChargeEnd, Demand, Direction, Limits, Problem, Profile, Readings, SetPoint, Slot};

/// A bench that has given no measurement at its set point for this long is not obeying.
const UNANSWERED_S: f64 = 5.0;
/// An instrument's driver tries a start several times, and gives up by itself well before this.
const INSTRUMENT_UNANSWERED_S: f64 = 90.0;
/// A current that has been short of what was asked for this long will not get there, and the
/// step's time runs all the same. After the second time the user is told.
const SHORT_AND_UNDER_WAY_S: f64 = 0.2;
const SHORT_AND_TOLD_S: f64 = 5.0;
/// A current is short under this share of what was asked, less this much: three times what the
/// regulator keeps to.
const SHORT_SHARE: f64 = 0.97;
const SHORT_A: f64 = 0.002;
/// Leads and contacts of about this resistance matter once they drop this share of the voltage.
const USUAL_LEADS_OHM: f64 = 0.05;
const TELLING_DROP_SHARE: f64 = 0.01;
/// A charge to the profile's own voltage ends up to this far under it.
const SAME_END_V: f64 = 0.005;

/// What a step runs on, and what outlives it.
pub(super) struct StepContext {
    pub(super) slot: Slot,
    pub(super) profile: Profile,
    pub(super) thermal: ThermalControl,
    pub(super) actuator: Box<dyn Actuator>,
    pub(super) nickel: NickelPeak,
    pub(super) wrong_cell: WrongCell,
    pub(super) leak: Leak,
    /// What is left of the time limit on the whole run.
    pub(super) run_left_s: f64,
}

/// One batch, as a step sees it.
#[derive(Clone, Copy)]
pub(super) struct Tick<'a> {
    pub(super) readings: &'a Readings,
    /// The time since the last batch.
    pub(super) span_s: f64,
    /// True once a second.
    pub(super) second: bool,
}

#[expect(clippy::large_enum_variant, reason = "a box would be allocated at every control step")]
pub(super) enum Progress {
    Go(Demand),
    End(End),
}

impl Progress {
    pub(super) fn end(&self) -> Option<End> {
        if let Self::End(end) = self { Some(*end) } else { None }
    }
}

pub(super) struct StepRunner {
    step: Step,
    bounds: StepBounds,
    pause: ThermalPause,
    no_current: NoCurrent,
    pulse: Option<PassingPulse>,
    /// Means over about a second.
    pub(super) smooth: OperatingPoint,
    /// The last single measurement of the voltage.
    measured_v: Option<f64>,
    /// The voltage when no current last flowed.
    rested_v: f64,
    isolation: Isolation,
    cell_count: CellCount,
    halts: HaltJudge,
    /// Whether the current has come up, from when on the step's time counts.
    under_way: bool,
    /// For how long there has been no measurement, and less current than was asked for.
    unmeasured_s: f64,
    short_s: f64,
    /// What has lowered the current so far.
    deratings: Vec<Derating>,
    has_told_of_leads: bool,
    /// Whether a nickel cell is resting, to prove that it is full.
    is_proving: bool,
}

impl StepRunner {
    /// `going` is the direction in which current is flowing, if this step takes over from the last.
    pub(super) fn new(
        step: &Step,
        context: &mut StepContext,
        now: OperatingPoint,
        going: Option<Direction>,
    ) -> Self {
        let capabilities = context.slot.capabilities();
        let bounds = StepBounds::of(step, &context.profile, capabilities, now.volts, going);
        if bounds.direction.is_some() {
            let c_rate = bounds.most_a / context.profile.capacity_ah;
            context.nickel.begin_step(bounds.is_charging().then_some(c_rate));
        }
        context.thermal.begin(bounds.thermal, going.is_some());
        let path = CurrentPath::Regulated(bounds.direction.unwrap_or(Direction::Discharge));
        Self {
            step: step.clone(),
            bounds,
            pause: ThermalPause::new(step.fast),
            no_current: NoCurrent::new(path, capabilities),
            pulse: None,
            smooth: now,
            measured_v: None,
            rested_v: now.volts,
            isolation: Isolation::default(),
            cell_count: CellCount::default(),
            halts: HaltJudge::new(now, going.is_some()),
            under_way: going.is_some(),
            unmeasured_s: 0.0,
            short_s: 0.0,
            deratings: Vec::new(),
            has_told_of_leads: false,
            is_proving: false,
        }
    }

    pub(super) fn written_step(&self) -> &Step {
        &self.step
    }

    /// Which way its current goes; `None` for a rest.
    pub(super) fn direction(&self) -> Option<Direction> {
        self.bounds.direction
    }

    /// Whether its current has taken the cell as far as `volts`. A step that ends on that very
    /// voltage may do so a little short of it.
    pub(super) fn has_reached(&self, volts: f64, end: Option<End>) -> bool {
        let sign = self.bounds.direction.map_or(0.0, Direction::sign);
        let own_v = self.bounds.end_v.filter(|_| matches!(end, Some(End::Voltage { .. })));
        self.measured_v.is_some_and(|measured_v| sign * (measured_v - volts) >= 0.0)
            || own_v.is_some_and(|own_v| sign * (own_v - volts) > -SAME_END_V)
    }

    /// Whether the temperature or the cell has held the current under what was set.
    pub(super) fn was_lowered(&self) -> bool {
        !self.deratings.is_empty() || self.short_s > SHORT_AND_TOLD_S
    }

    pub(super) fn pause(&self) -> Option<&'static str> {
        self.pause.name().or(self.is_proving.then_some(nickel_full::PROVING))
    }

    /// Whether every sample belongs in the log.
    pub(super) fn is_dense(&self) -> bool {
        self.step.dense || self.pulse.is_some()
    }

    pub(super) fn step(
        &mut self,
        context: &mut StepContext,
        tick: Tick<'_>,
        cursor: &mut Cursor,
        ledger: &mut Ledger,
    ) -> Result<Progress, Problem> {
        if let Some(end) = self.watch_temperature(context, tick, cursor, ledger)? {
            return Ok(Progress::End(end));
        }
        // `None` in a rest, and in a pause.
        self.is_proving = self.bounds.is_charging() && context.nickel.is_resting();
        let flow =
            self.bounds.direction.zip(self.pause.verdict().share()).filter(|_| !self.is_proving);
        let counted_s = self.counted_s(context, tick, flow.is_some());
        // The timer of a whole charge is for its set current, which may have been halved since.
        let is_filling = self.step.role == Role::Fill;
        let counted_s = if is_filling {
            counted_s * (context.nickel.most_c() / self.c_rate(context)).min(1.0)
        } else {
            counted_s
        };
        cursor.active_s += counted_s;
        cursor.worked_s += counted_s * flow.map_or(1.0, |(_, share)| share);
        let moved = ledger.totals.since(&cursor.step_from);
        ends::check_overdue(&self.step, &context.profile, &moved, cursor, self.smooth)?;
        if let Some(end) = ends::by_counters(&self.bounds, &context.profile, &moved, cursor) {
            return Ok(Progress::End(end));
        }
        match flow {
            Some(flow) => self.drive(flow, context, tick, cursor, ledger),
            None => self.rest(context, tick, ledger),
        }
    }

    /// How much of this batch's time counts towards the step's own.
    fn counted_s(&mut self, context: &StepContext, tick: Tick<'_>, may_flow: bool) -> f64 {
        if self.bounds.direction.is_none() {
            tick.span_s
        } else if context.slot.capabilities().regulates_itself {
            self.halts.follow(tick.readings, tick.span_s)
        } else if may_flow && self.under_way {
            tick.span_s
        } else {
            0.0
        }
    }

    /// A batch with everything off, in a rest or a pause.
    fn rest(
        &mut self,
        context: &mut StepContext,
        tick: Tick<'_>,
        ledger: &mut Ledger,
    ) -> Result<Progress, Problem> {
        context.actuator.release();
        self.pulse = None;
        self.unmeasured_s = 0.0;
        if let Some(mean) = tick.readings.mean() {
            self.follow(OperatingPoint { amps: 0.0, volts: mean.voltage_v }, tick.span_s);
            sensors::check_battery_present(&context.profile, mean.voltage_v)?;
            self.rested_v = mean.voltage_v;
            if self.is_proving
                && let Some(why) =
                    context.nickel.prove(&context.profile, self.smooth.volts, ledger)?
            {
                return Ok(Progress::End(End::Full(why)));
            }
            if self.bounds.direction.is_none() && self.bounds.until.has_voltage(self.smooth.volts) {
                return Ok(Progress::End(End::Voltage { named: true }));
            }
        }
        Ok(Progress::Go(context.actuator.demand(self.limits(&context.thermal, &context.profile))))
    }

    fn limits(&self, thermal: &ThermalControl, profile: &Profile) -> Limits {
        match self.pause.name() {
            Some(_) => isolation::while_paused(
                self.bounds.limits,
                thermal.cell_c(),
                thermal.board_c(),
                profile,
            ),
            None => self.bounds.limits,
        }
    }

    /// A batch in which a `share` of the current may flow.
    fn drive(
        &mut self,
        (direction, share): (Direction, f64),
        context: &mut StepContext,
        tick: Tick<'_>,
        cursor: &mut Cursor,
        ledger: &mut Ledger,
    ) -> Result<Progress, Problem> {
        if let Some(halt) = tick.readings.instrument.halted.filter(|_| context.actuator.is_on()) {
            let (step, bounds) = (&self.step, &self.bounds);
            let bench = context.slot.capabilities();
            return self
                .halts
                .judge(halt, (step, bounds), &context.profile, bench, tick.readings, ledger)
                .map(Progress::End);
        }
        let mut pulse_to_send = None;
        if let Some(pulse) = &mut self.pulse {
            let (unsent, is_over) = pulse.step(&context.slot, tick.readings, ledger);
            pulse_to_send = unsent;
            if is_over {
                self.pulse = None;
            }
        } else if let Some(now) = context.actuator.measure(direction, tick.readings) {
            let span_s = std::mem::take(&mut self.unmeasured_s) + tick.span_s;
            self.follow(now, span_s);
            sensors::check_battery_present(&context.profile, now.volts)?;
            self.measured_v = Some(now.volts);
            let has_turned = context.actuator.is_holding();
            if has_turned {
                self.halts.check_connected(now, &context.profile, context.slot.capabilities())?;
            }
            let has_turned =
                has_turned && !context.wrong_cell.holds_down(self.bounds.bound_v, &cursor.evidence);
            let is_unchecked =
                direction == Direction::Charge && context.wrong_cell.is_measuring(now.amps);
            let end =
                ends::by_measurement(&self.step, &self.bounds, now, self.smooth.amps, has_turned);
            if let Some(end) = end.filter(|&end| !(is_unchecked && end == End::Current)) {
                return Ok(self.end_or_prove(end, context, cursor, ledger));
            }
            self.watch_current(context, now.amps, span_s, ledger)?;
            self.watch_leads(context, direction, now, ledger);
            let mut set_point = self.bounds.set_point(self.step.drive);
            if direction == Direction::Charge {
                set_point = self.guard_charge(set_point, (now, span_s), context, cursor, ledger)?;
            }
            let mut set_point = set_point.derated(share);
            if context.slot.capabilities().regulates_itself {
                let moved = ledger.totals.since(&cursor.step_from);
                let amps = set_point.amps_at(now.volts);
                set_point.most_s =
                    ends::longest_s(&self.bounds, &context.profile, &moved, cursor, amps)
                        .min(context.run_left_s);
            }
            self.steer(&set_point, now, context, tick, cursor, ledger);
        } else {
            self.unmeasured_s += tick.span_s;
            let bench = context.slot.capabilities();
            let (most_s, what) = match bench.regulates_itself {
                true => (INSTRUMENT_UNANSWERED_S, "instrument"),
                false => (bench.timeout_s(UNANSWERED_S), "board"),
            };
            if self.unmeasured_s > most_s {
                let cause = format!("The {what} is not following its commands.");
                return Err(Problem::new(cause, "Check the USB cable.").mendable());
            }
        }
        if let Some(why) = self.watch_nickel_peak(context, tick, cursor, ledger) {
            return Ok(Progress::End(End::Full(why)));
        }
        Ok(Progress::Go(Demand {
            pulse: pulse_to_send,
            ..context.actuator.demand(self.bounds.limits)
        }))
    }

    /// Applies the set point, unless the current is to be held still for a resistance pulse.
    fn steer(
        &mut self,
        set_point: &SetPoint,
        now: OperatingPoint,
        context: &mut StepContext,
        tick: Tick<'_>,
        cursor: &mut Cursor,
        ledger: &Ledger,
    ) {
        let actuator = &mut context.actuator;
        let wanted_a = set_point.amps_at(now.volts);
        self.under_way |= now.amps > 0.5 * wanted_a
            || actuator.is_voltage_bound()
            || self.short_s > SHORT_AND_UNDER_WAY_S;
        if pulses::is_due(&self.step, now, wanted_a, cursor, ledger)
            && actuator.is_on()
            && let Some(load) = actuator.pulsed_load()
        {
            cursor.pulses_taken += 1;
            let now_s = tick.readings.at.seconds();
            self.pulse = pulses::plan(load, &self.bounds, &context.profile, now, now_s);
        }
        if self.pulse.is_none() {
            actuator.apply(set_point);
        }
    }

    fn follow(&mut self, now: OperatingPoint, span_s: f64) {
        let weight = span_s.min(1.0);
        self.smooth.amps += (now.amps - self.smooth.amps) * weight;
        self.smooth.volts += (now.volts - self.smooth.volts) * weight;
    }

    /// Fails if no current flows, and tells the user once if too little does.
    fn watch_current(
        &mut self,
        context: &StepContext,
        flowing_a: f64,
        span_s: f64,
        ledger: &mut Ledger,
    ) -> Result<(), Problem> {
        let asked_a = context.actuator.asked_a();
        self.no_current.check(asked_a, flowing_a, span_s)?;
        if self.short_s > SHORT_AND_TOLD_S {
            return Ok(());
        }
        let slack_a = SHORT_A + 2.0 * context.slot.capabilities().current_step_a;
        let is_short = flowing_a < SHORT_SHARE * asked_a - slack_a;
        self.short_s = if is_short { self.short_s + span_s } else { 0.0 };
        if self.short_s > SHORT_AND_TOLD_S {
            ledger.notes.push(format!(
                "Only {} of {} flows: the cell and its leads allow no more.",
                amps(flowing_a),
                amps(asked_a)
            ));
        }
        Ok(())
    }

    /// Tells the user once if the drop in the leads is enough to lower a discharge's result.
    fn watch_leads(
        &mut self,
        context: &StepContext,
        direction: Direction,
        now: OperatingPoint,
        ledger: &mut Ledger,
    ) {
        let bench = context.slot.capabilities();
        if bench.senses_through_leads
            && direction == Direction::Discharge
            && USUAL_LEADS_OHM * now.amps > TELLING_DROP_SHARE * now.volts
            && !std::mem::replace(&mut self.has_told_of_leads, true)
        {
            ledger.warn(format!(
                "The {} reads the voltage at its own terminals, after the drop in the leads. The energy is too low, and a cut-off comes early. Connect its sense wires, and turn remote sensing on.",
                bench.title()
            ));
        }
    }

    fn watch_temperature(
        &mut self,
        context: &mut StepContext,
        tick: Tick<'_>,
        cursor: &Cursor,
        ledger: &mut Ledger,
    ) -> Result<Option<End>, Problem> {
        let StepContext { thermal, profile, nickel, .. } = context;
        if tick.second {
            thermal.judge(self.bounds.thermal, self.bounds.direction.is_some());
        }
        let celsius = thermal.cell_c();
        let limit_c = self.limits(thermal, profile).max_c;
        self.isolation.check(celsius, limit_c, profile)?;
        if self.bounds.until.has_temperature(celsius) {
            if self.bounds.until.above_c != self.step.until.above_c {
                ledger.warn("A step ended under the temperature that it names, since its current would have been lowered before the probe read that.");
            }
            return Ok(Some(End::Temperature));
        }
        if self.bounds.direction.is_none() {
            return Ok(None);
        }
        let verdict = thermal.verdict();
        let was_going = self.pause.name().is_none();
        if verdict == ThermalVerdict::TooHot {
            let is_charging_nickel =
                self.bounds.is_fast_nickel && was_going && cursor.active_s > 0.0;
            let charged_ah = ledger.totals.since(&cursor.step_from).charge_ah;
            if is_charging_nickel
                && nickel_full::is_hot(profile, celsius)
                && let Some(why) =
                    nickel.signal(ChargeEnd::Temperature, profile, charged_ah, ledger.time_s)
            {
                return Ok(Some(End::Full(why)));
            }
            if thermal.derating() == Some(Derating::OverCurrent) {
                return Err(Problem::new(
                    format!(
                        "{} flows however far the charger is turned down.",
                        amps(self.smooth.amps)
                    ),
                    "Remove the cell, and check the charge stage's MOSFET and op-amp.",
                ));
            }
        }
        if was_going && self.under_way {
            self.note_derating(thermal, ledger);
        }
        self.pause.watch(verdict, celsius, tick.span_s, ledger)?;
        Ok(None)
    }

    /// Adds an event for each thing that lowers the current, the first time that it does.
    fn note_derating(&mut self, thermal: &ThermalControl, ledger: &mut Ledger) {
        if thermal.verdict().share().is_some_and(|share| share < DERATED_SHARE)
            && let Some(derating) = thermal.derating()
            && !self.deratings.contains(&derating)
        {
            self.deratings.push(derating);
            ledger.notes.push(derating.news(thermal.cell_c(), thermal.board_c()));
        }
    }
}

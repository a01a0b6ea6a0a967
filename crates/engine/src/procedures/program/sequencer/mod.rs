//! Walks a program: from step to step, round its loops, and to its verdict.

mod stepping;

use cellbench_protocol::OutputRole;

use super::runner::{End, Progress, StepContext, StepRunner, Tick};
use super::{Drive, GradingStage, Op, Program, Role, Step, storage, verdicts, waking};
use crate::control::actuator::{Actuator, PwmActuator};
use crate::control::direct::{DirectActuator, near_bound_v};
use crate::control::set_point::OperatingPoint;
use crate::control::thermal::ThermalControl;
use crate::procedures::cursor::Cursor;
use crate::procedures::procedure::Flow;
use crate::procedures::resistance;
use crate::procedures::resistance::ResistanceStep;
use crate::results::ledger::Ledger;
use crate::safety::charge_checks;
use crate::safety::guards::leak::Leak;
use crate::safety::guards::nickel_full::NickelPeak;
use crate::safety::guards::wrong_cell::WrongCell;
use crate::{ChargeEnd, Demand, Direction, Levels, Limits, Problem, Profile, Readings, Slot};

/// Between two steps the master stays on alone for this long: the stages break before they make,
/// and the supervisor sees one that leaks.
const GAP_S: f64 = 0.2;
/// A constant voltage takes over without a gap from a step that ended this near it.
const TAKE_OVER_V: f64 = 0.01;

enum State {
    /// About to take the op at the cursor.
    Next,
    Running(Box<StepRunner>),
    Pulsing(ResistanceStep),
    /// Since when the board has reported both stages off.
    Gap(Option<f64>),
}

pub(crate) struct Sequencer {
    program: Program,
    cursor: Cursor,
    context: StepContext,
    state: State,
    limits: Limits,
    /// The last step's current and voltage.
    last: OperatingPoint,
    last_s: Option<f64>,
    step: (&'static str, u32),
    /// A nickel cell's resistance is measured before it is charged, after a resume too.
    unscreened: bool,
    is_resumed: bool,
    /// Whether the running step wakes a flat nickel cell, which is no op of the program, and whether one has.
    is_waking: bool,
    has_woken: bool,
}

impl Sequencer {
    pub(crate) fn new(
        program: Program,
        cursor: Cursor,
        profile: &Profile,
        slot: &Slot,
    ) -> Result<Self, Problem> {
        let mut profile = profile.clone();
        if let Some(celsius) = program.most_c {
            profile.limit_temperature(celsius);
        }
        let bench = slot.capabilities();
        let actuator: Box<dyn Actuator> = match bench.regulates_itself {
            true => Box::new(DirectActuator::new(bench, &profile)),
            false => Box::new(PwmActuator::new(slot, program.charges())?),
        };
        Ok(Self {
            unscreened: profile.chemistry.resembles_alkaline() && program.charges(),
            is_resumed: false,
            is_waking: false,
            has_woken: false,
            program,
            cursor,
            state: State::Next,
            limits: Limits::discharging(&profile, profile.floor_v, 0.0),
            context: StepContext {
                actuator,
                slot: slot.clone(),
                wrong_cell: WrongCell::new(&profile, bench),
                leak: Leak::new(&profile, bench),
                profile,
                thermal: ThermalControl::with_step(bench.temperature_step_k),
                run_left_s: f64::INFINITY,
                nickel: NickelPeak::default(),
            },
            last: OperatingPoint::default(),
            last_s: None,
            step: ("Starting", 0),
        })
    }

    /// A resumed run that charges first draws one pulse, so that another cell shows its resistance
    /// before it is given any charge. A cell near its floor has no room for one.
    pub(crate) fn resumed(mut self, volts: f64) -> Self {
        let Profile { floor_v, max_discharge_a, .. } = self.context.profile;
        let has_room = volts > floor_v + 0.4 && max_discharge_a >= 0.05;
        self.unscreened |=
            self.program.charges() && has_room && self.context.slot.capabilities().timed_pulses;
        self.is_resumed = true;
        self
    }

    pub(crate) fn grading_stage(&self) -> GradingStage {
        self.program.grading_stage(self.cursor.op)
    }

    /// Whether a limit on the whole run has left out some of its steps.
    pub(crate) fn was_cut_short(&self) -> bool {
        self.cursor.was_cut_short
    }

    /// The voltage at the end of the last step.
    pub(crate) fn last_v(&self) -> f64 {
        self.last.volts
    }

    /// The step's current, once that has settled.
    fn flowing_a(&self) -> Option<f64> {
        (self.cursor.active_s > 5.0).then_some(self.last.amps)
    }

    fn go_to(&mut self, op: usize, ledger: &Ledger) {
        let cursor = &mut self.cursor;
        cursor.op = op;
        cursor.active_s = 0.0;
        cursor.worked_s = 0.0;
        cursor.pulses_taken = 0;
        cursor.step_from = ledger.totals;
        cursor.from_soc = ledger.soc();
        cursor.off_before_s = ledger.off_s;
    }

    fn pulsing(
        &self,
        settings: &resistance::Settings,
        readings: &Readings,
    ) -> Result<State, Problem> {
        let StepContext { profile, slot, .. } = &self.context;
        ResistanceStep::start(settings, profile, slot, readings.at.seconds()).map(State::Pulsing)
    }

    /// Takes the op at the cursor. False at the end of the program.
    fn begin(
        &mut self,
        readings: &Readings,
        going: Option<Direction>,
        ledger: &mut Ledger,
    ) -> Result<bool, Problem> {
        let index = self.cursor.op;
        let volts = readings.mean().map_or(self.last.volts, |mean| mean.voltage_v);
        let tolerance_v =
            storage::tolerance_v(&self.context.profile, self.context.slot.capabilities());
        let last_v = self.last.volts;
        let is_at = |target_v: f64| (last_v - target_v).abs() <= tolerance_v;
        let StepContext { profile, slot, .. } = &self.context;
        let waking = match self.unscreened && !self.has_woken {
            true => waking::step(&self.program, profile, slot.capabilities(), volts),
            false => None,
        };
        self.is_waking = waking.is_some();
        let waking = waking.map(Op::Do);
        let (name, state) = match self
            .program
            .ops
            .get(index)
            .map(|op| waking.as_ref().unwrap_or(op))
        {
            None => return Ok(false),
            Some(_) if self.unscreened && !self.is_waking => {
                let once = resistance::Settings::dual_pulse().with_most_pulses(1);
                ("Checking the cell", self.pulsing(&once, readings)?)
            }
            Some(Op::Do(step)) => {
                ledger.notes.extend(step.news.filter(|_| ledger.cycle == 1).map(str::to_owned));
                let now = OperatingPoint {
                    amps: if going.is_some() { self.last.amps } else { 0.0 },
                    volts,
                };
                (
                    step.name,
                    State::Running(Box::new(StepRunner::new(step, &mut self.context, now, going))),
                )
            }
            Some(Op::Pulse(settings)) => ("Pulse", self.pulsing(settings, readings)?),
            Some(Op::NewCycle) => {
                ledger.cycle = ledger.results.cycles.len() as u32 + 1;
                self.cursor.cycle_from = ledger.totals;
                self.go_to(index + 1, ledger);
                return Ok(true);
            }
            Some(&Op::Again { from, times, cycle, fade }) => {
                let faded = cycle && verdicts::close_cycle(fade, &mut self.cursor, ledger);
                let again = self.pass(times) && !faded;
                if !again {
                    self.cursor.passes.retain(|(end, _)| *end != index);
                }

                self.go_to(if again { from } else { index + 1 }, ledger);
                return Ok(true);
            }
            Some(&Op::SkipIfAt { to, volts }) => {
                self.go_to(if is_at(volts) { to } else { index } + 1, ledger);
                return Ok(true);
            }
            Some(&Op::SkipOneIfUnder { volts: least_v }) => {
                self.go_to(index + if volts < least_v { 2 } else { 1 }, ledger);
                return Ok(true);
            }
            Some(&Op::Settle { from, volts }) => {
                let may_try = self.pass(storage::MOST_TRIES);
                let miss =
                    storage::Miss { target_v: volts, rested_v: self.last.volts, tolerance_v };
                let settled = miss.is_settled(may_try, &mut self.cursor, ledger)?;
                self.go_to(if settled { index + 1 } else { from }, ledger);
                return Ok(true);
            }
        };
        self.state = state;
        self.step = (name, self.step.1 + 1);
        Ok(true)
    }

    /// Counts a pass of the loop that ends at the cursor. True if another is allowed.
    fn pass(&mut self, times: u32) -> bool {
        let Cursor { op, passes, .. } = &mut self.cursor;
        let done = passes.pop_if(|(end, _)| end == op).map_or(0, |(_, done)| done) + 1;
        passes.push((*op, done));
        done < times
    }

    /// Whether the step at the cursor is a constant voltage that takes over without a gap.
    fn takes_over(&self, direction: Direction, volts: f64) -> bool {
        let Some(Op::Do(Step { drive: Drive::Hold { volts: hold_v, out_a, in_a }, .. })) =
            self.program.ops.get(self.cursor.op)
        else {
            return false;
        };
        let near_v = match self.context.slot.capabilities().regulates_itself {
            true => near_bound_v(&self.context.profile),
            false => TAKE_OVER_V,
        };
        (volts - hold_v).abs() < near_v
            && self.last.amps <= 1.02 * if direction == Direction::Charge { in_a } else { out_a }
    }

    /// The limit on the whole run that has been reached, if one has.
    fn limit_reached(&self, ledger: &mut Ledger) -> Option<String> {
        let Program { time_limit, most_in_ah, most_out_ah, .. } = self.program;
        let (limit, why) = if time_limit.is_reached(ledger) {
            (time_limit.to_string(), ChargeEnd::Time)
        } else if let Some(ah) = most_in_ah.filter(|&ah| ledger.totals.charge_ah >= ah) {
            (format!("limit of {ah} Ah put in"), ChargeEnd::Capacity)
        } else {
            let ah = most_out_ah.filter(|&ah| ledger.totals.discharge_ah >= ah)?;
            (format!("limit of {ah} Ah taken out"), ChargeEnd::Capacity)
        };
        if let State::Running(runner) = &self.state
            && runner.direction() == Some(Direction::Charge)
        {
            ledger.results.charge_end = Some(why);
        }
        ledger.warn_cut_short(&limit);
        Some(format!("The {limit} was reached before the end."))
    }

    /// Gives the batch to whatever is going on. `None` if that has ended, and the batch is to go
    /// to what follows.
    fn advance(&mut self, tick: Tick<'_>, ledger: &mut Ledger) -> Result<Option<Flow>, Problem> {
        let readings = tick.readings;
        match &mut self.state {
            State::Next => {
                let has_more = self.begin(readings, None, ledger)?;
                Ok((!has_more).then(|| Flow::Done(self.verdict())))
            }
            State::Running(runner) => {
                let progress = runner.step(&mut self.context, tick, &mut self.cursor, ledger)?;
                self.last = runner.smooth;
                let stop_v =
                    runner.direction().and_then(|direction| self.program.stop_v(direction));
                if let Some(volts) =
                    stop_v.filter(|&volts| runner.has_reached(volts, progress.end()))
                {
                    self.finish_early(
                        format!("The plan stopped at {volts} V, as it was written."),
                        readings,
                    );
                    return Ok(None);
                }
                match progress {
                    Progress::Go(demand) => Ok(Some(Flow::Go(demand))),
                    Progress::End(end) => self.end_step(end, readings, ledger).map(|()| None),
                }
            }
            State::Pulsing(test) => {
                if let flow @ Flow::Go(_) = test.procedure_mut().step(readings, ledger)? {
                    return Ok(Some(flow));
                }
                let is_exact = test.is_exact();
                self.end_pulse(is_exact, readings.cell_c, ledger)?;
                self.break_off(readings);
                Ok(None)
            }
            State::Gap(since_s) => {
                let slot = &self.context.slot;
                let now_s = readings.at.seconds();
                let is_over =
                    !slot.is_connected(readings) && now_s >= *since_s.get_or_insert(now_s) + GAP_S;
                // The master opens before the next step's limits arrive, which the cell may not
                // meet yet.
                let is_master_on = slot.is_on(&readings.levels, OutputRole::Master);
                if is_over && !is_master_on {
                    self.state = State::Next;
                    return Ok(None);
                }
                let levels =
                    slot.with(Levels::default(), OutputRole::Master, is_master_on && !is_over);
                Ok(Some(Flow::Go(Demand::new(self.limits, levels))))
            }
        }
    }

    /// Leaves out the rest of the program.
    fn finish_early(&mut self, why: String, readings: &Readings) {
        self.cursor.verdicts.push(why);
        self.cursor.was_cut_short = true;
        self.cursor.op = self.program.ops.len();
        self.break_off(readings);
    }

    /// The sentences that a finished program ends with.
    fn verdict(&self) -> String {
        if self.cursor.verdicts.is_empty() {
            return "The plan is finished.".into();
        }
        self.cursor.verdicts.join(" ")
    }

    /// Records the end of the running step, and goes on to the next with a gap or without.
    fn end_step(
        &mut self,
        end: End,
        readings: &Readings,
        ledger: &mut Ledger,
    ) -> Result<(), Problem> {
        let State::Running(runner) = &self.state else { return Ok(()) };
        let direction = runner.direction();
        if end == End::Turn {
            // The same step begins again, in the other direction.
            self.break_off(readings);
            return Ok(());
        }
        if std::mem::take(&mut self.is_waking) {
            self.has_woken = true;
            self.go_to(self.cursor.op, ledger);
            self.break_off(readings);
            return Ok(());
        }
        let verdict =
            verdicts::close_step(runner, end, &self.context.profile, &mut self.cursor, ledger)?;
        // The last verdict is the run's ending, which is an event already.
        let is_last = runner.written_step().role != Role::Plain
            && self.cursor.op + 1 == self.program.ops.len();
        ledger.notes.extend(verdict.filter(|_| !is_last));
        self.go_to(self.cursor.op + 1, ledger);

        let volts = readings.mean().map_or(0.0, |mean| mean.voltage_v);
        let is_flowing =
            self.context.slot.is_connected(readings) && !readings.instrument.is_switching;
        if is_flowing && direction.is_some_and(|direction| self.takes_over(direction, volts)) {
            self.begin(readings, direction, ledger)?;
        } else {
            self.break_off(readings);
        }
        Ok(())
    }

    /// Takes the result of a resistance test, which either screened the cell or was a step.
    fn end_pulse(
        &mut self,
        is_exact: bool,
        celsius: Option<f64>,
        ledger: &mut Ledger,
    ) -> Result<(), Problem> {
        let was_screening = std::mem::take(&mut self.unscreened);
        let Some(report) = ledger.resistance.take() else { return Ok(()) };
        if !was_screening {
            if !is_exact {
                ledger.warn("Noise kept a resistance from being known within 1 % or 0.5 mΩ. Each has its own uncertainty.");
            }
            ledger.add_resistance(report.resistance_ohm, report.uncertainty_ohm);
            self.go_to(self.cursor.op + 1, ledger);
        } else if self.context.profile.chemistry.resembles_alkaline() {
            charge_checks::check_nickel(
                &self.context.profile,
                report.ocv_v,
                report.resistance_ohm,
                celsius,
                self.program.is_known_nickel,
            )?;
        }
        Ok(())
    }

    fn break_off(&mut self, readings: &Readings) {
        // A duty may have been asked for and not yet be reported.
        let asked = self.context.actuator.is_on();
        self.context.actuator.release();
        self.state = if asked
            || readings.may_be_driving()
            || self.context.slot.is_on(&readings.levels, OutputRole::Master)
        {
            State::Gap(None)
        } else {
            State::Next
        };
    }
}

//! Walks a program: from step to step, round its loops, and to its verdict.

use cellbench_protocol::{Duty, OutputRole};

use super::runner::{End, Plant, Progress, Runner, Tick};
use super::{Cursor, Drive, Op, Program, Role, Step, Way, seconds_left, verdicts};
use crate::procedure::{Flow, Ledger, Procedure, Status};
use crate::quantity::span;
use crate::regulator::{Block, Regulator};
use crate::resistance::{self, DualPulse, Interim};
use crate::thermal::Thermal;
use crate::{ChargeEnd, Demand, Levels, Limits, Problem, Profile, Readings, Slot, supervisor};

/// Between two steps the master stays on alone for this long: the stages break before they make,
/// and the supervisor sees one that leaks.
const GAP_S: f64 = 0.2;
const STORAGE_TOLERANCE_V: f64 = 0.01;
const STORAGE_TRIES: u32 = 5;

enum State {
    /// About to take the op at the cursor.
    Next,
    Running(Box<Runner>),
    Pulsing(Box<DualPulse>),
    /// Since when the board has reported both stages off.
    Gap(Option<f64>),
}

pub(crate) struct Sequencer {
    program: Program,
    cursor: Cursor,
    plant: Plant,
    state: State,
    limits: Limits,
    /// The last step's current and voltage.
    last: Block,
    last_s: Option<f64>,
    step: (&'static str, u32),
    /// A nickel cell's resistance is measured before it is charged, after a resume too.
    unscreened: bool,
    is_resumed: bool,
}

impl Sequencer {
    pub(crate) fn new(
        program: Program,
        cursor: Cursor,
        profile: &Profile,
        slot: &Slot,
    ) -> Result<Self, Problem> {
        let mut profile = profile.clone();
        program.most_c.into_iter().for_each(|celsius| profile.limit_temperature(celsius));
        let source = program
            .charges()
            .then(|| slot.source())
            .transpose()?
            .map(|path| Regulator::new(path, 1.0));
        Ok(Self {
            unscreened: profile.chemistry.is_nickel() && program.charges(),
            is_resumed: false,
            program,
            cursor,
            state: State::Next,
            limits: Limits::discharging(&profile, profile.floor_v, 0.0),
            plant: Plant {
                sink: Regulator::new(slot.sink()?, -1.0),
                source,
                slot: slot.clone(),
                profile,
                thermal: Thermal::default(),
                nickel: None,
            },
            last: Block::default(),
            last_s: None,
            step: ("Starting", 0),
        })
    }

    /// A resumed run that charges first draws one pulse, so that another cell shows its resistance
    /// before it is given any charge. A cell near its floor has no room for one.
    pub(crate) fn resumed(mut self, volts: f64) -> Self {
        let Profile { floor_v, max_discharge_a, .. } = self.plant.profile;
        self.unscreened |=
            self.program.charges() && volts > floor_v + 0.4 && max_discharge_a >= 0.05;
        self.is_resumed = true;
        self
    }

    fn go_to(&mut self, op: usize, ledger: &Ledger) {
        let cursor = &mut self.cursor;
        (cursor.op, cursor.active_s, cursor.worked_s, cursor.pulses_taken) = (op, 0.0, 0.0, 0);
        (cursor.step_from, cursor.from_soc) = (ledger.totals, ledger.soc());
        cursor.off_before_s = ledger.off_s;
    }

    fn pulsing(
        &self,
        settings: &resistance::Settings,
        readings: &Readings,
    ) -> Result<State, Problem> {
        let test = DualPulse::start(
            settings,
            &self.plant.profile,
            &self.plant.slot,
            readings.at.seconds(),
        )?;
        Ok(State::Pulsing(Box::new(test.into_step())))
    }

    /// Takes the op at the cursor. False at the end of the program.
    fn begin(
        &mut self,
        readings: &Readings,
        going: Option<Way>,
        ledger: &mut Ledger,
    ) -> Result<bool, Problem> {
        let (index, volts) =
            (self.cursor.op, readings.mean().map_or(self.last.volts, |mean| mean.voltage_v));
        let is_at = |target_v: f64| (self.last.volts - target_v).abs() <= STORAGE_TOLERANCE_V;
        let (name, state) = match self.program.ops.get(index) {
            None => return Ok(false),
            Some(_) if self.unscreened => {
                let once = resistance::Settings::dual_pulse().with_most_pulses(1);
                ("Checking the cell", self.pulsing(&once, readings)?)
            }
            Some(Op::Do(step)) => {
                let now = Block { amps: if going.is_some() { self.last.amps } else { 0.0 }, volts };
                (
                    step.name,
                    State::Running(Box::new(Runner::new(step, &mut self.plant, now, going))),
                )
            }
            Some(Op::Pulse(settings)) => ("Pulse", self.pulsing(settings, readings)?),
            Some(Op::NewCycle) => {
                (ledger.cycle, self.cursor.cycle_from) =
                    (ledger.results.cycles.len() as u32 + 1, ledger.totals);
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
            Some(&Op::Settle { from, volts }) => {
                let (settled, rested_v) = (is_at(volts), self.last.volts);
                if settled {
                    ledger.results.rested_v = Some(rested_v);
                    self.cursor
                        .verdicts
                        .push(format!("The cell rests at {rested_v:.3} V, ready for storage."));
                } else if !self.pass(STORAGE_TRIES) {
                    let cause = format!(
                        "After {STORAGE_TRIES} tries the cell rests at {rested_v:.3} V and not at {volts} V."
                    );
                    return Err(Problem::new(
                        cause,
                        "It may leak inside. Measure its resistance and capacity.",
                    ));
                }
                self.go_to(if settled { index + 1 } else { from }, ledger);
                return Ok(true);
            }
        };
        (self.state, self.step) = (state, (name, self.step.1 + 1));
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
    fn takes_over(&self, way: Way, volts: f64) -> bool {
        let Some(Op::Do(Step { drive: Drive::Hold { volts: hold_v, out_a, in_a }, .. })) =
            self.program.ops.get(self.cursor.op)
        else {
            return false;
        };
        (volts - hold_v).abs() < 0.01
            && self.last.amps <= 1.02 * if way == Way::In { in_a } else { out_a }
    }

    /// The limit on the whole run that has been reached, if one has.
    fn limit_reached(&self, ledger: &mut Ledger) -> Option<String> {
        let Program { most_s, most_in_ah, most_out_ah, .. } = self.program;
        let over = |limit: Option<f64>, value: f64| limit.filter(|limit| value >= *limit);
        let (limit, why) = match (
            over(most_s, ledger.running_s()),
            over(most_in_ah, ledger.totals.charge_ah),
            over(most_out_ah, ledger.totals.discharge_ah),
        ) {
            (Some(seconds), ..) => (format!("time limit of {}", span(seconds)), ChargeEnd::Time),
            (_, Some(ah), _) => (format!("limit of {ah} Ah put in"), ChargeEnd::Capacity),
            (.., Some(ah)) => (format!("limit of {ah} Ah taken out"), ChargeEnd::Capacity),
            _ => return None,
        };
        if matches!(&self.state, State::Running(runner) if runner.way == Some(Way::In)) {
            ledger.results.charge_end = Some(why);
        }
        ledger.warn_cut_short(&limit);
        Some(format!("The {limit} was reached before the end."))
    }

    fn advance(&mut self, tick: Tick<'_>, ledger: &mut Ledger) -> Result<Option<Flow>, Problem> {
        let (readings, mut levels) = (tick.readings, Levels::default());
        match &mut self.state {
            State::Next => {
                let done = !self.begin(readings, None, ledger)?;
                let verdicts = &self.cursor.verdicts;
                return Ok(done.then(|| {
                    Flow::Done(if verdicts.is_empty() {
                        "The plan is finished.".into()
                    } else {
                        verdicts.join(" ")
                    })
                }));
            }
            State::Running(runner) => {
                let Some(Op::Do(step)) = self.program.ops.get(self.cursor.op) else {
                    return Ok(None);
                };
                let progress =
                    runner.step(step, &mut self.plant, tick, &mut self.cursor, ledger)?;
                self.last = runner.smooth;
                let end = match progress {
                    Progress::Go(demand) => return Ok(Some(Flow::Go(demand))),
                    Progress::End(end) => end,
                };
                let way = runner.way;
                if end != End::Turn {
                    let verdict = verdicts::close_step(
                        step,
                        runner,
                        end,
                        &self.plant.profile,
                        &mut self.cursor,
                        ledger,
                    )?;
                    // The last verdict is the run's ending, which is an event already.
                    let is_last =
                        step.role != Role::Plain && self.cursor.op + 1 == self.program.ops.len();
                    ledger.notes.extend(verdict.filter(|_| !is_last));
                    self.go_to(self.cursor.op + 1, ledger);
                }
                let volts = readings.mean().map_or(0.0, |mean| mean.voltage_v);
                let flowing = self.plant.slot.connects(&readings.levels);
                match way.filter(|&way| flowing && end != End::Turn && self.takes_over(way, volts))
                {
                    Some(way) => drop(self.begin(readings, Some(way), ledger)?),
                    None => self.break_off(readings),
                }
                return Ok(None);
            }
            State::Pulsing(test) => {
                if let flow @ Flow::Go(_) = test.step(readings, ledger)? {
                    return Ok(Some(flow));
                }
                match (ledger.resistance.take(), std::mem::take(&mut self.unscreened)) {
                    (Some(report), true) if self.plant.profile.chemistry.is_nickel() => {
                        supervisor::check_nickel(
                            &self.plant.profile,
                            report.ocv_v,
                            report.resistance_ohm,
                        )?
                    }
                    (Some(report), false) => {
                        if !test.is_exact() {
                            ledger.warn("Noise kept a resistance from being known within 1 % or 0.5 mΩ. Each has its own uncertainty.");
                        }
                        ledger.add_resistance(report.resistance_ohm, report.uncertainty_ohm);
                        self.go_to(self.cursor.op + 1, ledger);
                    }
                    _ => {}
                }
                self.break_off(readings);
                return Ok(None);
            }
            State::Gap(since_s) => {
                let now_s = readings.at.seconds();
                let over = !self.plant.slot.connects(&readings.levels)
                    && now_s >= *since_s.get_or_insert(now_s) + GAP_S;
                // The master opens before the next step's limits arrive, which the cell may not
                // meet yet.
                match (over, self.plant.slot.is_on(&readings.levels, OutputRole::Master)) {
                    (true, false) => {
                        self.state = State::Next;
                        return Ok(None);
                    }
                    (false, true) => levels.set(self.plant.sink.stage().path().master, Duty::FULL),
                    _ => {}
                }
            }
        }
        Ok(Some(Flow::Go(Demand::new(self.limits, levels))))
    }

    fn break_off(&mut self, readings: &Readings) {
        // A duty may have been asked for and not yet be reported.
        let asked = self.plant.sink.duty().is_on()
            || self.plant.source.as_ref().is_some_and(|source| source.duty().is_on());
        self.plant.release();
        self.state = if asked || self.plant.slot.is_on(&readings.levels, OutputRole::Master) {
            State::Gap(None)
        } else {
            State::Next
        };
    }
}

impl Procedure for Sequencer {
    fn step(&mut self, readings: &Readings, ledger: &mut Ledger) -> Result<Flow, Problem> {
        let cell_c = supervisor::cell_celsius(readings)?;
        let now_s = readings.at.seconds();
        let span_s = now_s - self.last_s.replace(now_s).unwrap_or(now_s);
        let mut tick =
            Tick { readings, span_s, second: self.plant.thermal.observe(cell_c, readings) };
        if self.step.1 == 0 && self.cursor.active_s == 0.0 {
            self.cursor.from_soc = ledger.soc();
        }
        if self.cursor.op < self.program.ops.len()
            && let Some(limit) = self.limit_reached(ledger)
        {
            self.cursor.verdicts.push(limit);
            self.cursor.op = self.program.ops.len();
            self.break_off(readings);
        }
        // Bounded, so that a loop of steps that all end at once still lets the board be served.
        let mut flow = None;
        for _ in 0..16 {
            // A cell that fails its check on a resume may be another, and the run's own be put back.
            let is_on_trial = self.unscreened && self.is_resumed;
            let advanced = self.advance(tick, ledger);
            flow = advanced
                .map_err(|problem| if is_on_trial { problem.mendable() } else { problem })?;
            if flow.is_some() {
                break;
            }
            (tick.span_s, tick.second) = (0.0, false);
        }
        let mut flow = flow.unwrap_or(Flow::Go(Demand::new(self.limits, Levels::default())));
        if let Flow::Go(demand) = &mut flow {
            self.limits = demand.limits;
            demand.levels =
                self.plant.slot.with(demand.levels, OutputRole::Fan, self.plant.thermal.fan());
        }
        Ok(flow)
    }

    fn status(&self) -> Status {
        let dense = match (&self.state, self.program.ops.get(self.cursor.op)) {
            (State::Running(runner), Some(Op::Do(step))) => step.dense || runner.in_pulse(),
            (State::Pulsing(test), _) => test.status().dense,
            _ => false,
        };
        Status { step: self.step, dense }
    }

    fn left_s(&self, ledger: &Ledger) -> f64 {
        let flowing_a = (self.cursor.active_s > 5.0).then_some(self.last.amps);
        let left_s =
            seconds_left(&self.program, &self.cursor, &self.plant.profile, ledger.soc(), flowing_a);
        left_s
            .min(self.program.most_s.map_or(f64::INFINITY, |most_s| most_s - ledger.running_s()))
            .max(0.0)
    }

    fn pause(&self) -> Option<&'static str> {
        if let State::Running(runner) = &self.state { runner.pause() } else { None }
    }

    fn interim(&self) -> Option<Interim> {
        if let State::Pulsing(test) = &self.state { test.interim() } else { None }
    }

    fn interrupted(&mut self, _: f64) {
        self.plant.release();
        (self.state, self.last_s) = (State::Next, None);
    }

    fn cursor(&self) -> Option<Cursor> {
        Some(self.cursor.clone())
    }
}

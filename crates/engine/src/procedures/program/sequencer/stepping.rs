//! The sequencer as a run sees it: a control step for each batch, and how far it has got.

use cellbench_protocol::OutputRole;

use super::{Sequencer, State};
use crate::procedures::cursor::Cursor;
use crate::procedures::procedure::{Flow, Procedure, Status};
use crate::procedures::program::estimate::step_seconds_left;
use crate::procedures::program::runner::Tick;
use crate::procedures::program::{seconds_left, verdicts};
use crate::procedures::resistance::Interim;
use crate::results::ledger::Ledger;
use crate::safety::sensors;
use crate::{Demand, Levels, PlanPosition, PlannedStep, Problem, Readings};

/// The most steps that may end on one batch, so that a loop of steps that all end at once still
/// lets the board be served.
const MOST_STEPS_AT_ONCE: usize = 16;

impl Procedure for Sequencer {
    fn step(&mut self, readings: &Readings, ledger: &mut Ledger) -> Result<Flow, Problem> {
        let has_probe = self.context.slot.capabilities().probes.cell;
        let cell_c = has_probe.then(|| sensors::cell_celsius(readings)).transpose()?;
        let now_s = readings.at.seconds();
        let span_s = now_s - self.last_s.replace(now_s).unwrap_or(now_s);
        let mut tick =
            Tick { readings, span_s, second: self.context.thermal.observe(cell_c, readings) };
        if self.step.1 == 0 && self.cursor.active_s == 0.0 {
            self.cursor.from_soc = ledger.soc();
        }
        if let Some(mean) = readings.mean().filter(|_| self.step.1 == 0) {
            self.cursor.evidence.see(mean.voltage_v / f64::from(self.context.profile.series));
        }
        if self.cursor.op < self.program.ops.len()
            && let Some(limit) = self.limit_reached(ledger)
        {
            self.finish_early(limit, readings);
        }
        self.context.run_left_s = self.program.time_limit.cap_rest(f64::INFINITY, ledger);
        let mut flow = None;
        for _ in 0..MOST_STEPS_AT_ONCE {
            // A cell that fails its check on a resume may be another, and the run's own be put back.
            let is_on_trial = self.unscreened && self.is_resumed;
            let advanced = self.advance(tick, ledger);
            flow = advanced
                .map_err(|problem| if is_on_trial { problem.mendable() } else { problem })?;
            if flow.is_some() {
                break;
            }
            tick.span_s = 0.0;
            tick.second = false;
        }
        let mut flow = flow.unwrap_or(Flow::Go(Demand::new(self.limits, Levels::default())));
        if let Flow::Go(demand) = &mut flow {
            self.limits = demand.limits;
            demand.levels =
                self.context.slot.with(demand.levels, OutputRole::Fan, self.context.thermal.fan());
        }
        Ok(flow)
    }

    fn status(&self) -> Status {
        let dense = match &self.state {
            State::Running(runner) => runner.is_dense(),
            State::Pulsing(test) => test.procedure().status().dense,
            State::Next | State::Gap(_) => false,
        };
        Status { step: self.step, dense }
    }

    fn left_s(&self, ledger: &Ledger) -> f64 {
        let Self { program, cursor, context, .. } = self;
        let left_s =
            seconds_left(program, cursor, &context.profile, ledger.soc(), self.flowing_a());
        program.time_limit.cap_rest(left_s, ledger)
    }

    fn outline(&self) -> Vec<PlannedStep> {
        self.program.outline()
    }

    fn position(&self, ledger: &Ledger) -> Option<PlanPosition> {
        let Self { program, cursor, context, .. } = self;
        let left_s =
            step_seconds_left(program, cursor, &context.profile, ledger.soc(), self.flowing_a());
        Some(program.position(cursor.op, cursor.active_s, left_s))
    }

    fn pause(&self) -> Option<&'static str> {
        if let State::Running(runner) = &self.state { runner.pause() } else { None }
    }

    fn interim(&self) -> Option<Interim> {
        if let State::Pulsing(test) = &self.state { test.procedure().interim() } else { None }
    }

    fn interrupted(&mut self, _: f64) {
        self.context.actuator.release();
        self.state = State::Next;
        self.last_s = None;
    }

    fn cell_opened(&mut self, ledger: &mut Ledger) -> Option<String> {
        let State::Running(runner) = &self.state else { return None };
        let is_last = self.cursor.op + 1 == self.program.ops.len();
        verdicts::close_on_protection(
            runner,
            self.last.volts,
            is_last,
            &self.context.profile,
            &mut self.cursor,
            ledger,
        )
    }

    fn cursor(&self) -> Option<Cursor> {
        Some(self.cursor.clone())
    }
}

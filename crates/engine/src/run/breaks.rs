//! A run while it drives nothing: waiting for its link, paused, or switching off. Each of these
//! states has a time limit.

use cellbench_protocol::Heat;

use super::Run;
use crate::quantity::span;
use crate::safety::start_checks::Expect;
use crate::safety::{faults, start_checks};
use crate::{Ending, Outcome, Problem, Readings};

/// A longer wait for a sample is worth an event.
const NOTED_GAP_S: f64 = 0.25;
/// The last renewal of a lease was at least this long before it ran out.
const LEAST_LEASE_LEFT_S: f64 = 0.3;
/// How long the board has to show that it is off before that is a fault of its own.
const SWITCH_OFF_S: f64 = 2.0;
/// The same for an instrument, whose driver repeats the command meanwhile.
const INSTRUMENT_OFF_S: f64 = 30.0;
/// A board gives its verdict on a hot cell after 10 s.
const VERDICT_S: f64 = 30.0;
/// A pause that has lasted this long has been forgotten.
const LONGEST_PAUSE_S: f64 = 24.0 * 3600.0;
/// Until this long after a break, another instrument may still show the cells under load.
const MONITOR_LAG_S: f64 = 1.0;
/// Nobody changes a cell in less time.
const SWAP_S: f64 = 0.5;
/// A run that has this many short breaks, with less than `STEADY_S` of running between any two,
/// is getting nowhere.
const MOST_BREAKS: u32 = 20;
const STEADY_S: f64 = 10.0;

/// Times are test times.
pub(super) enum State {
    Active,
    /// A lease ran out, and the latch is waiting to be reset.
    Suspended {
        /// About when the last control step got through.
        from_s: f64,
        /// When the host heard of it.
        seen_s: f64,
    },
    /// The other instrument has not been fit to go by since this time, and everything is off.
    Blind(f64),
    /// By the user, since this time.
    Paused(f64),
    /// Waiting, since this time, for the board to be off and the current to be zero.
    SwitchingOff(Ending, f64),
    Over(Ending),
}

/// Whether a run that has ended can be taken up again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Resumption {
    Never,
    /// When the user asks for it.
    OnRequest,
    /// Also by itself, if the user has allowed that: only the link or the board was lost.
    Unasked,
}

fn no_control(what: String) -> Problem {
    Problem::new(what, "Check the USB cable, and that the computer does not sleep.")
}

impl Run {
    /// How long it may go without a sample, or without control, and still go on by itself.
    fn longest_gap_s(&self) -> f64 {
        self.slot.capabilities().longest_gap_s()
    }

    /// Whether the procedure gets this batch, which came `gap_s` after the one before.
    pub(super) fn is_in_control(&mut self, readings: &Readings, gap_s: f64) -> bool {
        let is_blind = readings.trip.is_none() && readings.lapse().is_some();
        let is_fit = !readings.lease_expired() && !is_blind && gap_s < self.longest_gap_s();
        let is_in_control = matches!(self.state, State::Active) && is_fit;
        if is_in_control && gap_s > self.slot.capabilities().timeout_s(NOTED_GAP_S) {
            self.note(format!("No samples came for {gap_s:.1} s."));
        }
        is_in_control
    }

    /// What a run does with any other batch. `checked` is whether its current is as it should be.
    pub(super) fn wait(&mut self, readings: &Readings, gap_s: f64, checked: Result<(), Problem>) {
        let now_s = self.ledger.time_s;
        let expired = readings.trip.filter(|_| readings.lease_expired());
        let expired_s = expired.map(|trip| trip.at.seconds() - self.origin_s);
        let was_active = matches!(self.state, State::Active);
        self.ledger.off_s += match expired_s.filter(|_| was_active) {
            Some(expired_s) => (now_s - expired_s).clamp(0.0, gap_s.max(0.0)),
            None => gap_s,
        };
        let lapse = readings.lapse().filter(|_| readings.trip.is_none()).cloned();

        match (&self.state, expired_s) {
            (State::Active | State::Blind(_), Some(expired_s)) => {
                self.state =
                    State::Suspended { from_s: expired_s - LEAST_LEASE_LEFT_S, seen_s: now_s };
            }
            (State::Active, None) => match lapse {
                Some(lapse) if gap_s < self.longest_gap_s() => {
                    self.note(format!("Everything is off: {}", lapse.cause));
                    self.state = State::Blind(now_s);
                }
                _ => self.interrupt(no_control(format!("No samples came for {}.", span(gap_s)))),
            },
            (&State::Blind(since_s), None) => match lapse {
                Some(lapse) if now_s >= since_s + self.longest_gap_s() => self.lose(lapse),
                None if now_s >= since_s + MONITOR_LAG_S => {
                    self.go_on("The readings are back", readings)
                }
                _ => {}
            },
            (&State::Suspended { seen_s, .. }, Some(_))
                if now_s >= seen_s + self.longest_gap_s() =>
            {
                self.interrupt(no_control(format!(
                    "The board turned everything off, and has taken no command for {}.",
                    span(self.longest_gap_s())
                )));
            }
            (&State::Suspended { from_s, .. }, None) => self.end_suspension(from_s, readings),
            (&State::Paused(since_s), _) => {
                self.is_in_sight &=
                    readings.finds_battery() && gap_s < self.slot.capabilities().timeout_s(SWAP_S);
                self.stay_paused(since_s, readings, checked);
            }
            (State::SwitchingOff(ending, since_s), _) => {
                self.confirm_off(ending.clone(), *since_s, readings, checked);
            }
            (State::Suspended { .. }, Some(_)) | (State::Over(_), _) => {}
        }
    }

    fn end_suspension(&mut self, from_s: f64, readings: &Readings) {
        let gap_s = self.ledger.time_s - from_s;
        if gap_s >= self.longest_gap_s() {
            self.interrupt(no_control(format!(
                "The board got no control step for {}, and turned everything off.",
                span(gap_s)
            )));
        } else if readings.outside.is_some() {
            self.note(format!("The link was gone for {gap_s:.1} s."));
            self.state = State::Blind(self.ledger.time_s);
        } else {
            self.go_on(&format!("The link was gone for {gap_s:.1} s"), readings);
        }
    }

    /// Goes on after a short break, if the start checks pass.
    fn go_on(&mut self, what: &str, readings: &Readings) {
        let running_s = self.ledger.running_s();
        if running_s >= self.last_break_s + STEADY_S {
            self.short_breaks = 0;
        }
        self.short_breaks += 1;
        self.last_break_s = running_s;
        if self.short_breaks >= MOST_BREAKS {
            return self.lose(Problem::new(
                format!(
                    "The run was broken off {MOST_BREAKS} times in a row, and is getting nowhere."
                ),
                "Check the cables, and that the computer is not overloaded.",
            ));
        }
        self.state = State::Active;
        match start_checks::check_start(&self.profiles.probed, &self.slot, readings, self.expect) {
            Ok(_) => {
                self.procedure.interrupted(readings.at.seconds());
                self.note(format!("{what}. The checks pass, and the run goes on."));
            }
            Err(problem) if readings.trip.is_some() => {
                self.fail(self.slot.explain(readings).unwrap_or(problem))
            }
            Err(problem) => self.fail(problem.mendable()),
        }
    }

    /// Turns everything off and holds the run where it is, until [`Self::carry_on`].
    pub fn hold(&mut self) {
        if self.is_going() && !self.is_paused() {
            self.note("Paused by the user.".into());
            self.state = State::Paused(self.ledger.time_s);
            self.is_in_sight = true;
        }
    }

    /// Ends the user's pause, unless the start checks fail or the cell is another. It then stays paused.
    pub fn carry_on(&mut self, readings: &Readings) -> Result<(), Problem> {
        let State::Paused(since_s) = self.state else { return Ok(()) };
        let paused_s = self.ledger.time_s - since_s;
        let volts =
            start_checks::check_start(&self.profiles.probed, &self.slot, readings, self.expect)?;
        // The cell has relaxed and may have been changed, so its procedure begins again from its
        // place, as after a resume: with its screening, and with no voltage of before to go by.
        let from_its_place = self.procedure.cursor().map(|cursor| {
            self.test.procedure(&self.profiles, &self.slot, readings, volts, Some(cursor))
        });
        let from_its_place = from_its_place.transpose()?;
        if !self.is_in_sight {
            self.recognition.meet_again(readings, paused_s, 0.0, &mut self.ledger)?;
        }
        match from_its_place {
            Some(procedure) => self.procedure = procedure,
            None => self.procedure.interrupted(readings.at.seconds()),
        }
        self.state = State::Active;
        self.note(format!("Going on after a pause of {}.", span(paused_s.round().max(1.0))));
        Ok(())
    }

    fn stay_paused(&mut self, since_s: f64, readings: &Readings, checked: Result<(), Problem>) {
        if self.expect != Expect::Nothing && readings.mean().is_some() && !readings.finds_battery()
        {
            self.ledger.warn("The holder was empty during a pause. If another cell was put in, the result is of two cells.");
        }
        let trip = self.slot.explain(readings).filter(|_| !readings.lease_expired());
        if let Some(problem) = trip.or(checked.err()) {
            self.fail(problem);
        } else if self.ledger.time_s >= since_s + LONGEST_PAUSE_S {
            let cause = format!("Stopped after a pause of {}.", span(LONGEST_PAUSE_S));
            self.end(Ending::new(Outcome::Stopped, cause));
        }
    }

    fn confirm_off(
        &mut self,
        ending: Ending,
        since_s: f64,
        readings: &Readings,
        checked: Result<(), Problem>,
    ) {
        let waited_s = self.ledger.time_s - since_s;
        let bench = self.slot.capabilities();
        let (most_s, what) = match bench.regulates_itself {
            true => (INSTRUMENT_OFF_S, format!("The {} did not switch off.", bench.title())),
            false => (
                bench.timeout_s(SWITCH_OFF_S),
                "The board did not turn its outputs off.".to_owned(),
            ),
        };
        let late = waited_s > most_s;
        // A board that has found its cell too hot runs the fan by itself, and has a verdict to give.
        let own_fan = readings.heat != Heat::Normal;
        let is_judging = readings.heat == Heat::Watching && waited_s < VERDICT_S;
        let on = if own_fan { self.slot.is_powered(readings) } else { readings.any_on() };
        if on {
            self.stray_current.doubt_off();
            if late {
                self.condemn(Problem::new(what, "Remove the cell now."));
            }
        } else if let Err(problem) = checked {
            self.condemn(problem);
        } else if readings.heat == Heat::Runaway {
            self.condemn(faults::runaway(readings.cell_c));
        } else if !is_judging && (self.stray_current.proven_off() || late) {
            self.state = State::Over(ending);
        }
    }

    /// Whether it is waiting for its caller to reset a lease that ran out.
    pub fn is_suspended(&self) -> bool {
        matches!(self.state, State::Suspended { .. })
    }

    /// Whether the user has paused it.
    pub fn is_paused(&self) -> bool {
        matches!(self.state, State::Paused(_))
    }

    pub(super) fn is_going(&self) -> bool {
        !matches!(self.state, State::SwitchingOff(..) | State::Over(_))
    }

    /// Ends the run for a reason from outside it, and goes on to check that everything is off.
    /// One that is stopped can be resumed.
    pub fn end(&mut self, ending: Ending) {
        if !self.is_going() {
            // It keeps the ending that it has, but must not go on by itself after a stop.
            if ending.outcome == Outcome::Stopped && self.resumption == Resumption::Unasked {
                self.resumption = Resumption::OnRequest;
            }
            return;
        }
        if ending.outcome == Outcome::Stopped {
            self.resumption = Resumption::OnRequest;
            self.procedure.stopped(&mut self.ledger);
        }
        self.record(ending.cause.clone());
        self.stray_current.doubt_off();
        self.state = State::SwitchingOff(ending, self.ledger.time_s);
    }

    /// Ends the run with a fault. It can be resumed if the problem is one that the user can mend.
    pub fn fail(&mut self, problem: Problem) {
        self.ledger.results.note_fault(&problem);
        if problem.is_mendable() {
            self.resumption = Resumption::OnRequest;
        }
        self.end(Ending::fault(problem));
    }

    /// Keeps a run resumable whose ending is none of its cell's doing.
    fn keep_resumable(&mut self) {
        if self.is_paused() {
            self.resumption = Resumption::OnRequest;
        } else if self.is_going() {
            self.resumption = Resumption::Unasked;
        }
    }

    /// Ends the run at once because the board is out of reach or has restarted.
    pub fn interrupt(&mut self, problem: Problem) {
        self.keep_resumable();
        self.abandon(problem);
    }

    /// Ends the run, with the usual checks, because its log or its other instrument is lost.
    pub fn lose(&mut self, problem: Problem) {
        self.keep_resumable();
        self.end(Ending::fault(problem));
    }

    /// Ends the run at once and for good.
    fn condemn(&mut self, problem: Problem) {
        self.ledger.results.note_fault(&problem);
        self.resumption = Resumption::Never;
        self.abandon(problem);
    }

    fn abandon(&mut self, problem: Problem) {
        self.record(problem.cause.clone());
        self.state = State::Over(match &self.state {
            State::SwitchingOff(first, _) | State::Over(first) => first.clone().and_fault(problem),
            _ => Ending::fault(problem),
        });
    }
}

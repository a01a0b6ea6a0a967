//! What a session does for an instrument that runs on without it.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use cellbench_engine::Problem;
use cellbench_sim::InstrumentBench;

use crate::drivers::instrument::connect;
use crate::{Options, Session, Speed, Unfinished};

/// How long an instrument is told to stop when the session closes, or before a run that is to
/// follow. That is several tries of the slowest.
const SWITCHING_OFF: Duration = Duration::from_secs(15);

impl Session {
    /// Greets simulated instruments. The caller keeps its hold on them, to see what they do when
    /// the session is gone.
    pub fn simulate_instruments(
        bench: Arc<Mutex<InstrumentBench>>,
        speed: Speed,
    ) -> Result<Self, Problem> {
        Self::open(connect::simulated(bench, speed, &Options::default())?, "the simulator")
    }

    /// The step that an instrument is running and no run here has started, if there is one.
    pub fn found_running(&self) -> Option<Problem> {
        let station = self.first();
        let is_found = self.driver.is_off() && self.lost().is_none() && !station.is_busy();
        station.slot().running_step(station.latest()).filter(|_| is_found)
    }

    /// Stops such a step, and waits for a reading of no current.
    pub fn stop_found(&mut self) -> Result<(), Problem> {
        if self.is_busy() {
            return Ok(());
        }
        self.driver.stop_found();
        self.keep_stopping(SWITCHING_OFF)
    }

    /// Stops the step that `run` was cut off in, and returns whether that was still going on. Any
    /// other step is left alone, and is the problem.
    pub(super) fn stop_own_step(&mut self, run: &Unfinished) -> Result<bool, Problem> {
        let found = self.found_running();
        if let Some(found) = &found
            && !run.checkpoint.left_running(self.first().latest(), &run.profile)
        {
            return Err(Problem::new(
                format!("{} That is not the step which this run was cut off in.", found.cause),
                "Check the port. If it is right, stop that step first (--stop-running).",
            ));
        }
        self.stop_found().map(|()| found.is_some())
    }

    /// Whether an instrument that was switched on from here has yet to be seen off.
    pub fn may_be_on(&self) -> bool {
        !self.driver.is_off()
    }

    /// What the user must know while such an instrument is out of reach or does not stop.
    pub fn hazard(&self) -> Option<Problem> {
        self.driver.hazard()
    }

    /// Goes on trying to reach and stop it, for up to `most` or until STOP is pressed anew.
    pub fn keep_stopping(&mut self, most: Duration) -> Result<(), Problem> {
        self.heed_button();
        let presses = self.first().presses;
        self.poll_while(most, |session| session.may_be_on() && session.first().presses == presses);
        self.has_given_up = self.may_be_on();
        self.unconfirmed()
    }

    /// The last try, as the session closes.
    pub(super) fn see_off(&mut self) -> Result<(), Problem> {
        if !std::mem::replace(&mut self.has_given_up, true) {
            self.poll_while(SWITCHING_OFF, Self::may_be_on);
        }
        self.has_given_up = self.may_be_on();
        self.unconfirmed()
    }

    fn unconfirmed(&self) -> Result<(), Problem> {
        if !self.may_be_on() {
            return Ok(());
        }
        Err(self.hazard().unwrap_or_else(|| {
            Problem::new(
                format!(
                    "The {} has been told to stop, and has not been seen off.",
                    self.first().slot().capabilities().title()
                ),
                "Look at its display, and switch it off there.",
            )
        }))
    }
}

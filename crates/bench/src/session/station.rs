//! One slot of a connected board: its readings, and where its run is in its life.

use std::sync::Arc;
use std::time::Duration;

use cellbench_engine::{Calibration, Ending, Outcome, Problem, Readings, Run, Slot};
use cellbench_protocol::Tune;

use super::arrival::Arrival;
use crate::drivers::driver::Driver;
use crate::drivers::feed::Feed;
use crate::recording::opening::Opened;
use crate::recording::recorded_run::{RecordedRun, with_lost_rows};
use crate::storage::disk_task::DiskTask;
use crate::{Progress, RunFacts, Summary, Unfinished};

/// A run that has resumed by itself this often is left to the user, so that it cannot go on for ever.
const MOST_RESUMES: u32 = 20;

#[derive(Default)]
pub(crate) enum RunStage {
    #[default]
    Idle,
    Opening {
        log: DiskTask<Result<Opened, Problem>>,
        /// The interrupted run that this is to take up by itself.
        earlier: Option<Summary>,
        /// How it is to end, if it has been stopped meanwhile.
        stopped: Option<Ending>,
    },
    Running(Box<RecordedRun>),
    /// Its log is being closed.
    Closing {
        closed: DiskTask<Summary>,
        /// Its summary, should the disk never answer.
        unclosed: Summary,
        /// Since when it has been off, if it may resume by itself.
        off_since: Option<Duration>,
        /// Whether it has been stopped meanwhile, which its metadata does not yet say.
        stopped: bool,
    },
    /// It was interrupted at this time, and is to resume by itself.
    Waiting(Summary, Duration),
}

/// One slot of a [`crate::Session`].
pub struct Station {
    pub(crate) feed: Feed,
    pub(crate) stage: RunStage,
    facts: Option<Arc<RunFacts>>,
    /// The cell that a monitor's relays are to have on the shared bleed.
    relay: Option<usize>,
    /// A refusal that is waiting for the next batch, whose trip may be the real reason for it.
    refusal: Option<Problem>,
    /// A restart of the board that the user has not yet seen off.
    pub(crate) restart: Option<Problem>,
    pub(crate) finished: Option<Summary>,
    pub(crate) resumes: u32,
    pub(crate) calibration: Option<Calibration>,
    /// How often it has been stopped, and how many presses of the button it has heeded.
    pub(crate) stops: u32,
    pub(crate) presses: u32,
    /// Whether its cell is a simulator's stand-in, which no run has yet made its own.
    pub(crate) has_stand_in: bool,
    pub(crate) arrival: Arrival,
}

impl Station {
    pub(crate) fn new(slot: Slot, restart: Option<Problem>) -> Self {
        Self {
            feed: Feed::new(slot),
            stage: RunStage::Idle,
            facts: None,
            relay: None,
            refusal: None,
            restart,
            finished: None,
            resumes: 0,
            calibration: None,
            stops: 0,
            presses: 0,
            has_stand_in: false,
            arrival: Arrival::default(),
        }
    }

    /// The calibration that is in force.
    pub fn calibration(&self) -> Option<Calibration> {
        self.calibration
    }

    /// Tells the bench the calibration that is in force, which it forgets when it restarts.
    pub(crate) fn send_calibration(&self, driver: &mut dyn Driver) -> Result<(), Problem> {
        let trims = self.calibration.map(|calibration| calibration.trims()).transpose()?;
        driver.calibrate(self.slot().number(), trims)
    }

    pub(crate) fn begin(
        &mut self,
        mut recorded: RecordedRun,
        is_new: bool,
        driver: &mut dyn Driver,
    ) {
        if let Some(restart) = self.restart.take().filter(|_| is_new) {
            recorded.run.note(format!("Before this run: {}", restart.cause));
        }
        driver.begin_run(self.slot().number());
        self.facts = Some(Arc::clone(&recorded.facts));
        self.stage = RunStage::Running(Box::new(recorded));
        self.relay = None;
        self.has_stand_in = false;
        self.refusal = None;
    }

    /// Runs a control step on each batch of the last poll.
    pub(crate) fn control(&mut self, driver: &mut dyn Driver, interruption: Option<&Problem>) {
        let Self { feed, stage, relay, refusal, .. } = self;
        if let RunStage::Running(recorded) = stage {
            if let Some(problem) = interruption {
                recorded.run.interrupt(problem.clone());
            }
            for readings in feed.batches() {
                let demand = recorded.step(&feed.slot, readings);
                *relay = demand.as_ref().and_then(|demand| demand.relay);
                driver.obey(&feed.slot, demand.as_ref(), readings.at);
            }
            if let Some(earlier) = refusal.take_if(|_| !feed.batches().is_empty())
                && feed.latest.trip.is_none()
                && !recorded.run.is_suspended()
            {
                recorded.run.fail(earlier);
            }
            if refusal.is_none() {
                *refusal = feed.refusal.take();
            }
        }
        // A lease that ran out says nothing against the cell. Any other trip is the user's to reset.
        let number = self.slot().number();
        let is_held = self.is_waiting()
            || self.run().is_some_and(|run| run.is_suspended() || run.is_paused());
        if is_held
            && self.latest().lease_expired()
            && driver.is_confirmed(number)
            && let Some(trip) = self.latest().trip
        {
            driver.reset_trip(number, trip.at, false);
        }
    }

    /// Whether its run has ended, or is waiting for its log or its board.
    pub(crate) fn is_between_stages(&self) -> bool {
        match &self.stage {
            RunStage::Idle => false,
            RunStage::Running(recorded) => recorded.run.ending().is_some(),
            RunStage::Opening { .. } | RunStage::Closing { .. } | RunStage::Waiting(..) => true,
        }
    }

    /// Closes the log of a run that has ended, and hands its summary on once that is done.
    pub(crate) fn wind_up(&mut self, driver: &mut dyn Driver, may_wait: bool, auto_resume: bool) {
        if let Some(ending) = self.run().and_then(Run::ending).cloned()
            && let RunStage::Running(recorded) = std::mem::take(&mut self.stage)
        {
            driver.switch_off(self.slot().number());
            driver.end_run(self.slot().number());
            let was_interrupted =
                recorded.run.checkpoint().is_some_and(|checkpoint| !checkpoint.needs_asking());
            match ending.outcome {
                Outcome::Completed => driver.sound(Tune::Done),
                // An interruption is over by the time that the board could hear of it.
                Outcome::Fault if !was_interrupted => driver.sound(Tune::Fault),
                _ => {}
            }
            let resumes = auto_resume
                && was_interrupted
                && !recorded.lost_log()
                && self.resumes < MOST_RESUMES;
            let unclosed = recorded.summary(ending, driver.losses());
            let summary = unclosed.clone();
            self.stage = RunStage::Closing {
                closed: DiskTask::start(move || recorded.finish(summary)),
                unclosed,
                off_since: resumes.then_some(self.feed.heard_at),
                stopped: false,
            };
        }
        if let RunStage::Closing { closed, unclosed, off_since, stopped } = &self.stage
            && let Some(closed) = closed.outcome(may_wait)
        {
            let summary = closed.unwrap_or_else(|problem| Summary {
                ending: with_lost_rows(unclosed.ending.clone(), &problem),
                ..unclosed.clone()
            });
            match off_since.filter(|_| summary.resumable) {
                _ if *stopped => self.leave_to_user(summary),
                Some(since) => self.stage = RunStage::Waiting(summary, since),
                None => self.finish(summary),
            }
        }
    }

    /// Finishes an interrupted run that is not to go on by itself after all, now or at a later launch.
    pub(crate) fn leave_to_user(&mut self, mut summary: Summary) {
        let unclosed = summary.clone();
        let closed = DiskTask::start(move || {
            if let Some(Err(problem)) =
                summary.logs.first().map(|log| Unfinished::leave_to_user(log))
            {
                summary.warnings.push(format!(
                    "The stop could not be saved, so this run may yet resume unasked. {}",
                    problem.cause
                ));
            }
            summary
        });
        self.stage = RunStage::Closing { closed, unclosed, off_since: None, stopped: false };
    }

    pub(crate) fn finish(&mut self, summary: Summary) {
        self.stage = RunStage::Idle;
        self.finished = Some(summary);
    }

    pub(crate) fn stop(&mut self, driver: &mut dyn Driver, ending: Ending) {
        driver.switch_off(self.slot().number());
        self.stops = self.stops.wrapping_add(1);
        match &mut self.stage {
            RunStage::Idle => {}
            RunStage::Opening { stopped, .. } => *stopped = Some(ending),
            RunStage::Running(recorded) => recorded.run.end(ending),
            RunStage::Closing { stopped, .. } => *stopped = true,
            RunStage::Waiting(summary, _) => {
                let summary = summary.clone();
                self.leave_to_user(summary);
            }
        }
    }

    pub(crate) fn wanted_relay(&self) -> Option<usize> {
        self.run().and(self.relay)
    }

    /// Whether it has a run in any stage of its life.
    pub fn is_busy(&self) -> bool {
        !matches!(self.stage, RunStage::Idle)
    }

    /// Whether an interrupted run is waiting for its board, to resume by itself.
    pub fn is_waiting(&self) -> bool {
        matches!(self.stage, RunStage::Waiting(..))
    }

    fn recorded(&self) -> Option<&RecordedRun> {
        if let RunStage::Running(recorded) = &self.stage { Some(recorded) } else { None }
    }

    /// The run in progress.
    pub fn run(&self) -> Option<&Run> {
        self.recorded().map(|recorded| &recorded.run)
    }

    /// The run in progress at a glance, with an estimate that is too slow to make on every poll.
    pub fn progress(&self) -> Option<Progress> {
        self.recorded().map(RecordedRun::progress)
    }

    /// What does not change during the run in progress, or did not during the last one.
    pub fn facts(&self) -> Option<&Arc<RunFacts>> {
        self.facts.as_ref()
    }

    /// The batches of the last poll.
    pub fn batches(&self) -> &[Readings] {
        self.feed.batches()
    }

    /// The newest batch.
    pub fn latest(&self) -> &Readings {
        &self.feed.latest
    }

    /// The slot, and through it the board's description.
    pub fn slot(&self) -> &Slot {
        &self.feed.slot
    }

    /// The latched trip, or else a restart that the user has not yet dismissed with a reset.
    pub fn fault(&self) -> Option<Problem> {
        let mending = self.latest().lease_expired() && self.run().is_some();
        self.slot().explain(self.latest()).filter(|_| !mending).or_else(|| self.restart.clone())
    }
}

//! One slot of a connected board: its readings, and where its run is in its life.

use std::time::Duration;

use cellbench_engine::{Calibration, Ending, Outcome, Problem, Readings, Run, Slot};
use cellbench_protocol::{Command, Refusal, Trims, Tune};

use crate::active::{Active, with_lost_rows};
use crate::client::Client;
use crate::commander::Commander;
use crate::errand::Errand;
use crate::opening::Opened;
use crate::stream::{Feed, Stream};
use crate::{Progress, Summary, Unfinished};

const MOST_RESUMES: u32 = 20;

#[derive(Default)]
pub(crate) enum Phase {
    #[default]
    Idle,
    Opening {
        log: Errand<Result<Opened, Problem>>,
        /// The interrupted run that this is to take up by itself.
        earlier: Option<Summary>,
        /// How it is to end, if it has been stopped meanwhile.
        stopped: Option<Ending>,
    },
    Running(Box<Active>),
    /// Its log is being closed.
    Closing {
        closed: Errand<Summary>,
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
    pub(crate) phase: Phase,
    commander: Commander,
    /// A refusal that is waiting for the next batch, whose trip may be the real reason for it.
    refusal: Option<Refusal>,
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
}

impl AsMut<Feed> for Station {
    fn as_mut(&mut self) -> &mut Feed {
        &mut self.feed
    }
}

impl Station {
    pub(crate) fn new(slot: Slot, restart: Option<Problem>) -> Self {
        Self {
            feed: Feed::new(slot),
            phase: Phase::Idle,
            commander: Commander::default(),
            refusal: None,
            restart,
            finished: None,
            resumes: 0,
            calibration: None,
            stops: 0,
            presses: 0,
            has_stand_in: false,
        }
    }

    /// The calibration that is in force.
    pub fn calibration(&self) -> Option<Calibration> {
        self.calibration
    }

    /// A calibration is checked before it is put in force.
    fn trims(&self) -> Option<Trims> {
        self.calibration?.trims().ok()
    }

    pub(crate) fn send_trims(&self, client: &mut Client) {
        client.send(self.slot().number(), Command::Calibrate(self.trims().unwrap_or_default()));
    }

    pub(crate) fn begin(&mut self, mut active: Active, is_new: bool) {
        if let Some(restart) = self.restart.take().filter(|_| is_new) {
            active.run.note(format!("Before this run: {}", restart.cause));
        }
        (self.phase, self.commander) = (Phase::Running(Box::new(active)), Commander::default());
        self.commander.trims = self.trims();
        self.has_stand_in = false;
        self.refusal = None;
    }

    /// Runs a control step on each batch of the last poll.
    pub(crate) fn control(&mut self, client: &mut Client, interruption: Option<&Problem>) {
        let Self { feed, phase, commander, refusal, .. } = self;
        if let Phase::Running(active) = phase {
            if let Some(problem) = interruption {
                active.run.interrupt(problem.clone());
            }
            for readings in feed.batches() {
                let demand = active.step(&feed.slot, readings);
                commander.obey(demand.as_ref(), readings.at, &feed.slot, client);
            }
            let earlier = refusal.take_if(|_| !feed.batches().is_empty());
            *refusal = refusal.or(feed.refusal);
            if let Some(refusal) =
                earlier.filter(|_| feed.latest.trip.is_none() && !active.run.is_suspended())
            {
                let cause = format!("The board refused a command ({refusal:?}).");
                active.run.end(Ending::fault(Problem::new(
                    cause,
                    "Check that its firmware is of this release.",
                )));
            }
        }
        // A lease that ran out says nothing against the cell. Any other trip is the user's to reset.
        let (number, latest) = (self.slot().number(), self.latest());
        if (self.run().is_some_and(|run| run.is_suspended() || run.is_paused())
            || self.is_waiting())
            && let Some(trip) =
                latest.trip.filter(|_| latest.lease_expired() && client.acknowledged(number))
        {
            client.send(number, Command::Reset { trip_at: trip.at });
        }
    }

    /// Closes the log of a run that has ended, and hands its summary on once that is done.
    pub(crate) fn wind_up(&mut self, stream: &mut Stream, may_wait: bool, auto_resume: bool) {
        if let Some(ending) = self.run().and_then(Run::ending).cloned()
            && let Phase::Running(active) = std::mem::take(&mut self.phase)
        {
            stream.client.stop(self.slot().number());
            let was_interrupted =
                active.run.checkpoint().is_some_and(|checkpoint| !checkpoint.needs_asking());
            match ending.outcome {
                Outcome::Completed => stream.client.send(0, Command::Sound(Tune::Done)),
                // An interruption is over by the time that the board could hear of it.
                Outcome::Fault if !was_interrupted => {
                    stream.client.send(0, Command::Sound(Tune::Fault))
                }
                _ => {}
            }
            let resumes =
                auto_resume && was_interrupted && !active.lost_log() && self.resumes < MOST_RESUMES;
            let unclosed = active.summary(ending, stream.client.losses);
            let summary = unclosed.clone();
            self.phase = Phase::Closing {
                closed: Errand::start(move || active.finish(summary)),
                unclosed,
                off_since: resumes.then_some(stream.now() - stream.silence()),
                stopped: false,
            };
        }
        if let Phase::Closing { closed, unclosed, off_since, stopped } = &self.phase
            && let Some(closed) = closed.outcome(may_wait)
        {
            let summary = closed.unwrap_or_else(|problem| Summary {
                ending: with_lost_rows(unclosed.ending.clone(), &problem),
                ..unclosed.clone()
            });
            match off_since.filter(|_| summary.resumable) {
                _ if *stopped => self.leave_to_user(summary),
                Some(since) => self.phase = Phase::Waiting(summary, since),
                None => self.finish(summary),
            }
        }
    }

    /// Finishes an interrupted run that is not to go on by itself after all, now or at a later launch.
    pub(crate) fn leave_to_user(&mut self, mut summary: Summary) {
        let unclosed = summary.clone();
        let closed = Errand::start(move || {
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
        self.phase = Phase::Closing { closed, unclosed, off_since: None, stopped: false };
    }

    pub(crate) fn finish(&mut self, summary: Summary) {
        (self.phase, self.finished) = (Phase::Idle, Some(summary));
    }

    pub(crate) fn stop(&mut self, client: &mut Client, ending: Ending) {
        client.stop(self.slot().number());
        self.stops = self.stops.wrapping_add(1);
        match &mut self.phase {
            Phase::Idle => {}
            Phase::Opening { stopped, .. } => *stopped = Some(ending),
            Phase::Running(active) => active.run.end(ending),
            Phase::Closing { stopped, .. } => *stopped = true,
            Phase::Waiting(summary, _) => {
                let summary = summary.clone();
                self.leave_to_user(summary);
            }
        }
    }

    pub(crate) fn wanted_relay(&self) -> Option<usize> {
        self.run().and(self.commander.relay)
    }

    /// Whether it has a run in any stage of its life.
    pub fn is_busy(&self) -> bool {
        !matches!(self.phase, Phase::Idle)
    }

    /// Whether an interrupted run is waiting for its board, to resume by itself.
    pub fn is_waiting(&self) -> bool {
        matches!(self.phase, Phase::Waiting(..))
    }

    fn active(&self) -> Option<&Active> {
        if let Phase::Running(active) = &self.phase { Some(active) } else { None }
    }

    /// The run in progress.
    pub fn run(&self) -> Option<&Run> {
        self.active().map(|active| &active.run)
    }

    /// The run in progress at a glance, with an estimate that is too slow to make on every poll.
    pub fn progress(&self) -> Option<Progress> {
        self.active().map(Active::progress)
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

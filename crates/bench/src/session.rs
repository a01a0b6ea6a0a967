//! One board, driven from the caller's thread: the control loop and the life of its runs.

use std::time::Duration;

use cellbench_engine::{
    Ending, LONGEST_GAP_S, Levels, Problem, Profile, Readings, Run, Slot, Test,
};
use cellbench_protocol::{Command, Holder, StartCause};
use cellbench_sim::Board;

use crate::active::{Active, Setting};
use crate::commander::Commander;
use crate::link::Link;
use crate::stream::{LOST, QUIET, Stream, restarted};
use crate::{Losses, Options, Progress, RunRequest, Speed, Summary, Unfinished};

/// How long an interrupted run waits for its board, and how often, when it is to resume by itself.
const LONGEST_WAIT: Duration = Duration::from_secs(3600);
const MOST_RESUMES: u32 = 20;

/// A connection to one board. Dropping it turns the board off.
pub struct Session {
    stream: Stream,
    commander: Commander,
    /// A restart that the user has not yet seen off.
    restart: Option<Problem>,
    active: Option<Active>,
    /// An interrupted run that is to resume by itself, and when it ended.
    waiting: Option<(Summary, Duration)>,
    finished: Option<Summary>,
    auto_resume: bool,
    resumes: u32,
}

impl Session {
    /// Opens a serial port or a `sim:` port and greets the board. A bare simulated board holds a
    /// cell like `profile`.
    pub fn connect(port: &str, profile: &Profile, options: &Options) -> Result<Self, Problem> {
        Stream::open(Link::open(port, profile, options)?, port).map(Self::new)
    }

    /// Greets a simulated board.
    pub fn simulate(board: Board, speed: Speed) -> Result<Self, Problem> {
        Stream::open(Link::simulator(board, speed), "the simulator").map(Self::new)
    }

    fn new(stream: Stream) -> Self {
        let board = stream.slot.board();
        let restart = (board.started_by != StartCause::Power).then(|| restarted(board));
        Self {
            stream,
            commander: Commander::default(),
            restart,
            active: None,
            waiting: None,
            finished: None,
            auto_resume: false,
            resumes: 0,
        }
    }

    /// Whether a run that loses its board waits for it and resumes without being asked.
    pub fn set_auto_resume(&mut self, on: bool) {
        self.auto_resume = on;
    }

    /// Changes a simulator's speed.
    pub fn set_speed(&mut self, speed: Speed) {
        self.stream.client.link.set_speed(speed);
    }

    /// Waits a few milliseconds for the board and runs a control step on each batch that came.
    /// A run lives only as long as this is called.
    pub fn poll(&mut self) {
        let news = self.stream.poll();
        let gone = self
            .stream
            .lost
            .as_ref()
            .filter(|_| self.stream.silence().as_secs_f64() >= LONGEST_GAP_S);
        let interruption = news.restart.as_ref().or(gone).cloned();
        self.restart = news.restart.or(self.restart.take());

        let Stream { client, slot, batches, fresh, .. } = &mut self.stream;
        if let Some(active) = &mut self.active {
            if let Some(problem) = interruption {
                active.run.interrupt(problem);
            }
            for readings in &batches[..*fresh] {
                let demand = active.step(slot, readings);
                self.commander.obey(demand.as_ref(), readings.at, slot, client);
            }
            if let Some(refusal) = news.refusal {
                let cause = format!("The board refused a command ({refusal:?}).");
                active.run.end(Ending::fault(Problem::new(
                    cause,
                    "Check that its firmware is of this release.",
                )));
            }
        }
        if self.run().is_some_and(Run::is_suspended) || self.waiting.is_some() {
            self.clear_expired_lease();
        }
        self.stream.client.pump();
        self.finish_run();
        self.resume_when_back();
    }

    /// A lease that ran out says nothing against the cell. Any other trip is the user's to reset.
    fn clear_expired_lease(&mut self) {
        let Stream { client, latest, .. } = &mut self.stream;
        if let Some(trip) =
            latest.trip.filter(|_| latest.lease_expired() && client.all_acknowledged())
        {
            client.send(Command::Reset { trip_at: trip.at });
        }
    }

    /// Shows another input of a board that has several. It does nothing during a run.
    pub fn select(&mut self, position: u8) {
        if self.active.is_none() && self.slot().input(position).is_some() {
            self.restart = self.stream.select(position).restart.or(self.restart.take());
        }
    }

    /// Leaves the selector at the first place that has a battery, or else at the first place.
    fn find_battery(
        &mut self,
        test: &Test,
        profile: &Profile,
        holder: Option<Holder>,
    ) -> Result<(), Problem> {
        test.check(profile, Some(self.setting()?.slot), 0.5)?;
        let places = self.slot().places_for(test, profile, holder)?;
        for &place in places.iter().chain(places.first()) {
            self.select(place);
            if self.latest().input != place {
                return Err(Problem::new(
                    "The board did not move its input selector.",
                    "Check the USB cable.",
                ));
            } else if self.latest().finds_battery() {
                break;
            }
        }
        Ok(())
    }

    fn finish_run(&mut self) {
        let Some(ending) = self.run().and_then(Run::ending).cloned() else { return };
        let Some(active) = self.active.take() else { return };
        self.stream.client.stop();
        let (off_since, log_is_whole) =
            (self.stream.client.link.now() - self.stream.silence(), !active.lost_log());
        let summary = active.finish(ending, self.losses());
        if summary.resumable && log_is_whole && self.auto_resume && self.resumes < MOST_RESUMES {
            self.waiting = Some((summary, off_since));
        } else {
            self.finished = Some(summary);
        }
    }

    fn resume_when_back(&mut self) {
        let (now, ready) = (
            self.stream.client.link.now(),
            self.stream.is_ready() && !self.latest().lease_expired(),
        );
        let Some((mut summary, since)) =
            self.waiting.take_if(|(_, since)| ready || now > *since + LONGEST_WAIT)
        else {
            return;
        };
        self.resumes += 1;
        if let Err(problem) =
            Unfinished::open(&summary.logs[0]).and_then(|run| self.take_up(run, now - since))
        {
            summary.ending = summary.ending.and_fault(problem);
            self.finished = Some(summary);
        }
    }

    fn setting(&self) -> Result<Setting<'_>, Problem> {
        if self.active.is_some() {
            return Err(Problem::new("A run is already going on.", "Stop it first."));
        }
        let Stream { slot, latest, lost, .. } = &self.stream;
        let setting = Setting {
            slot,
            readings: latest,
            virtual_time: self.simulator().is_some(),
            losses: self.losses(),
        };
        lost.clone().map_or(Ok(setting), Err)
    }

    fn begin(&mut self, active: Active) {
        (self.active, self.commander, self.waiting, self.finished) =
            (Some(active), Commander::default(), None, None);
    }

    /// Starts a run, or says why not. Nothing is energised until the next poll.
    pub fn start(&mut self, request: &RunRequest) -> Result<(), Problem> {
        Slot::of(self.slot().board(), request.slot)?;
        self.find_battery(&request.test, &request.profile, request.input)?;
        let mut active = Active::start(request, &self.setting()?)?;
        if let Some(restart) = self.restart.take() {
            active.run.note(format!("Before this run: {}", restart.cause));
        }
        self.resumes = 0;
        self.begin(active);
        Ok(())
    }

    /// Takes up a run that was cut off, in its own log and with its totals, or says why not.
    pub fn resume(&mut self, run: Unfinished) -> Result<(), Problem> {
        self.setting()?;
        if self.latest().lease_expired() {
            self.reset();
        }
        self.take_up(run, Duration::from_secs(1))
    }

    fn take_up(&mut self, run: Unfinished, least_gap: Duration) -> Result<(), Problem> {
        self.find_battery(&run.test, &run.profile, run.input)?;
        let active = Active::resume(run, least_gap.as_secs_f64(), &self.setting()?)?;
        self.restart = None;
        self.begin(active);
        Ok(())
    }

    /// Turns everything off now, and ends the run if there is one.
    pub fn stop(&mut self) {
        self.stream.client.stop();
        self.finished = self.waiting.take().map(|(summary, _)| summary).or(self.finished.take());
        if let Some(active) = &mut self.active {
            active.run.end(Ending::stopped());
        }
    }

    /// Clears the trip that the board has reported, and waits a moment for it to be gone.
    pub fn reset(&mut self) {
        self.restart = None;
        let Some(trip) = self.latest().trip.filter(|_| self.active.is_none()) else { return };
        self.stream.client.send(Command::Reset { trip_at: trip.at });
        let deadline = self.stream.client.link.now() + LOST;
        while self.latest().trip == Some(trip) && self.stream.client.link.now() < deadline {
            self.poll();
        }
    }

    /// Sets the outputs of a manual run.
    pub fn set_levels(&mut self, levels: Levels) -> Result<(), Problem> {
        match &mut self.active {
            Some(active) => active.run.set_levels(levels, &self.stream.latest),
            None => Err(Problem::new("No manual run is going on.", "Start one first.")),
        }
    }

    /// Stops any run, waits for the board to confirm, and lets a simulator run on for a minute.
    pub fn close(&mut self) -> Result<(), Problem> {
        self.stop();
        let deadline = self.stream.client.link.now() + QUIET;
        while self.active.is_some()
            || (!self.stream.client.all_acknowledged() && self.stream.client.link.now() < deadline)
        {
            self.poll();
        }
        self.stream.client.link.aftermath()
    }

    /// Polls until the run in progress has ended, and returns its summary.
    pub fn run_to_end(&mut self) -> Option<Summary> {
        while self.active.is_some() || self.is_waiting() {
            self.poll();
        }
        self.take_finished()
    }

    /// The summary of a run that has just ended, once.
    pub fn take_finished(&mut self) -> Option<Summary> {
        self.finished.take()
    }

    /// Whether an interrupted run is waiting for its board, to resume by itself.
    pub fn is_waiting(&self) -> bool {
        self.waiting.is_some()
    }

    /// The run in progress.
    pub fn run(&self) -> Option<&Run> {
        self.active.as_ref().map(|active| &active.run)
    }

    /// The run in progress at a glance, with an estimate that is too slow to make on every poll.
    pub fn progress(&self) -> Option<Progress> {
        self.active.as_ref().map(Active::progress)
    }

    /// The batches of the last poll.
    pub fn batches(&self) -> &[Readings] {
        &self.stream.batches[..self.stream.fresh]
    }

    /// The newest batch.
    pub fn latest(&self) -> &Readings {
        &self.stream.latest
    }

    /// The slot, and through it the board's description.
    pub fn slot(&self) -> &Slot {
        &self.stream.slot
    }

    /// What the link has lost since connecting.
    pub fn losses(&self) -> Losses {
        self.stream.client.losses
    }

    /// Why the board is out of reach, while it is.
    pub fn lost(&self) -> Option<&Problem> {
        self.stream.lost.as_ref()
    }

    /// The latched trip, or else a restart that the user has not yet dismissed with a reset.
    pub fn fault(&self) -> Option<Problem> {
        let mending = self.latest().lease_expired() && self.active.is_some();
        self.slot().explain(self.latest()).filter(|_| !mending).or_else(|| self.restart.clone())
    }

    /// Whether the board is a simulator or an emulator, also behind a serial port.
    pub fn simulated(&self) -> bool {
        self.slot().board().is_simulated()
    }

    /// The simulator, if it runs in this process.
    pub fn simulator(&self) -> Option<&Board> {
        self.stream.client.link.board()
    }

    pub(crate) fn clock_offset_s(&self) -> f64 {
        self.stream.clock_offset_s
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.stream.client.stop();
    }
}

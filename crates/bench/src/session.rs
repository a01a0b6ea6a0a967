//! One board, driven from the caller's thread: the control loop and the health of the link.

use std::time::Duration;

use cellbench_engine::{Ending, Event, Levels, Problem, Profile, Readings, Slot};
use cellbench_protocol::{Command, Description, Micros, Refusal, StartCause};
use cellbench_sim::Board;

use crate::active::{Active, Setting};
use crate::client::{Client, Heard};
use crate::commander::Commander;
use crate::link::Link;
use crate::{Losses, Options, Progress, RunRequest, Speed, Summary};

/// After this much silence the board may have restarted, and is greeted again.
const QUIET: Duration = Duration::from_millis(250);
/// After this much it is lost. Its leases ran out long before.
const LOST: Duration = Duration::from_millis(1500);
const REOPEN_INTERVAL: Duration = Duration::from_millis(500);
/// Batches let pass after connecting, by when every slow channel has been read.
const WARM_UP_BATCHES: usize = 5;

/// A connection to one board. Dropping it turns the board off.
pub struct Session {
    client: Client,
    commander: Commander,
    slot: Slot,
    /// The batches of the last poll, and spare ones beyond `fresh`.
    batches: Vec<Readings>,
    fresh: usize,
    latest: Readings,
    heard_at: Duration,
    reopen_at: Duration,
    /// Added to the board's clock so that time goes on across its restarts.
    clock_offset_s: f64,
    /// Why the board is out of reach, while it is.
    lost: Option<Problem>,
    restart: Option<Problem>,
    active: Option<Active>,
    finished: Option<Summary>,
}

impl Session {
    /// Opens a serial port or a `sim:` port and greets the board. A bare simulated board holds a
    /// cell like `profile`.
    pub fn connect(port: &str, profile: &Profile, options: &Options) -> Result<Self, Problem> {
        Self::open(Link::open(port, profile, options)?, port)
    }

    /// Greets a simulated board.
    pub fn simulate(board: Board, speed: Speed) -> Result<Self, Problem> {
        Self::open(Link::simulator(board, speed), "the simulator")
    }

    fn open(link: Link, port: &str) -> Result<Self, Problem> {
        let mut client = Client::new(link);
        let description = client.handshake(port)?;
        // An earlier host may have died with a lease still running.
        client.stop();
        let mut session = Self {
            heard_at: client.link.now(),
            client,
            commander: Commander::default(),
            slot: Slot::of(&description, 1)?,
            batches: Vec::new(),
            fresh: 0,
            latest: Readings::default(),
            reopen_at: Duration::ZERO,
            clock_offset_s: 0.0,
            lost: None,
            restart: (description.started_by != StartCause::Power).then(|| restarted(&description)),
            active: None,
            finished: None,
        };
        let mut batches = 0;
        while batches < WARM_UP_BATCHES {
            session.poll();
            batches += session.fresh;
            if let Some(problem) = session.lost.take() {
                return Err(problem);
            }
        }
        Ok(session)
    }

    /// Waits a few milliseconds for the board and runs a control step on each batch that came.
    /// A run lives only as long as this is called.
    pub fn poll(&mut self) {
        let refusal = self.listen();
        let now = self.client.link.now();
        for index in 0..self.fresh {
            if self.batches[index].at <= self.latest.at {
                self.on_restart(self.batches[index].at, now);
            }
            self.latest.clone_from(&self.batches[index]);
            (self.heard_at, self.lost) = (now, None);
            if let Some(active) = &mut self.active {
                let demand = active.step(&self.latest);
                self.commander.obey(demand.as_ref(), self.latest.at, &self.slot, &mut self.client);
            }
        }
        if let (Some(refusal), Some(active)) = (refusal, &mut self.active) {
            let cause = format!("The board refused a command ({refusal:?}).");
            active.run.end(Ending::fault(Problem::new(
                cause,
                "Check that its firmware is of this release.",
            )));
        }
        self.watch_link(now);
        self.client.pump();
        if let Some(ending) = self.active.as_ref().and_then(|active| active.run.ending().cloned()) {
            self.commander.obey(None, self.latest.at, &self.slot, &mut self.client);
            self.finished =
                self.active.take().map(|active| active.finish(ending, self.client.losses));
        }
    }

    /// The batches of the last poll.
    pub fn batches(&self) -> &[Readings] {
        &self.batches[..self.fresh]
    }

    /// Fills `batches`, and returns a refusal that the next control step would not mend.
    fn listen(&mut self) -> Option<Refusal> {
        let Self { client, slot, batches, fresh, .. } = self;
        let mut fatal = None;
        *fresh = 0;
        client.poll(|heard| match heard {
            Heard::Batch(batch) if slot.fits(batch) => {
                if *fresh == batches.len() {
                    batches.push(Readings::default());
                }
                slot.read(batch, &mut batches[*fresh]);
                *fresh += 1;
            }
            Heard::Description(description) => {
                if let Ok(described) = Slot::of(description, slot.number()) {
                    *slot = described;
                }
            }
            // A trip is in every batch, and a stale step is followed by a fresh one.
            Heard::Batch(_) | Heard::Refused(Refusal::Tripped | Refusal::Stale) => {}
            Heard::Refused(refusal) => fatal = Some(refusal),
        });
        fatal
    }

    fn on_restart(&mut self, board_time: Micros, now: Duration) {
        self.clock_offset_s += self.latest.at.seconds() + (now - self.heard_at).as_secs_f64() + 0.1
            - board_time.seconds();
        let problem = restarted(self.slot.board());
        if let Some(active) = &mut self.active {
            active.run.abandon(problem.clone());
        }
        self.restart = Some(problem);
    }

    fn watch_link(&mut self, now: Duration) {
        let (open, silence) = (self.client.link.is_open(), now - self.heard_at);
        if self.lost.is_none() && (!open || silence > LOST) {
            let what =
                if open { "has stopped answering" } else { "was unplugged or lost its port" };
            let problem = Problem::new(
                format!(
                    "The board {what}. It turns its outputs off by itself within half a second."
                ),
                "Check the USB cable.",
            );
            if let Some(active) = &mut self.active {
                active.run.abandon(problem.clone());
            }
            self.lost = Some(problem);
        }
        if !open && now >= self.reopen_at {
            self.reopen_at = now + REOPEN_INTERVAL;
            self.client.link.reopen(self.slot.board().serial);
        } else if open && silence > QUIET {
            self.client.greet();
        }
    }

    /// Starts a run, or says why not. Nothing is energised until the next poll.
    pub fn start(&mut self, request: &RunRequest) -> Result<(), Problem> {
        if self.active.is_some() {
            return Err(Problem::new("A run is already going on.", "Stop it first."));
        }
        if let Some(problem) = &self.lost {
            return Err(problem.clone());
        }
        Slot::of(self.slot.board(), request.slot)?;
        let setting = Setting {
            slot: &self.slot,
            readings: &self.latest,
            simulated: self.simulated(),
            virtual_time: self.simulator().is_some(),
            losses: self.client.losses,
        };
        let mut active = Active::start(request, &setting)?;
        if let Some(restart) = self.restart.take() {
            active.run.note(format!("Before this run: {}", restart.cause));
        }
        (self.active, self.commander, self.finished) = (Some(active), Commander::default(), None);
        Ok(())
    }

    /// Turns everything off now, and ends the run if there is one.
    pub fn stop(&mut self) {
        self.client.stop();
        if let Some(active) = &mut self.active {
            active.run.end(Ending::stopped());
        }
    }

    /// Clears the trip that the board has reported, and waits a moment for it to be gone.
    pub fn reset(&mut self) {
        self.restart = None;
        let Some(trip) = self.latest.trip else { return };
        self.client.send(Command::Reset { trip_at: trip.at });
        let deadline = self.client.link.now() + LOST;
        while self.latest.trip == Some(trip) && self.client.link.now() < deadline {
            self.poll();
        }
    }

    /// Sets the outputs of a manual run.
    pub fn set_levels(&mut self, levels: Levels) -> Result<(), Problem> {
        match &mut self.active {
            Some(active) => active.run.set_levels(levels, &self.latest),
            None => Err(Problem::new("No manual run is going on.", "Start one first.")),
        }
    }

    /// Stops any run, waits for the board to confirm, and lets a simulator run on for a minute.
    pub fn close(&mut self) -> Result<(), Problem> {
        self.stop();
        let deadline = self.client.link.now() + QUIET;
        while self.active.is_some()
            || (!self.client.all_acknowledged() && self.client.link.now() < deadline)
        {
            self.poll();
        }
        self.client.link.aftermath()
    }

    /// Polls until the run in progress has ended, and returns its summary.
    pub fn run_to_end(&mut self) -> Option<Summary> {
        while self.active.is_some() {
            self.poll();
        }
        self.take_finished()
    }

    /// The summary of a run that has just ended, once.
    pub fn take_finished(&mut self) -> Option<Summary> {
        self.finished.take()
    }

    /// The run in progress.
    pub fn progress(&self) -> Option<Progress> {
        self.active.as_ref().map(Active::progress)
    }

    /// The events of the run in progress.
    pub fn events(&self) -> &[Event] {
        self.active.as_ref().map_or(&[], |active| active.run.events())
    }

    /// The newest batch.
    pub fn latest(&self) -> &Readings {
        &self.latest
    }

    /// The slot, and through it the board's description.
    pub fn slot(&self) -> &Slot {
        &self.slot
    }

    /// What the link has lost since connecting.
    pub fn losses(&self) -> Losses {
        self.client.losses
    }

    /// Why the board is out of reach, while it is.
    pub fn lost(&self) -> Option<&Problem> {
        self.lost.as_ref()
    }

    /// The latched trip, or else a restart that the user has not yet dismissed with a reset.
    pub fn fault(&self) -> Option<Problem> {
        self.slot.explain(&self.latest).or_else(|| self.restart.clone())
    }

    /// Whether the board is a simulator or an emulator, also behind a serial port.
    pub fn simulated(&self) -> bool {
        self.slot.board().is_simulated()
    }

    /// The simulator, if it runs in this process.
    pub fn simulator(&self) -> Option<&Board> {
        self.client.link.board()
    }

    pub(crate) fn clock_offset_s(&self) -> f64 {
        self.clock_offset_s
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.client.stop();
    }
}

fn restarted(board: &Description) -> Problem {
    let report = "Please report this, with the log.";
    match board.started_by {
        StartCause::Watchdog => Problem::new(
            "The board's firmware hung, and its watchdog turned everything off and restarted it.",
            report,
        ),
        StartCause::Panic => Problem::new(
            "The board's firmware crashed, turned everything off and restarted.",
            report,
        ),
        _ => Problem::new(
            "The board lost power or was reset, which turned everything off.",
            "Check the USB cable and its supply.",
        ),
    }
}

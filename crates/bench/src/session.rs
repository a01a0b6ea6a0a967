//! One board, driven from the caller's thread: the control loop, and what steers it.

use std::time::Duration;

use cellbench_engine::quantity::Current;
use cellbench_engine::{Ending, Levels, Outcome, Problem, Profile, Slot};
use cellbench_protocol::{Command, MAX_SLOTS, StartCause};
use cellbench_sim::Board;

use crate::link::Link;
use crate::source::Source;
use crate::station::Phase;
use crate::stream::{LOST, QUIET, Stream, WARM_UP_BATCHES, restarted};
use crate::unfinished::ENDED;
use crate::{Losses, Options, Speed, Station, StopButton, Summary, cell_follows_profile};

mod calibrations;
mod faults;
mod sources;
mod starting;

/// A connection to one board. Dropping it turns the board off.
pub struct Session {
    stream: Stream,
    /// Never empty.
    stations: Vec<Station>,
    source: Option<Source>,
    auto_resume: bool,
    button: StopButton,
}

impl Session {
    /// Opens a serial port or a `sim:` port and greets the board. A bare simulated board holds a
    /// cell like `profile`. Its stored calibration is put in force.
    pub fn connect(port: &str, profile: &Profile, options: &Options) -> Result<Self, Problem> {
        let mut session = Self::open(Link::open(port, profile, options)?, port)?;
        session.button = options.stop.clone();
        for station in &mut session.stations {
            station.has_stand_in = cell_follows_profile(port);
        }
        if !options.uncalibrated {
            session.load_calibrations()?;
        }
        Ok(session)
    }

    /// Greets a simulated board.
    pub fn simulate(board: Board, speed: Speed) -> Result<Self, Problem> {
        Self::open(Link::simulator(board, speed), "the simulator")
    }

    fn open(link: Link, port: &str) -> Result<Self, Problem> {
        let (stream, board) = Stream::open(link, port)?;
        let restart = (board.started_by != StartCause::Power).then(|| restarted(&board));
        let station = |number| Ok(Station::new(Slot::of(&board, number)?, restart.clone()));
        let stations = (1..=board.slots.clamp(1, MAX_SLOTS as u8))
            .map(station)
            .collect::<Result<_, Problem>>()?;
        let mut session = Self {
            stream,
            stations,
            source: None,
            auto_resume: false,
            button: StopButton::default(),
        };
        // An earlier host may have died with a lease still running, and left its calibration.
        session.stop();
        session.stations.iter().for_each(|station| station.send_trims(&mut session.stream.client));
        session.poll_while(2 * LOST, |session| session.lost().is_none() && !session.is_ready());
        if session.is_ready() {
            return Ok(session);
        }
        let silent = || {
            Problem::new(
                format!("A slot of the board on {port} sends no samples."),
                "Try another USB cable.",
            )
        };
        Err(session.stream.lost.take().unwrap_or_else(silent))
    }

    fn is_ready(&self) -> bool {
        self.lost().is_none() && self.stations.iter().all(|station| station.feed.is_warm())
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
        let restart = self.stream.poll(&mut self.stations);
        self.heed_button();
        if let Some(source) = &mut self.source {
            let outside = source.poll(&mut self.stream.client.link, &self.stations[0]);
            self.stations[0].feed.overlay(&outside);
        }
        for station in &mut self.stations {
            station.restart = restart.clone().or(station.restart.take());
            if restart.is_some() {
                station.send_trims(&mut self.stream.client);
            }
            let interruption = restart.clone().or_else(|| self.stream.failure(&station.feed));
            station.control(&mut self.stream.client, interruption.as_ref());
        }
        self.stream.client.pump();
        for index in 0..self.stations.len() {
            let may_wait = self.may_wait(index);
            self.stations[index].wind_up(&mut self.stream, may_wait, self.auto_resume);
            self.resume_when_back(index);
            if let Err(problem) = self.begin_when_open(index) {
                let refusal = Summary::unstarted(Ending::refused(problem), self.simulated());
                self.stations[index].finish(refusal);
            }
        }
    }

    /// Stops each slot whose button has been pressed since the last look.
    pub(crate) fn heed_button(&mut self) {
        for station in &mut self.stations {
            let presses = self.button.presses(station.slot().number());
            if std::mem::replace(&mut station.presses, presses) != presses {
                station.stop(&mut self.stream.client, self.button.ending());
            }
        }
    }

    fn poll_while(&mut self, most: Duration, mut going: impl FnMut(&Self) -> bool) {
        let deadline = self.stream.now() + most;
        while going(self) && self.stream.now() < deadline {
            self.poll();
        }
    }

    /// Control may wait on the disk for one slot while no other has a run, and while a
    /// simulator's time stands still.
    fn may_wait(&self, index: usize) -> bool {
        let mut others = self.stations.iter().enumerate().filter(|(other, _)| *other != index);
        self.simulator().is_some() || others.all(|(_, station)| !station.is_busy())
    }

    /// Shows another input of a board that has several. It does nothing during a run.
    pub fn select(&mut self, position: u8) {
        if self.first().run().is_some() || self.first().slot().input(position).is_none() {
            return;
        }
        if self.first().latest().input != position {
            self.stream.client.send(1, Command::Select(position));
        }
        let mut settled = 0;
        self.poll_while(LOST, |session| {
            let first = session.first();
            settled =
                if first.latest().input == position { settled + first.batches().len() } else { 0 };
            settled <= WARM_UP_BATCHES
        });
    }

    fn index(&self, slot: u8) -> Result<usize, Problem> {
        let found = self.stations.iter().position(|station| station.slot().number() == slot);
        found.ok_or_else(|| Slot::missing(self.first().slot().board(), slot))
    }

    /// The index of a slot in which a run may start.
    fn free(&self, slot: u8) -> Result<usize, Problem> {
        let index = self.index(slot)?;
        if self.stations[index].is_busy() {
            return Err(Problem::new("A run is already going on.", "Stop it first."));
        }
        self.lost().cloned().map_or(Ok(index), Err)
    }

    /// Turns everything off now, and ends every run. They can be resumed.
    pub fn stop(&mut self) {
        for station in &mut self.stations {
            station.stop(&mut self.stream.client, Ending::stopped());
        }
    }

    /// The same for one slot.
    pub fn stop_slot(&mut self, slot: u8) {
        self.stop_as(slot, Ending::stopped());
    }

    /// The same, as the ordinary way to finish a run early.
    pub fn end_slot(&mut self, slot: u8) {
        self.stop_as(slot, Ending::new(Outcome::Stopped, ENDED));
    }

    fn stop_as(&mut self, slot: u8, ending: Ending) {
        if let Ok(index) = self.index(slot) {
            self.stations[index].stop(&mut self.stream.client, ending);
        }
    }

    /// Turns a slot off and holds its run where it is, or lets it go on. A run whose cell fails
    /// the checks stays paused.
    pub fn set_paused(&mut self, slot: u8, paused: bool) -> Result<(), Problem> {
        let index = self.index(slot)?;
        let Station { phase: Phase::Running(active), feed, .. } = &mut self.stations[index] else {
            return Err(Problem::new("No run is going on.", "Start one first."));
        };
        if paused {
            active.run.hold();
            return Ok(());
        }
        self.stream.lost.clone().map_or(Ok(()), Err)?;
        active.run.carry_on(&feed.latest)
    }

    /// Sets the outputs of a slot's manual run.
    pub fn set_levels(&mut self, slot: u8, levels: Levels) -> Result<(), Problem> {
        let index = self.index(slot)?;
        match &mut self.stations[index] {
            Station { phase: Phase::Running(active), feed, .. } => {
                active.run.set_levels(levels, &feed.latest)
            }
            _ => Err(Problem::new("No manual run is going on.", "Start one first.")),
        }
    }

    /// Changes the current of a pack's charge.
    pub fn set_current(&mut self, current: Current) -> Result<(), Problem> {
        match &mut self.stations[0].phase {
            Phase::Running(active) => active.run.set_current(current),
            _ => Err(Problem::new("No charge is going on.", "Start one first.")),
        }
    }

    /// Restarts the board as a USB drive.
    pub(crate) fn enter_bootloader(mut self) {
        self.stream.client.send(0, Command::Bootloader);
        self.poll_while(LOST, |session| session.lost().is_none());
    }

    /// Stops every run, waits for the board to confirm, and lets a simulator run on for a minute.
    pub fn close(&mut self) -> Result<(), Problem> {
        self.auto_resume = false;
        self.stop();
        while self.is_busy() {
            self.poll();
        }
        self.release_source();
        self.poll_while(QUIET, |session| !session.stream.client.all_acknowledged());
        self.stream.client.link.aftermath()
    }

    /// Polls until every run has ended, and returns their summary.
    pub fn run_to_end(&mut self) -> Option<Summary> {
        while self.is_busy() {
            self.poll();
        }
        let mut parts: Vec<_> = std::iter::from_fn(|| self.take_finished()).collect();
        match self.stations.len() {
            1 => parts.pop().map(|(_, summary)| summary),
            _ => (!parts.is_empty()).then(|| Summary::of_slots(parts, self.simulated())),
        }
    }

    /// The slot and the summary of a run that has just ended, once.
    pub fn take_finished(&mut self) -> Option<(u8, Summary)> {
        self.stations
            .iter_mut()
            .find_map(|station| Some((station.slot().number(), station.finished.take()?)))
    }

    /// Whether any slot has a run.
    pub fn is_busy(&self) -> bool {
        self.stations.iter().any(Station::is_busy)
    }

    /// Each slot, in order.
    pub fn stations(&self) -> &[Station] {
        &self.stations
    }

    /// The first slot, which on most boards is the only one.
    pub fn first(&self) -> &Station {
        &self.stations[0]
    }

    /// What the link has lost since connecting.
    pub fn losses(&self) -> Losses {
        self.stream.client.losses
    }

    /// Why the board is out of reach, while it is.
    pub fn lost(&self) -> Option<&Problem> {
        self.stream.lost.as_ref()
    }

    /// Whether the board is a simulator or an emulator, also behind a serial port.
    pub fn simulated(&self) -> bool {
        self.first().slot().board().is_simulated()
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
        self.stop();
    }
}

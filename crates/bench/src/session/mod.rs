//! One board, driven from the caller's thread: the control loop, and what steers it.

mod arrival;
mod calibrations;
mod faults;
mod feeding;
mod instruments;
mod monitoring;
pub(crate) mod request;
mod starting;
pub(crate) mod station;
pub(crate) mod stop;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use cellbench_engine::quantity::Current;
use cellbench_engine::{Ending, Levels, Outcome, Problem, Profile, Slot};
use cellbench_sim::{Board, Trouble};
use station::RunStage;

use crate::drivers::driver::{Connected, Driver};
use crate::drivers::feed::{Feed, WARM_UP_BATCHES};
use crate::monitors::Monitor;
use crate::monitors::wire::Host;
use crate::storage::unfinished::ENDED;
use crate::transport::link::Link;
use crate::transport::simulator::Simulator;
use crate::{Losses, Options, Speed, Station, StopButton, Summary, cell_follows_profile, drivers};

/// How long a bench is given to show that it has done what it was asked, and how long a command
/// is given that has nothing to show. A slow instrument gets longer.
const ANSWER: Duration = Duration::from_millis(1500);
const MOMENT: Duration = Duration::from_millis(250);

/// A connection to one board or instrument. Dropping it turns off what it has turned on.
pub struct Session {
    driver: Box<dyn Driver>,
    /// Never empty.
    stations: Vec<Station>,
    monitor: Option<Monitor>,
    auto_resume: bool,
    button: StopButton,
    /// How many of its presses that were also meant for a found step have been heeded.
    found_presses: u32,
    /// Whether an instrument has been waited for in vain, so that closing need not wait again.
    has_given_up: bool,
}

impl Session {
    /// Opens a serial port, an instrument's port or a `sim:` port, and greets what is there. A bare simulated board holds a
    /// cell like `profile`. Its stored calibration is put in force.
    pub fn connect(port: &str, profile: &Profile, options: &Options) -> Result<Self, Problem> {
        let mut session = Self::open(drivers::open(port, profile, options)?, port)?;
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
        let port = "the simulator";
        let link = Link::simulated(Simulator::new(board, speed));
        Self::open(drivers::cellbench::greet(link, port)?, port)
    }

    pub(crate) fn open(connected: Connected, port: &str) -> Result<Self, Problem> {
        let Connected { driver, slots, restart } = connected;
        let stations = slots.into_iter().map(|slot| Station::new(slot, restart.clone())).collect();
        let mut session = Self {
            driver,
            stations,
            monitor: None,
            auto_resume: false,
            button: StopButton::default(),
            found_presses: 0,
            has_given_up: false,
        };
        // An earlier host may have died with a lease still running, and left its calibration.
        session.stop_runs();
        for station in &session.stations {
            station.send_calibration(session.driver.as_mut())?;
        }
        let patience =
            Duration::from_secs_f64(session.first().slot().capabilities().longest_gap_s());
        let patience = if session.first().slot().capabilities().regulates_itself {
            2 * patience
        } else {
            2 * ANSWER
        };
        session.poll_while(patience, |session| session.lost().is_none() && !session.is_ready());
        if session.is_ready() {
            return Ok(session);
        }
        let silent = || {
            Problem::new(
                format!("A slot of the board on {port} sends no samples."),
                "Try another USB cable.",
            )
        };
        Err(session.lost().cloned().unwrap_or_else(silent))
    }

    fn is_ready(&self) -> bool {
        self.lost().is_none()
            && self.driver.is_off()
            && self.stations.iter().all(|station| station.feed.is_warm())
    }

    /// Whether a run that loses its board waits for it and resumes without being asked.
    pub fn set_auto_resume(&mut self, on: bool) {
        self.auto_resume = on;
    }

    /// Changes a simulator's speed.
    pub fn set_speed(&mut self, speed: Speed) {
        self.driver.set_speed(speed);
    }

    /// Brings trouble on a simulator's slot.
    pub(crate) fn cause(&mut self, slot: u8, trouble: Trouble) -> Result<(), Problem> {
        let index = self.index(slot)?;
        self.driver.cause(trouble, index)
    }

    /// The bench's own clock, which in a simulator may run faster than the wall clock.
    pub fn now(&self) -> Duration {
        self.driver.now()
    }

    /// The time of a simulator in this process. Nothing else has a clock that may be held.
    pub(crate) fn virtual_time(&self) -> Option<Duration> {
        self.driver.has_virtual_clock().then(|| self.driver.now())
    }

    /// Waits a few milliseconds for the board and runs a control step on each batch that came.
    /// A run lives only as long as this is called.
    pub fn poll(&mut self) {
        let restart = self.listen();
        self.heed_button();
        if let Some(monitor) = &mut self.monitor {
            let readings = monitor.poll(&mut Host::of(self.driver.as_mut()), &self.stations[0]);
            self.stations[0].feed.overlay(&readings);
        }
        for station in &mut self.stations {
            if restart.is_some() {
                station.restart.clone_from(&restart);
                // The bench has taken this calibration before.
                station.send_calibration(self.driver.as_mut()).ok();
            }
            let interruption = restart.clone().or_else(|| self.driver.failure(&station.feed));
            station.control(self.driver.as_mut(), interruption.as_ref());
            if !station.is_busy() && !station.batches().is_empty() {
                station.arrival.follow(station.feed.latest.finds_nothing(), self.driver.now());
            }
        }
        self.driver.flush();
        for index in 0..self.stations.len() {
            if self.stations[index].is_between_stages() {
                self.advance_stage(index);
            }
        }
    }

    /// Closes the log of a run that has ended, and begins one whose log has been opened. It is kept
    /// out of line because it needs much stack, which every poll would otherwise pay for.
    #[inline(never)]
    fn advance_stage(&mut self, index: usize) {
        let may_wait = self.may_wait(index);
        self.stations[index].wind_up(self.driver.as_mut(), may_wait, self.auto_resume);
        self.resume_when_back(index);
        if let Err(problem) = self.begin_when_open(index) {
            let refusal = Summary::unstarted(Ending::refused(problem), self.simulated());
            self.stations[index].finish(refusal);
        }
    }

    /// Has the driver fill each slot's feed. Returns why the bench restarted, if it has.
    fn listen(&mut self) -> Option<Problem> {
        let was_lost = self.lost().is_some();
        let mut feeds: Vec<&mut Feed> =
            self.stations.iter_mut().map(|station| &mut station.feed).collect();
        for feed in &mut feeds {
            feed.begin_poll();
        }
        let restart = self.driver.poll(&mut feeds);
        let now = self.driver.now();
        for feed in feeds {
            feed.end_poll(now, restart.is_some());
        }
        match self.lost() {
            Some(problem) if !was_lost => tracing::warn!(%problem, "the link is lost"),
            None if was_lost => tracing::info!("the link is back"),
            _ => {}
        }
        restart.inspect(|problem| tracing::warn!(%problem, "the bench has restarted"))
    }

    /// Stops each slot whose button has been pressed since the last look.
    pub(crate) fn heed_button(&mut self) {
        for station in &mut self.stations {
            let presses = self.button.presses(station.slot().number());
            if std::mem::replace(&mut station.presses, presses) != presses {
                station.stop(self.driver.as_mut(), self.button.ending());
            }
        }
        let presses = self.button.presses_for_all();
        if std::mem::replace(&mut self.found_presses, presses) != presses {
            self.driver.stop_found();
        }
    }

    fn poll_while(&mut self, most: Duration, mut going: impl FnMut(&Self) -> bool) {
        let most_s = self.first().slot().capabilities().timeout_s(most.as_secs_f64());
        let deadline = self.driver.now() + Duration::from_secs_f64(most_s);
        while going(self) && self.driver.now() < deadline {
            self.poll();
        }
    }

    /// Control may wait on the disk for one slot while no other has a run, and while a
    /// simulator's time stands still.
    fn may_wait(&self, index: usize) -> bool {
        let mut others = self.stations.iter().enumerate().filter(|(other, _)| *other != index);
        self.driver.has_virtual_clock() || others.all(|(_, station)| !station.is_busy())
    }

    /// Shows another input of a board that has several. It does nothing during a run.
    pub fn select(&mut self, position: u8) {
        if self.first().run().is_some() || self.first().slot().input(position).is_none() {
            return;
        }
        if self.first().latest().input != position {
            self.driver.select_input(position);
        }
        let mut settled = 0;
        self.poll_while(ANSWER, |session| {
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
        self.stop_runs();
        self.driver.stop_found();
    }

    /// The same, but a step that an instrument was found running is left alone.
    fn stop_runs(&mut self) {
        for station in &mut self.stations {
            station.stop(self.driver.as_mut(), Ending::stopped());
        }
    }

    /// The same for one slot.
    pub fn stop_slot(&mut self, slot: u8) {
        self.stop_as(slot, Ending::stopped());
        self.driver.stop_found();
    }

    /// The same, as the ordinary way to finish a run early.
    pub fn end_slot(&mut self, slot: u8) {
        self.stop_as(slot, Ending::new(Outcome::Stopped, ENDED));
    }

    fn stop_as(&mut self, slot: u8, ending: Ending) {
        if let Ok(index) = self.index(slot) {
            self.stations[index].stop(self.driver.as_mut(), ending);
        }
    }

    /// Turns a slot off and holds its run where it is, or lets it go on. A run whose cell fails
    /// the checks stays paused.
    pub fn set_paused(&mut self, slot: u8, paused: bool) -> Result<(), Problem> {
        let index = self.index(slot)?;
        let Station { stage: RunStage::Running(recorded), feed, .. } = &mut self.stations[index]
        else {
            return Err(Problem::new("No run is going on.", "Start one first."));
        };
        if paused {
            recorded.run.hold();
            return Ok(());
        }
        self.driver.lost().cloned().map_or(Ok(()), Err)?;
        recorded.run.carry_on(&feed.latest)
    }

    /// Sets the outputs of a slot's manual run.
    pub fn set_levels(&mut self, slot: u8, levels: Levels) -> Result<(), Problem> {
        let index = self.index(slot)?;
        match &mut self.stations[index] {
            Station { stage: RunStage::Running(recorded), feed, .. } => {
                recorded.run.set_levels(levels, &feed.latest)
            }
            _ => Err(Problem::new("No manual run is going on.", "Start one first.")),
        }
    }

    /// Changes the current of a pack's charge.
    pub fn set_current(&mut self, current: Current) -> Result<(), Problem> {
        match &mut self.stations[0].stage {
            RunStage::Running(recorded) => recorded.run.set_current(current),
            _ => Err(Problem::new("No charge is going on.", "Start one first.")),
        }
    }

    /// Restarts the board as a USB drive.
    pub(crate) fn enter_bootloader(mut self) {
        self.driver.enter_bootloader();
        self.poll_while(ANSWER, |session| session.lost().is_none());
    }

    /// Stops every run, waits for the bench to confirm, and lets a simulator run on for a minute.
    /// The problem is that an instrument may still be running.
    pub fn close(&mut self) -> Result<(), Problem> {
        self.auto_resume = false;
        self.stop_runs();
        while self.is_busy() {
            self.poll();
        }
        self.release_monitor();
        self.poll_while(MOMENT, |session| !session.driver.is_all_confirmed());
        let off = self.see_off();
        off.and(self.driver.close())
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
        let index = self.stations.iter().position(|station| station.finished.is_some())?;
        let summary = self.stations[index].finished.take()?;
        if !summary.resumable && !summary.logs.is_empty() {
            self.set_done(index, true);
        }
        Some((self.stations[index].slot().number(), summary))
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
        self.driver.losses()
    }

    /// Why the board is out of reach, while it is.
    pub fn lost(&self) -> Option<&Problem> {
        self.driver.lost()
    }

    /// Whether the board is a simulator or an emulator, also behind a serial port.
    pub fn simulated(&self) -> bool {
        self.first().slot().board().is_simulated()
    }

    /// The simulator, if it runs in this process.
    pub fn simulator(&self) -> Option<&Board> {
        self.driver.simulator().map(|simulator| &simulator.board)
    }

    pub(crate) fn clock_offset_s(&self) -> f64 {
        self.driver.clock_offset_s()
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.stop_runs();
        // This may be the unwinding of a panic, which a second one would cut short.
        catch_unwind(AssertUnwindSafe(|| self.see_off().ok())).ok();
    }
}

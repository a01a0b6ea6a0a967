//! Bytes to and from a board, and the clock that goes with them.

use std::fs::File;
use std::io::{BufWriter, Read};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::{Duration, Instant};

use cellbench_engine::{Problem, Profile};
use cellbench_sim::{Board, Scenario, TRUTH_HEADER};

use crate::port::SIMULATOR_PREFIX;
use crate::serial::{self, Serial};
use crate::{StopButton, load_scenario};

/// How long the simulator goes on after a session, for the truth to show what was left on.
const AFTERMATH: Duration = Duration::from_secs(60);

/// How fast a simulator runs. What it computes is the same at any speed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Speed {
    /// This many times real time.
    Times(f64),
    /// As fast as the computer can.
    Max,
}

impl FromStr for Speed {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        match text.replace(',', ".").parse() {
            _ if text.eq_ignore_ascii_case("max") => Ok(Self::Max),
            Ok(times @ 0.01..=1e9) => Ok(Self::Times(times)),
            _ => Err(Problem::new(
                format!("\"{text}\" is not a speed."),
                "Give a number from 0.01 up, or `max`.",
            )),
        }
    }
}

/// How a session is opened. The first four are for simulators only.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Real time if not given.
    pub speed: Option<Speed>,
    /// Where to write the true state.
    pub truth: Option<PathBuf>,
    /// The cell's state of charge, in place of the scenario's.
    pub soc: Option<f64>,
    /// Tells apart several boards made from one scenario. Each has its own tolerances.
    pub sibling: u64,
    /// Leave the board's stored calibration unread, as for deleting a damaged one.
    pub uncalibrated: bool,
    /// Stops the session's runs from another thread.
    pub stop: StopButton,
}

/// The scenario's board, writing its true state to `truth`.
pub fn open_simulator(scenario: &Scenario, truth: Option<&Path>) -> Result<Board, Problem> {
    let mut board = Board::new(scenario);
    if let Some(path) = truth {
        let mut first = Vec::new();
        if path.is_file() {
            File::open(path)
                .and_then(|file| file.take(TRUTH_HEADER.len() as u64).read_to_end(&mut first))
                .ok();
        }
        if !TRUTH_HEADER.as_bytes().starts_with(&first) {
            let cause = format!("{} exists, and is not a truth file.", path.display());
            return Err(Problem::new(cause, "Give --truth another name."));
        }
        let file = File::create(path)
            .map_err(|error| cannot_write_truth(&error).within(path.display()))?;
        board.plant_mut().record_truth(Box::new(BufWriter::new(file)));
    }
    Ok(board)
}

pub(crate) fn cannot_write_truth(error: &std::io::Error) -> Problem {
    Problem::new(
        format!("Cannot write the truth file: {error}."),
        "Choose a place that you may write to.",
    )
}

pub(crate) enum Link {
    Serial(Serial, Instant),
    Simulator(Box<Board>, Pace),
}

/// Holds a virtual clock back to the wall clock.
pub(crate) struct Pace {
    speed: Speed,
    /// A wall time and the simulated time that goes with it.
    anchor: (Instant, Duration),
}

impl Pace {
    pub(crate) fn new(speed: Speed) -> Self {
        Self { speed, anchor: (Instant::now(), Duration::ZERO) }
    }

    pub(crate) fn wait_for(&mut self, simulated: Duration) {
        let Speed::Times(times) = self.speed else { return };
        let due = simulated.saturating_sub(self.anchor.1).div_f64(times.max(0.01));
        let elapsed = self.anchor.0.elapsed();
        if elapsed > due + Duration::from_millis(500) {
            // After a stall the simulator goes on from where it was, rather than racing.
            self.anchor = (Instant::now(), simulated);
        } else if due > elapsed + Duration::from_micros(200) {
            std::thread::sleep(due - elapsed);
        }
    }
}

impl Link {
    pub(crate) fn open(port: &str, profile: &Profile, options: &Options) -> Result<Self, Problem> {
        if let Some(name) = port.strip_prefix(SIMULATOR_PREFIX) {
            let scenario =
                options.soc.into_iter().fold(load_scenario(name, profile)?, Scenario::with_soc);
            let board =
                open_simulator(&scenario.sibling(options.sibling), options.truth.as_deref())?;
            return Ok(Self::simulator(board, options.speed.unwrap_or(Speed::Times(1.0))));
        }
        if options.speed.is_some() || options.truth.is_some() {
            return Err(Problem::new(
                format!("--speed and --truth are for simulators, and {port} is a serial port."),
                "Leave them out, or use a `sim:` port.",
            ));
        }
        Ok(Self::Serial(Serial::open(port)?, Instant::now()))
    }

    pub(crate) fn simulator(board: Board, speed: Speed) -> Self {
        Self::Simulator(Box::new(board), Pace::new(speed))
    }

    pub(crate) fn set_speed(&mut self, speed: Speed) {
        if let Self::Simulator(board, pace) = self {
            *pace = Pace { speed, anchor: (Instant::now(), board.plant().time()) };
        }
    }

    pub(crate) fn board(&self) -> Option<&Board> {
        if let Self::Simulator(board, _) = self { Some(board) } else { None }
    }

    pub(crate) fn board_mut(&mut self) -> Option<&mut Board> {
        if let Self::Simulator(board, _) = self { Some(board) } else { None }
    }

    /// The host's clock, which for a simulator is virtual too.
    pub(crate) fn now(&self) -> Duration {
        match self {
            Self::Serial(_, opened) => opened.elapsed(),
            Self::Simulator(board, _) => board.plant().time(),
        }
    }

    pub(crate) fn is_open(&self) -> bool {
        match self {
            Self::Serial(serial, _) => serial.is_open(),
            Self::Simulator(board, _) => board.plugged(),
        }
    }

    pub(crate) fn reopen(&mut self, serial_number: u64) {
        if let Self::Serial(serial, _) = self {
            serial.reopen(serial_number);
        }
    }

    pub(crate) fn send(&mut self, bytes: &[u8]) {
        match self {
            Self::Serial(serial, _) => serial.send(bytes),
            Self::Simulator(board, _) => board.write(bytes),
        }
    }

    /// Waits briefly for bytes. This is the only place where a simulator's time passes.
    pub(crate) fn receive(&mut self, into: &mut Vec<u8>) {
        match self {
            Self::Serial(serial, _) => serial.receive(into),
            Self::Simulator(board, pace) => {
                let deadline = board.plant().time() + serial::TIMEOUT;
                while board.plant().time() < deadline {
                    board.step();
                    board.read(into);
                    if !into.is_empty() {
                        break;
                    }
                }
                pace.wait_for(board.plant().time());
            }
        }
    }

    pub(crate) fn aftermath(&mut self) -> Result<(), Problem> {
        let Self::Simulator(board, _) = self else { return Ok(()) };
        // The extra second gives the last whole-second row its place.
        let end = board.plant().time() + AFTERMATH + Duration::from_secs(1);
        while board.plant().time() < end {
            board.step();
        }
        board.plant_mut().flush_truth().map_err(|error| cannot_write_truth(&error))
    }
}

//! Bytes to and from a board, and the clock that goes with them.

use std::time::{Duration, Instant};

use cellbench_engine::{Problem, Profile};

use super::ports::SIMULATOR_PREFIX;
use super::serial::Serial;
use super::simulator::Simulator;
use crate::Options;

/// A serial port on the wall clock, or a simulator on its own.
pub(crate) enum Link {
    /// And when it was opened.
    Serial(Serial, Instant),
    Simulator(Box<Simulator>),
}

impl Link {
    pub(crate) fn open(port: &str, profile: &Profile, options: &Options) -> Result<Self, Problem> {
        if let Some(name) = port.strip_prefix(SIMULATOR_PREFIX) {
            return Ok(Self::Simulator(Box::new(Simulator::open(name, profile, options)?)));
        }
        if options.speed.is_some() || options.truth.is_some() {
            return Err(Problem::new(
                format!("--speed and --truth are for simulators, and {port} is a serial port."),
                "Leave them out, or use a `sim:` port.",
            ));
        }
        Ok(Self::Serial(Serial::open(port)?, Instant::now()))
    }

    pub(crate) fn simulator(&self) -> Option<&Simulator> {
        if let Self::Simulator(simulator) = self { Some(simulator) } else { None }
    }

    pub(crate) fn simulator_mut(&mut self) -> Option<&mut Simulator> {
        if let Self::Simulator(simulator) = self { Some(simulator) } else { None }
    }

    /// The host's clock, which for a simulator is virtual too.
    pub(crate) fn now(&self) -> Duration {
        match self {
            Self::Serial(_, opened) => opened.elapsed(),
            Self::Simulator(simulator) => simulator.now(),
        }
    }

    pub(crate) fn is_open(&self) -> bool {
        match self {
            Self::Serial(serial, _) => serial.is_open(),
            Self::Simulator(simulator) => simulator.board.plugged(),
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
            Self::Simulator(simulator) => simulator.board.write(bytes),
        }
    }

    /// Waits briefly for bytes.
    pub(crate) fn receive(&mut self, into: &mut Vec<u8>) {
        match self {
            Self::Serial(serial, _) => serial.receive(into),
            Self::Simulator(simulator) => simulator.receive(into),
        }
    }
}

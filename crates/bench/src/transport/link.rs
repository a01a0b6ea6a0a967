//! Bytes to and from a board, and the clock that goes with them.

use std::time::{Duration, Instant};

use cellbench_engine::Problem;

use super::serial::Serial;
use super::simulator::Simulator;
use super::traffic::{RECEIVED, SENT};
use crate::Traffic;

/// A serial port on the wall clock, or a simulator on its own.
enum End {
    /// And when it was opened.
    Serial(Serial, Instant),
    Simulator(Box<Simulator>),
}

pub(crate) struct Link {
    end: End,
    /// Where its bytes are saved, and under which name.
    traffic: Option<(Traffic, String)>,
}

impl Link {
    pub(crate) fn serial(port: &str) -> Result<Self, Problem> {
        Ok(Self { end: End::Serial(Serial::open(port)?, Instant::now()), traffic: None })
    }

    pub(crate) fn simulated(simulator: Simulator) -> Self {
        Self { end: End::Simulator(Box::new(simulator)), traffic: None }
    }

    pub(crate) fn saving(self, traffic: Option<&Traffic>, port: &str) -> Self {
        Self { traffic: traffic.map(|traffic| (traffic.clone(), port.to_owned())), ..self }
    }

    fn save(&self, direction: &str, bytes: &[u8]) {
        if let Some((traffic, port)) = &self.traffic {
            traffic.add(self.now(), port, direction, bytes, self.simulator().is_some());
        }
    }

    pub(crate) fn simulator(&self) -> Option<&Simulator> {
        if let End::Simulator(simulator) = &self.end { Some(simulator) } else { None }
    }

    pub(crate) fn simulator_mut(&mut self) -> Option<&mut Simulator> {
        if let End::Simulator(simulator) = &mut self.end { Some(simulator) } else { None }
    }

    /// The host's clock, which for a simulator is virtual too.
    pub(crate) fn now(&self) -> Duration {
        match &self.end {
            End::Serial(_, opened) => opened.elapsed(),
            End::Simulator(simulator) => simulator.now(),
        }
    }

    pub(crate) fn is_open(&self) -> bool {
        match &self.end {
            End::Serial(serial, _) => serial.is_open(),
            End::Simulator(simulator) => simulator.board.plugged(),
        }
    }

    pub(crate) fn reopen(&mut self, serial_number: u64) {
        if let End::Serial(serial, _) = &mut self.end {
            serial.reopen(serial_number);
        }
    }

    pub(crate) fn send(&mut self, bytes: &[u8]) {
        self.save(SENT, bytes);
        match &mut self.end {
            End::Serial(serial, _) => serial.send(bytes),
            End::Simulator(simulator) => simulator.board.write(bytes),
        }
    }

    /// Waits briefly for bytes.
    pub(crate) fn receive(&mut self, into: &mut Vec<u8>) {
        let before = into.len();
        match &mut self.end {
            End::Serial(serial, _) => serial.receive(into),
            End::Simulator(simulator) => simulator.receive(into),
        }
        self.save(RECEIVED, &into[before..]);
    }
}

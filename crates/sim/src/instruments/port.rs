//! An instrument on a second serial port: a MAQ20 beside a `pack`, or a vehicle's BMS beside a
//! `flyback`.

use std::collections::VecDeque;

use super::bms::Bms;
use super::inputs::{Faults, Measured};
use super::maq20::Maq20;
use crate::scenario::fault::{Fault, Kind};

pub(crate) enum Instrument {
    Maq20(Box<Maq20>),
    Bms(Bms),
}

/// The instrument with its port.
pub struct Side {
    pub(crate) instrument: Instrument,
    /// Each fault, until when, and its cell.
    faults: Vec<(Kind, f64, usize)>,
    written: Vec<u8>,
    /// Each reply, and when it has arrived.
    replies: VecDeque<(f64, Vec<u8>)>,
    time_s: f64,
}

impl Side {
    pub(crate) fn new(instrument: Instrument) -> Self {
        Self {
            instrument,
            faults: Vec::new(),
            written: Vec::new(),
            replies: VecDeque::new(),
            time_s: 0.0,
        }
    }

    pub(crate) fn inject(&mut self, fault: &Fault) {
        let cell = fault.cell.unwrap_or(1) - 1;
        match (fault.kind, &mut self.instrument) {
            (Kind::RelayStuck, Instrument::Maq20(rack)) => rack.weld(cell),
            (kind, _) => {
                self.faults.push((kind, self.time_s + fault.value.unwrap_or(f64::INFINITY), cell))
            }
        }
    }

    pub(crate) fn step(&mut self, time_s: f64, measured: &Measured<'_>) {
        let span_s = time_s - std::mem::replace(&mut self.time_s, time_s);
        self.faults.retain(|(_, until_s, _)| time_s < *until_s);
        let has =
            |wanted| self.faults.iter().find(|(kind, ..)| *kind == wanted).map(|(.., cell)| *cell);
        let faults = Faults {
            silent: has(Kind::SourceSilent).is_some(),
            garbled: has(Kind::SourceGarbled).is_some(),
            refusing: has(Kind::SourceException).is_some(),
            overloaded: has(Kind::SourceOverload),
        };
        let mut reply = match &mut self.instrument {
            Instrument::Maq20(rack) => rack.step(span_s, measured, faults, &mut self.written),
            Instrument::Bms(bms) => bms.step(time_s, measured, faults, &mut self.written),
        };
        if faults.garbled {
            reply.iter_mut().skip(3).step_by(7).for_each(|byte| *byte ^= 0x40);
        }
        // A host that never reads loses the oldest. 11 bits a byte at 115,200 baud, after 3 ms to answer.
        if !reply.is_empty() && !faults.silent {
            self.replies.drain(..self.replies.len().saturating_sub(64));
            self.replies.push_back((time_s + 0.003 + reply.len() as f64 * 11.0 / 115_200.0, reply));
        }
    }

    /// The host writes.
    pub fn write(&mut self, bytes: &[u8]) {
        self.written.extend(bytes);
    }

    /// The host reads all that has arrived.
    pub fn read(&mut self, into: &mut Vec<u8>) {
        while let Some((_, reply)) = self.replies.pop_front_if(|(due_s, _)| *due_s <= self.time_s) {
            into.extend(reply);
        }
    }

    /// Whether a MAQ20's relays have ever joined two cells, which is a short circuit.
    pub fn has_shorted(&self) -> bool {
        matches!(&self.instrument, Instrument::Maq20(rack) if rack.shorted)
    }

    /// How many of a MAQ20's relays are closed.
    pub fn closed_relays(&self) -> usize {
        if let Instrument::Maq20(rack) = &self.instrument { rack.closed().count() } else { 0 }
    }

    /// The frames that the host has put on the vehicle's bus, as SLCAN lines; the last thousand.
    pub fn frames_sent(&self) -> Vec<&str> {
        if let Instrument::Bms(bms) = &self.instrument {
            bms.heard.iter().map(String::as_str).collect()
        } else {
            Vec::new()
        }
    }
}

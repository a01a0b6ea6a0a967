//! A vehicle's BMS behind an SLCAN adapter. `assets/simulated-bms.dbc` describes its frames, which
//! are packed here by hand so that they check the decoder.

use std::collections::VecDeque;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::inputs::{Faults, Measured};

const INTERVAL_S: f64 = 0.1;
/// SLCAN's digit for 500 kbit/s.
const RATE: u8 = b'6';

pub(crate) struct Bms {
    /// Each module's error, which stays within a millivolt and a half.
    offsets_v: Vec<f64>,
    rate: u8,
    /// While the adapter is open: whether it may send.
    open: Option<bool>,
    due_s: f64,
    pub(crate) heard: VecDeque<String>,
}

impl Bms {
    pub(crate) fn new(modules: usize, seed: u64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let offsets_v = (0..modules).map(|_| random.random_range(-0.0015..0.0015)).collect();
        Self { offsets_v, rate: 0, open: None, due_s: 0.0, heard: VecDeque::new() }
    }

    /// Returns what the adapter says.
    pub(crate) fn step(
        &mut self,
        time_s: f64,
        measured: &Measured<'_>,
        faults: Faults,
        written: &mut Vec<u8>,
    ) -> Vec<u8> {
        let mut said = Vec::new();
        while let Some(end) = written.iter().position(|&byte| byte == b'\r') {
            let line: Vec<u8> = written.drain(..=end).take(end).collect();
            said.push(if self.obey(&line) { b'\r' } else { 7 });
        }
        if self.open.is_none() || self.rate != RATE || time_s < self.due_s {
            return said;
        }
        self.due_s = time_s + INTERVAL_S;
        let millivolts = |module: usize| match measured.cells_v.get(module) {
            _ if faults.overloaded == Some(module) => u16::MAX,
            volts => {
                volts.map_or(0, |volts| ((volts + self.offsets_v[module]) * 1e3).round() as u16)
            }
        };
        for group in 0..measured.cells_v.len().div_ceil(3) {
            let [a, b, c] = [0, 1, 2].map(|place| millivolts(3 * group + place));
            said.extend(format!("T18FF50F47{group:02X}{a:04X}{b:04X}{c:04X}\r").bytes());
        }
        let [low, high] = ((measured.amps * 10.0) as i16).to_le_bytes();
        said.extend(format!("t3562{low:02X}{high:02X}\r").bytes());
        said
    }

    fn obey(&mut self, line: &[u8]) -> bool {
        match (line, self.open) {
            (b"C", Some(_)) => self.open = None,
            (&[b'S', rate @ b'0'..=b'8'], None) => self.rate = rate,
            (b"O" | b"L", None) => self.open = Some(line == b"O"),
            ([b't' | b'T', ..], Some(true)) => {
                self.heard.drain(..self.heard.len().saturating_sub(999));
                self.heard.push_back(String::from_utf8_lossy(line).into());
            }
            _ => return false,
        }
        true
    }
}

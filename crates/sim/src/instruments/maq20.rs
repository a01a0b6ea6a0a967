//! A Dataforth MAQ20 on Modbus RTU: a COM4 with a JTC, a DORLY20, an ISOV2 and an ISOI1.
//!
//! The layout of the registers is documented. The range tables, the filter, the overload code and
//! the relays' travel are assumptions. Cell `n` from 0 is on input `n` of the ISOV2 and the JTC, and
//! on relays 2`n` and 2`n` + 1. The ISOI1 has 4 mA for each ampere.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Deserialize;

use super::inputs::{Faults, Measured};

static CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);
const SLAVE: u8 = 16;
const INPUTS: usize = 8;
const RELAYS: usize = 20;
const FILTER_S: f64 = 0.03;
/// Opening takes longer than closing, so that only a read-back makes it break before make.
const OPENING_S: f64 = 0.06;
const CLOSING_S: f64 = 0.005;
const OVERLOAD: i16 = i16::MAX;

/// A scenario's `[maq20]`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct RackSpec {
    /// Whether it is a 1 that closes a relay, and not a 0.
    #[serde(default)]
    closes_with_one: bool,
}

/// A range: its low and high value, their power of ten, its unit, and its low and high count.
type Range = (i16, i16, i16, &'static [u8; 2], i16, i16);

/// Each module's place in the order of detection, its name, and its ranges, of which it is on the last.
const MODULES: [(u16, &str, &[Range]); 4] = [
    (1, "MAQ20-JTC", &[(-100, 760, 0, b"C ", -520, 3952), (-100, 199, 0, b"C ", -2000, 3980)]),
    (2, "MAQ20-DORLY20", &[]),
    (4, "MAQ20-ISOV2", &[(-60, 60, 0, b"V ", -32_000, 32_000)]),
    (
        5,
        "MAQ20-ISOI1",
        &[
            (0, 20, 0, b"mA", 0, 32_000),
            (4, 20, 0, b"mA", 6400, 32_000),
            (-200, 200, -1, b"mA", -32_000, 32_000),
        ],
    ),
];

#[derive(Clone, Copy, Default)]
struct Relay {
    wanted: bool,
    closed: bool,
    welded: bool,
    moving_s: f64,
}

pub(crate) struct Maq20 {
    closes_with: u16,
    /// What each module's inputs have, after their filter.
    inputs: [[f64; INPUTS]; MODULES.len()],
    gains: [f64; INPUTS],
    relays: [Relay; RELAYS],
    random: Xoshiro256PlusPlus,
    started: bool,
    pub(crate) shorted: bool,
}

impl Maq20 {
    pub(crate) fn new(spec: RackSpec, seed: u64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        Self {
            closes_with: spec.closes_with_one.into(),
            inputs: Default::default(),
            gains: std::array::from_fn(|_| 1.0 + random.random_range(-0.00035..0.00035)),
            relays: Default::default(),
            random,
            started: false,
            shorted: false,
        }
    }

    /// A cell's upper relay will not open once it has closed.
    pub(crate) fn weld(&mut self, cell: usize) {
        self.relays[(2 * cell + 1) % RELAYS].welded = true;
    }

    pub(crate) fn closed(&self) -> impl Iterator<Item = usize> {
        (0..RELAYS).filter(|&relay| self.relays[relay].closed)
    }

    /// The cell that has both its relays closed.
    pub(crate) fn relayed(&self) -> Option<usize> {
        self.relays.chunks(2).position(|pair| pair[0].closed && pair[1].closed)
    }

    /// Returns the answer to a request, if a whole one has been `written`.
    pub(crate) fn step(
        &mut self,
        span_s: f64,
        measured: &Measured<'_>,
        faults: Faults,
        written: &mut Vec<u8>,
    ) -> Vec<u8> {
        let weight = if std::mem::replace(&mut self.started, true) {
            (span_s / FILTER_S).min(1.0)
        } else {
            1.0
        };
        for input in 0..INPUTS {
            let volts = measured.cells_v.get(input).map_or(0.0, |volts| volts * self.gains[input]);
            let milliamps = if input == 0 { 4.0 * measured.amps } else { 0.0 };
            // An open thermocouple reads off the top of its scale.
            for (module, value) in
                [(0, (measured.cells_c)(input).unwrap_or(1e4)), (2, volts), (3, milliamps)]
            {
                self.inputs[module][input] += (value - self.inputs[module][input]) * weight;
            }
        }
        for relay in &mut self.relays {
            relay.moving_s =
                if relay.wanted == relay.closed { 0.0 } else { relay.moving_s + span_s };
            if relay.moving_s >= if relay.wanted { CLOSING_S } else { OPENING_S }
                && !(relay.welded && relay.closed)
            {
                relay.closed = relay.wanted;
            }
        }
        self.shorted |=
            [0, 1].iter().any(|&rail| self.closed().filter(|relay| relay % 2 == rail).count() > 1);

        let Some(&request) = written.first_chunk::<8>() else { return Vec::new() };
        written.clear();
        if request[0] != SLAVE || CRC.checksum(&request) != 0 || faults.silent {
            return Vec::new();
        }
        let [address, operand] =
            [2, 4].map(|at| u16::from_be_bytes([request[at], request[at + 1]]));
        let mut reply = match self.serve(request[1], address, operand, faults) {
            Ok(body) => [&request[..2], &body].concat(),
            Err(exception) => vec![SLAVE, request[1] | 0x80, exception],
        };
        reply.extend(CRC.checksum(&reply).to_le_bytes());
        reply
    }

    fn serve(
        &mut self,
        function: u8,
        address: u16,
        operand: u16,
        faults: Faults,
    ) -> Result<Vec<u8>, u8> {
        match (function, address.checked_sub(2000 * MODULES[1].0 + 1000).map(usize::from)) {
            _ if faults.refusing => Err(4),
            (3, _) if (1..=125).contains(&operand) => {
                let words = (0..operand)
                    .map(|offset| self.register(address.saturating_add(offset), faults));
                let bytes = words
                    .collect::<Option<Vec<i16>>>()
                    .ok_or(2)?
                    .into_iter()
                    .flat_map(i16::to_be_bytes);
                Ok([2 * operand as u8].into_iter().chain(bytes).collect())
            }
            (6, Some(relay @ ..RELAYS)) => {
                self.relays[relay].wanted = operand == self.closes_with;
                Ok([address, operand].map(u16::to_be_bytes).concat())
            }
            (3 | 6, _) => Err(2),
            _ => Err(1),
        }
    }

    fn register(&mut self, address: u16, faults: Faults) -> Option<i16> {
        let place = address / 2000;
        let offset = usize::from(address % 2000);
        let letter = |text: &[u8], at: usize| i16::from(text.get(at).copied().unwrap_or(b' '));
        if place == 0 {
            return Some(match offset {
                ..15 => letter(b"MAQ20-COM4", offset),
                40 | 41 => -1,
                100..124 => {
                    MODULES.iter().any(|module| usize::from(module.0) == offset - 100).into()
                }
                _ => 0,
            });
        }
        let module = MODULES.iter().position(|module| module.0 == place)?;
        let (_, name, ranges) = MODULES[module];
        Some(match (offset, ranges.last()) {
            (..15, _) => letter(name.as_bytes(), offset),
            (19..30, _) => letter(format!("SIM0000{place}-01").as_bytes(), offset - 19),
            (40, Some(_)) => INPUTS as i16,
            (41, None) => RELAYS as i16,
            (100..108, Some(_)) => ranges.len() as i16 - 1,
            (1000..1020, None) => {
                (self.relays[offset - 1000].closed == (self.closes_with == 1)).into()
            }
            (1000..1008, Some(&(low, high, power, _, low_count, high_count))) => {
                let value = self.inputs[module][offset - 1000] / 10f64.powi(power.into());
                let noise = self.random.sample::<f64, _>(StandardNormal);
                let count = f64::from(low_count)
                    + (value - f64::from(low)) * (f64::from(high_count) - f64::from(low_count))
                        / f64::from(high - low);
                if module == 2 && faults.overloaded == Some(offset - 1000) {
                    OVERLOAD
                } else {
                    (count + 0.4 * noise).round() as i16
                }
            }
            (1700, _) => ranges.len() as i16,
            (1710.., _) => ranges.get((offset - 1710) / 20).map_or(
                0,
                |&(low, high, power, unit, low_count, high_count)| {
                    let record = [
                        low,
                        0,
                        high,
                        0,
                        power,
                        unit[0].into(),
                        unit[1].into(),
                        0,
                        low_count,
                        0,
                        high_count,
                    ];
                    record.get((offset - 1710) % 20).copied().unwrap_or(0)
                },
            ),
            _ => 0,
        })
    }
}

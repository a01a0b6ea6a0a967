//! A Riden RD60xx supply: Modbus RTU registers. It trips on too much voltage or current, and
//! nothing else ever ends its charge.

use crc::{CRC_16_MODBUS, Crc};

use super::stage::{Drive, Firmware, Stage};

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);
const REGISTERS: usize = 120;
/// An answer takes this long, and it manages under ten in a second.
const LATENCY_S: f64 = 0.02;
const BETWEEN_ANSWERS_S: f64 = 0.105;
/// A silence this long ends a frame.
const FRAME_GAP_S: f64 = 0.025;
/// Its meter is read this often, so an answer may be from before a switch.
const METER_S: f64 = 0.25;

const SET_VOLTAGE: usize = 8;
const SET_CURRENT: usize = 9;
const TRIP: usize = 16;
const OUTPUT: usize = 18;
const OVP: usize = 82;
const OCP: usize = 83;
const CALIBRATION: std::ops::RangeInclusive<usize> = 54..=62;

pub(super) struct Riden {
    registers: [u16; REGISTERS],
    step_v: f64,
    step_a: f64,
    received: Vec<u8>,
    received_s: f64,
    /// The answer that is on its way, and when it is due. A new question replaces it.
    answer: Option<(Vec<u8>, f64)>,
    answered_s: f64,
    meter_s: f64,
}

impl Riden {
    pub(super) fn new(model: Option<u32>, serial: u64) -> Self {
        let model = model.map_or(60062, |model| model.min(65_535) as u16);
        let (step_v, step_a) = match model {
            60065 | 60125..=60129 => (0.001, 0.0001),
            60120..=60124 | 60180..=60189 | 60240..=60249 => (0.01, 0.01),
            _ => (0.01, 0.001),
        };
        let mut registers = [0; REGISTERS];
        registers[..6].copy_from_slice(&[model, (serial >> 16) as u16, serial as u16, 136, 0, 30]);
        registers[14] = 6800;
        registers[SET_VOLTAGE] = (5.0 / step_v) as u16;
        registers[SET_CURRENT] = (1.0 / step_a) as u16;
        registers[OVP] = (62.0 / step_v) as u16;
        registers[OCP] = (6.2 / step_a) as u16;
        Self {
            registers,
            step_v,
            step_a,
            received: Vec::new(),
            received_s: 0.0,
            answer: None,
            answered_s: -1.0,
            meter_s: 0.0,
        }
    }

    fn read_meter(&mut self, stage: &mut Stage) {
        let volts = stage.read_volts(self.step_v) as u16;
        let is_on = stage.is_on();
        // A missing probe reads as a deep frost.
        let celsius = if stage.flaws.has_no_probe { -89.0 } else { stage.cell_c.round() };
        let [mah, mwh] = [stage.counted_ah, stage.counted_wh].map(|count| (count * 1e3) as u32);
        let is_limited = is_on && volts + 1 < self.registers[SET_VOLTAGE];
        for (register, value) in [
            (10, if is_on { volts } else { 0 }),
            (11, stage.read_amps(self.step_a) as u16),
            (13, (stage.volts * stage.amps * 100.0) as u16),
            (17, u16::from(is_limited)),
            (32, u16::from(stage.volts > 0.5)),
            (33, volts),
            (34, u16::from(celsius < 0.0)),
            (35, celsius.abs() as u16),
            (38, (mah >> 16) as u16),
            (39, mah as u16),
            (40, (mwh >> 16) as u16),
            (41, mwh as u16),
        ] {
            self.registers[register] = value;
        }
    }

    fn write(&mut self, stage: &mut Stage, register: usize, value: u16) {
        stage.forbid(CALIBRATION.contains(&register), "a calibration command");
        match register {
            OUTPUT if value == 0 => stage.stop(),
            OUTPUT if stage.takes_start() => {
                self.registers[TRIP] = 0;
                stage.drive = Drive::Source { volts: 0.0, amps: 0.0 };
            }
            OVP if stage.flaws.ignores_settings => {}
            SET_VOLTAGE | SET_CURRENT | 48.. => self.registers[register] = value,
            _ => {}
        }
    }

    /// The answer to a whole, sound request, without its check.
    fn obey(&mut self, stage: &mut Stage, request: &[u8]) -> Vec<u8> {
        let word = |at: usize| u16::from_be_bytes([request[at], request[at + 1]]);
        let first = usize::from(word(2));
        let function = request[1];
        let count = if function == 6 { 1 } else { usize::from(word(4)) };
        let refusal = |code: u8| vec![1, function | 0x80, code];
        self.registers[OUTPUT] = u16::from(stage.is_on());
        match function {
            3 | 6 | 16 if count == 0 || first + count > REGISTERS => return refusal(2),
            3 => {
                let words =
                    self.registers[first..first + count].iter().flat_map(|word| word.to_be_bytes());
                return [1, 3, 2 * count as u8].into_iter().chain(words).collect();
            }
            6 => self.write(stage, first, word(4)),
            16 if request.len() == 7 + 2 * count => {
                (0..count).for_each(|index| self.write(stage, first + index, word(7 + 2 * index)));
            }
            _ => return refusal(1),
        }
        request[..6].to_vec()
    }

    fn listen(&mut self, stage: &mut Stage, now_s: f64) {
        let length = match self.received[..] {
            [_, 16, _, _, _, _, bytes, ..] => 9 + usize::from(bytes),
            _ => 8,
        };
        if self.received.len() < length {
            return;
        }
        let frame: Vec<u8> = self.received.drain(..).take(length).collect();
        let (request, check) = frame.split_at(length - 2);
        if request[0] == 1 && CRC.checksum(request).to_le_bytes() == check {
            let mut answer = self.obey(stage, request);
            answer.extend(CRC.checksum(&answer).to_le_bytes());
            self.answer =
                Some((answer, (now_s + LATENCY_S).max(self.answered_s + BETWEEN_ANSWERS_S)));
        }
    }
}

impl Firmware for Riden {
    fn step(&mut self, stage: &mut Stage, now_s: f64, received: &[u8], out: &mut Vec<u8>) {
        if now_s >= self.meter_s {
            self.meter_s = now_s + METER_S;
            self.read_meter(stage);
        }
        if !received.is_empty() {
            if now_s - self.received_s > FRAME_GAP_S {
                self.received.clear();
            }
            self.received.extend(received);
            self.received_s = now_s;
            self.listen(stage, now_s);
        }
        if stage.is_on() {
            let value = |register: usize, step: f64| f64::from(self.registers[register]) * step;
            stage.drive = Drive::Source {
                volts: value(SET_VOLTAGE, self.step_v),
                amps: value(SET_CURRENT, self.step_a),
            };
            let trips =
                [stage.volts > value(OVP, self.step_v), stage.amps > value(OCP, self.step_a)];
            if let Some(trip) = trips.iter().position(|trips| *trips) {
                self.registers[TRIP] = trip as u16 + 1;
                stage.drive = Drive::Off;
            }
        }
        if let Some((answer, _)) = self.answer.take_if(|(_, due_s)| now_s >= *due_s) {
            self.answered_s = now_s;
            out.extend(answer);
        }
    }

    fn start_by_hand(&mut self, stage: &mut Stage, amps: f64, volts: f64) {
        self.registers[SET_VOLTAGE] = (volts / self.step_v).round() as u16;
        self.registers[SET_CURRENT] = (amps / self.step_a).round() as u16;
        stage.drive = Drive::Source { volts, amps };
    }
}

//! A ZKETECH EBC tester: ten-byte commands that are never acknowledged, and a report every 2 s.

use rand::RngExt;

use super::kind::InstrumentKind;
use super::stage::{Drive, Firmware, Stage};

const REPORT_S: f64 = 2.0;
/// Every other report after a connect is an info frame, this many times.
const INFO_FRAMES: u32 = 3;
/// How often a start goes unanswered, and how often the one "finished" report is left out.
const LOST_START: f64 = 0.125;
const SKIPPED_FINISH: f64 = 0.25;
/// What an A40L was seen to show when its cell was pulled during a charge.
const OPEN_V: f64 = 5.03;
/// It acts on its cut-off and its end current once they have held for this long.
const REACTION_S: f64 = 0.1;
const CHARGE: u8 = 2;

pub(super) struct Ebc {
    model: u8,
    current_step_a: f64,
    /// The most current each way, in its steps, and the most power.
    most_out: u16,
    most_in: u16,
    most_w: f64,
    is_connected: bool,
    received: Vec<u8>,
    /// 0 for constant current, 1 for constant power, 2 for a charge.
    mode: u8,
    numbers: [u16; 3],
    was_on: bool,
    has_finished: bool,
    has_lost_start: bool,
    ending_since_s: Option<f64>,
    /// The current and voltage from before a start or a stop, which the next report still has.
    stale: Option<[f64; 2]>,
    last: [f64; 2],
    report_s: f64,
    reports: u32,
}

fn check(payload: &[u8]) -> u8 {
    payload.iter().fold(0, |sum, byte| sum ^ byte) % 240
}

impl Ebc {
    pub(super) fn new(kind: InstrumentKind, model: Option<u32>) -> Self {
        let (usual_model, current_step_a, most_out, most_in, most_w) = match kind {
            InstrumentKind::EbcA40l => (0x0A, 0.01, 4000, 4000, 200.0),
            InstrumentKind::EbcA10h => (0x06, 0.01, 1000, 0, 150.0),
            InstrumentKind::EbcA05 => (0x05, 0.001, 5000, 0, 60.0),
            _ => (0x09, 0.01, 2000, 500, 85.0),
        };
        Self {
            model: model.map_or(usual_model, |model| model.min(239) as u8),
            current_step_a,
            most_out,
            most_in,
            most_w,
            is_connected: false,
            received: Vec::new(),
            mode: 0,
            numbers: [100, 300, 0],
            was_on: false,
            has_finished: false,
            has_lost_start: false,
            ending_since_s: None,
            stale: None,
            last: [0.0; 2],
            report_s: 0.0,
            reports: 0,
        }
    }

    fn obey(&mut self, stage: &mut Stage, now_s: f64, opcode: u8, numbers: [u16; 3]) {
        match opcode {
            0x05 if !self.is_connected => {
                self.is_connected = true;
                self.reports = 0;
                self.report_s = now_s + stage.random.random_range(0.1..REPORT_S);
            }
            0x06 => self.is_connected = false,
            0x02 => stage.stop(),
            0x04 => stage.forbid(true, "a calibration command"),
            0x01 | 0x11 | 0x21 if self.is_connected && !stage.is_on() => {
                let mode = opcode >> 4;
                stage.forbid(
                    mode != 0 && self.most_in == 0,
                    "a command that means something else on this model",
                );
                self.has_lost_start = !self.has_lost_start && stage.random.random_bool(LOST_START);
                if !self.has_lost_start && stage.takes_start() {
                    self.mode = mode;
                    stage.clear_counters();
                    self.set(stage, numbers);
                }
            }
            0x07 if stage.is_on() && self.mode != CHARGE => self.set(stage, numbers),
            _ => {}
        }
    }

    fn set(&mut self, stage: &mut Stage, [level, volts, third]: [u16; 3]) {
        stage.forbid(volts == 0 || third == 0, "a zero cut-off, timer or end current");
        let level = match self.mode {
            0 => level.min(self.most_out),
            CHARGE => level.min(self.most_in),
            _ => level,
        };
        self.numbers =
            [level, if stage.flaws.ignores_settings { self.numbers[1] } else { volts }, third];
        self.drive(stage);
    }

    fn drive(&self, stage: &mut Stage) {
        let [level, volts, _] = self.numbers.map(f64::from);
        stage.drive = match self.mode {
            0 => Drive::Amps(level * self.current_step_a),
            CHARGE => Drive::Source { volts: volts / 100.0, amps: level * self.current_step_a },
            _ => Drive::Watts(level),
        };
    }

    fn watch_ends(&mut self, stage: &mut Stage, now_s: f64) {
        let [_, volts, third] = self.numbers.map(f64::from);
        let volts = volts / 100.0;
        let is_at_end = match self.mode {
            CHARGE => stage.volts > volts - 0.005 && stage.amps <= third * self.current_step_a,
            _ => stage.volts <= volts || (third > 0.0 && stage.counted_s >= 60.0 * third),
        };
        self.ending_since_s = is_at_end.then(|| self.ending_since_s.unwrap_or(now_s));
        if self.ending_since_s.is_some_and(|since_s| now_s - since_s >= REACTION_S) {
            stage.drive = Drive::Off;
            self.ending_since_s = None;
            self.has_finished = !stage.random.random_bool(SKIPPED_FINISH);
        } else if self.mode != CHARGE && stage.volts * stage.amps > 1.05 * self.most_w {
            stage.drive = Drive::Off;
        }
    }

    fn report(&mut self, stage: &mut Stage, out: &mut Vec<u8>) {
        let is_info = self.reports % 2 == 1 && self.reports < 2 * INFO_FRAMES;
        self.reports += 1;
        let state = match (stage.is_on(), std::mem::take(&mut self.has_finished)) {
            (true, _) => 10,
            (false, true) => 20,
            (false, false) => 0,
        };
        let is_open = self.mode == CHARGE && stage.volts == 0.0 && stage.counted_s > 0.0;
        let (current, millivolts) = match self.stale.take() {
            Some([amps, volts]) => {
                ((amps / self.current_step_a).round() as u32, (volts * 1e3).round() as u32)
            }
            None if is_open => (0, (OPEN_V * 1e3) as u32),
            None => (stage.read_amps(self.current_step_a), stage.read_volts(0.001)),
        };
        let mah = (stage.counted_ah * 1e3) as u32;
        let capacity = match mah {
            ..10_000 => mah,
            10_000..200_000 => 32_768 + mah / 10,
            _ => 53_248 + mah / 100,
        };
        let settings = if is_info { [302, 2974, 2095] } else { self.numbers.map(u32::from) };
        let mut payload = vec![self.mode + state + if is_info { 100 } else { 0 }];
        for number in [current, millivolts, capacity, 0].into_iter().chain(settings) {
            payload.extend([(number / 240).min(239) as u8, (number % 240) as u8]);
        }
        payload.push(self.model);
        out.push(0xFA);
        out.extend(&payload);
        out.extend([check(&payload), 0xF8]);
    }
}

impl Firmware for Ebc {
    fn step(&mut self, stage: &mut Stage, now_s: f64, received: &[u8], out: &mut Vec<u8>) {
        for &byte in received {
            if byte == 0xFA || self.received.len() >= 10 {
                self.received.clear();
            }
            self.received.push(byte);
            if let [0xFA, opcode, a, b, c, d, e, f, sum, 0xF8] = self.received[..]
                && sum == check(&self.received[1..8])
            {
                let number = |high: u8, low: u8| u16::from(high) * 240 + u16::from(low);
                self.obey(stage, now_s, opcode, [number(a, b), number(c, d), number(e, f)]);
            }
        }
        if stage.is_on() && self.was_on {
            self.watch_ends(stage, now_s);
        }
        if std::mem::replace(&mut self.was_on, stage.is_on()) != stage.is_on() {
            self.stale = Some(self.last);
        }
        self.last = [stage.amps, stage.volts];
        if self.is_connected && now_s >= self.report_s {
            self.report_s += REPORT_S;
            self.report(stage, out);
        } else if !self.is_connected {
            self.stale = None;
        }
    }

    fn start_by_hand(&mut self, stage: &mut Stage, amps: f64, volts: f64) {
        self.mode = 0;
        self.numbers =
            [(amps / self.current_step_a).round() as u16, (volts * 100.0).round() as u16, 0];
        stage.clear_counters();
        self.drive(stage);
    }

    fn restart(&mut self) {
        self.is_connected = false;
    }
}

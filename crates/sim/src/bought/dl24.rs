//! An Atorch DL24 or a PX-100: six-byte commands with no checksum, answers that do not name their
//! question, and on a DL24 an unasked report every second.

use std::collections::VecDeque;

use rand::RngExt;

use super::stage::{Drive, Firmware, Stage};

/// How long an answer takes.
const LATENCY_S: std::ops::Range<f64> = 0.029..0.104;
/// Its meter is read this often, so an answer may be from before a switch.
const METER_S: f64 = 0.5;
const MOST_A: f64 = 20.0;
const MOST_W: f64 = 150.0;
const MOSFET_C: u32 = 31;

pub(super) struct Dl24 {
    sends_reports: bool,
    received: VecDeque<u8>,
    /// In hundredths of an ampere and of a volt, and in seconds.
    current: u32,
    cutoff: u32,
    timer_s: u32,
    /// Millivolts and milliamperes, as last read.
    shown: [u32; 2],
    meter_s: f64,
    report_s: f64,
    /// The answer that is on its way, and when it is due. A new question replaces it.
    answer: Option<(Vec<u8>, f64)>,
}

fn hours_minutes_seconds(seconds: u32) -> u32 {
    ((seconds / 3600) << 16) | ((seconds / 60 % 60) << 8) | (seconds % 60)
}

impl Dl24 {
    pub(super) fn new(sends_reports: bool) -> Self {
        Self {
            sends_reports,
            received: VecDeque::new(),
            current: 99,
            cutoff: 0,
            timer_s: 0,
            shown: [0; 2],
            meter_s: 0.0,
            report_s: 0.4,
            answer: None,
        }
    }

    /// `None` for a command that it does not know.
    fn obey(
        &mut self,
        stage: &mut Stage,
        command: u8,
        [first, second]: [u8; 2],
    ) -> Option<Vec<u8>> {
        let hundredths = u32::from(first) * 100 + u32::from(second);
        let value = match command {
            0x10 => u32::from(stage.is_on()),
            0x11 => self.shown[0],
            0x12 => self.shown[1],
            0x13 => hours_minutes_seconds(stage.counted_s as u32),
            0x14 => (stage.counted_ah * 1e3) as u32,
            0x15 => (stage.counted_wh * 1e3) as u32,
            0x16 => MOSFET_C,
            0x17 => self.current,
            0x18 => self.cutoff,
            0x19 => hours_minutes_seconds(self.timer_s),
            _ => {
                match command {
                    0x01 if first == 0 => stage.stop(),
                    0x01 => self.start(stage),
                    0x02 => self.current = hundredths,
                    0x03 if stage.flaws.ignores_settings => {}
                    0x03 => self.cutoff = hundredths,
                    0x04 => self.timer_s = u16::from_be_bytes([first, second]).into(),
                    0x05 => stage.clear_counters(),
                    _ => return None,
                }
                return Some(vec![0x6F]);
            }
        };
        let [_, high, middle, low] = value.to_be_bytes();
        Some(vec![0xCA, 0xCB, high, middle, low, 0xCE, 0xCF])
    }

    fn start(&self, stage: &mut Stage) {
        // Noise can turn a stop into this command, which starts nothing on a load that is running.
        let is_unarmed = self.cutoff == 0 || self.timer_s == 0;
        stage.forbid(is_unarmed && !stage.is_on(), "a zero cut-off, timer or end current");
        if stage.takes_start() {
            stage.drive = Drive::Amps(0.0);
        }
    }

    /// The timer is compared with a counter that only a command clears.
    fn is_at_end(&self, stage: &Stage) -> bool {
        stage.volts <= f64::from(self.cutoff) / 100.0
            || (self.timer_s > 0 && stage.counted_s >= f64::from(self.timer_s))
            || stage.volts * stage.amps > 1.25 * MOST_W
    }

    fn report(&self, stage: &Stage) -> Vec<u8> {
        let mut report = vec![0xFF, 0x55, 0x01, 0x02];
        let mut put = |value: u32, bytes: usize| report.extend(&value.to_be_bytes()[4 - bytes..]);
        let seconds = stage.counted_s as u32;
        put(self.shown[0] / 100, 3);
        put(self.shown[1], 3);
        put((stage.counted_ah * 100.0) as u32, 3);
        put((stage.counted_wh / 10.0) as u32, 4);
        put(0, 3);
        put(0, 4);
        put(MOSFET_C, 2);
        put(seconds / 3600, 2);
        put(seconds / 60 % 60, 1);
        put(seconds % 60, 1);
        put(0x3C, 1);
        put(0, 4);
        report.push(report[2..].iter().fold(0u8, |sum, byte| sum.wrapping_add(*byte)) ^ 0x44);
        report
    }
}

impl Firmware for Dl24 {
    fn step(&mut self, stage: &mut Stage, now_s: f64, received: &[u8], out: &mut Vec<u8>) {
        for &byte in received {
            if self.received.len() == 6 {
                self.received.pop_front();
            }
            self.received.push_back(byte);
            if let [0xB1, 0xB2, command, first, second, 0xB6] = *self.received.make_contiguous() {
                let due_s = now_s + stage.random.random_range(LATENCY_S);
                self.answer =
                    self.obey(stage, command, [first, second]).map(|answer| (answer, due_s));
            }
        }
        if stage.is_on() {
            let amps = (f64::from(self.current) / 100.0).min(MOST_A);
            stage.drive = if self.is_at_end(stage) { Drive::Off } else { Drive::Amps(amps) };
        }
        if now_s >= self.meter_s {
            self.meter_s = now_s + METER_S;
            self.shown = [stage.read_volts(0.001), stage.read_amps(0.001)];
        }
        let mut answer = self
            .answer
            .take_if(|(_, due_s)| now_s >= *due_s)
            .map(|(bytes, _)| bytes)
            .unwrap_or_default();
        let is_due = self.sends_reports && now_s >= self.report_s;
        // With that flaw a report waits for an answer to break into.
        let is_waiting =
            stage.flaws.splits_replies && answer.len() < 2 && now_s < self.report_s + 0.9;
        if is_due && !is_waiting {
            self.report_s += 1.0;
            if stage.flaws.splits_replies {
                out.extend(answer.drain(..answer.len() / 2));
            }
            out.extend(self.report(stage));
        }
        out.extend(answer);
    }

    fn start_by_hand(&mut self, stage: &mut Stage, amps: f64, volts: f64) {
        self.current = (amps * 100.0).round() as u32;
        self.cutoff = (volts * 100.0).round() as u32;
        self.timer_s = 0;
        stage.drive = Drive::Amps(amps);
    }
}

//! A Korad KEL103: lines of text. Only its battery mode has a cut-off.

use std::collections::VecDeque;

use super::stage::{Drive, Firmware, Stage};

/// It takes one command at a time, and this long over each.
const COMMAND_S: f64 = 0.03;
const LONGEST_LINE: usize = 200;
const MOST_A: f64 = 30.0;
const MOST_W: f64 = 300.0;
/// It shows five digits, of which the last is noise.
const NOISE_V: f64 = 0.0005;
const NOISE_A: f64 = 0.001;

/// The range and the current, and the voltage, charge and minutes that end it.
type BatteryTest = [f64; 5];

pub(super) struct Kel103 {
    identity: String,
    line: Vec<u8>,
    waiting: VecDeque<String>,
    next_s: f64,
    slots: [Option<BatteryTest>; 10],
    /// The test that has been recalled. Without one it is in plain constant current.
    test: Option<BatteryTest>,
    plain_a: f64,
}

/// Five digits, wherever the point is.
fn five_digits(value: f64) -> String {
    let decimals = match value {
        ..10.0 => 4,
        ..100.0 => 3,
        _ => 2,
    };
    format!("{value:.decimals$}")
}

fn number(text: &str, unit: &str) -> Option<f64> {
    text.trim()
        .strip_suffix(unit)?
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite() && *value >= 0.0)
}

impl Kel103 {
    pub(super) fn new(model: Option<u32>, serial: u64) -> Self {
        Self {
            identity: format!(
                "KORAD-KEL{} V3.30 SN:{:08}",
                model.unwrap_or(103),
                serial % 100_000_000
            ),
            line: Vec::new(),
            waiting: VecDeque::new(),
            next_s: 0.0,
            slots: [None; 10],
            test: None,
            plain_a: 1.0,
        }
    }

    fn answer(&self, stage: &mut Stage, question: &str) -> Option<String> {
        let on_or_off = |is_on: bool| if is_on { "ON" } else { "OFF" }.to_owned();
        Some(match question {
            "*IDN?" => self.identity.clone(),
            ":INP?" => on_or_off(stage.is_on()),
            ":SYST:COMP?" => on_or_off(stage.is_four_wire),
            ":FUNC?" => if self.test.is_some() { "BATTERY" } else { "CC" }.to_owned(),
            ":CURR?" => format!("{}A", five_digits(self.plain_a)),
            ":MEAS:VOLT?" => {
                format!("{}V", five_digits(f64::from(stage.read_volts(NOISE_V)) * NOISE_V))
            }
            ":MEAS:CURR?" => {
                format!("{}A", five_digits(f64::from(stage.read_amps(NOISE_A)) * NOISE_A))
            }
            ":MEAS:POW?" => format!("{}W", five_digits(stage.volts * stage.amps)),
            ":BATT:CAP?" => format!("{}AH", five_digits(stage.counted_ah)),
            ":BATT:TIM?" => format!("{}M", five_digits(stage.counted_s / 60.0)),
            ":RCL:BATT?" => {
                let [range, amps, volts, ah, minutes] = self.test?;
                format!("{range:6.3}A,{amps:6.3}A,{volts:6.3}V,{ah:6.3}AH,{minutes:6.3}M")
            }
            _ => return None,
        })
    }

    fn obey(&mut self, stage: &mut Stage, command: &str, value: &str) -> Option<()> {
        let slot = |text: &str| {
            text.trim().parse::<usize>().ok()?.checked_sub(1).filter(|slot| *slot < 10)
        };
        match (command, value) {
            (":INP", "OFF" | "0") => stage.stop(),
            (":INP", "ON" | "1") if !stage.is_on() => {
                let is_armed =
                    self.test.is_some_and(|test| test[2..].iter().all(|limit| *limit > 0.0));
                stage.forbid(!is_armed, "a zero cut-off, timer or end current");
                if stage.takes_start() {
                    stage.clear_counters();
                    stage.drive = Drive::Amps(0.0);
                }
            }
            (":SYST:COMP", _) => stage.is_four_wire = value == "ON",
            (":FUNC", "CC") => self.test = None,
            (":CURR", _) => {
                self.plain_a = number(value, "A")?;
                self.test = None;
            }
            (":RCL:BATT", _) => self.test = Some(self.slots[slot(value)?]?),
            (":BATT", _) => {
                let fields: Vec<&str> = value.split(',').collect();
                let [place, range, amps, volts, ah, minutes] = fields[..] else { return None };
                let volts = if stage.flaws.ignores_settings { 1.0 } else { number(volts, "V")? };
                let test = [
                    number(range, "A")?,
                    number(amps, "A")?,
                    volts,
                    number(ah, "AH")?,
                    number(minutes, "M")?,
                ];
                self.slots[slot(place)?] = Some(test);
            }
            _ => {}
        }
        Some(())
    }

    fn drive(&self, stage: &Stage) -> Drive {
        match self.test {
            _ if stage.volts * stage.amps > 1.05 * MOST_W => Drive::Off,
            Some([_, _, volts, ah, minutes])
                if stage.volts <= volts
                    || stage.counted_ah >= ah
                    || stage.counted_s >= 60.0 * minutes =>
            {
                Drive::Off
            }
            Some([range, amps, ..]) => Drive::Amps(amps.min(range).min(MOST_A)),
            None => Drive::Amps(self.plain_a.min(MOST_A)),
        }
    }
}

impl Firmware for Kel103 {
    fn step(&mut self, stage: &mut Stage, now_s: f64, received: &[u8], out: &mut Vec<u8>) {
        for &byte in received {
            if byte == b'\n' && self.waiting.len() < 16 {
                self.waiting.push_back(String::from_utf8_lossy(&self.line).trim().to_uppercase());
                self.next_s = self.next_s.max(now_s + COMMAND_S);
            }
            self.line.push(byte);
            if byte == b'\n' || self.line.len() > LONGEST_LINE {
                self.line.clear();
            }
        }
        if now_s >= self.next_s
            && let Some(line) = self.waiting.pop_front()
        {
            self.next_s = now_s + COMMAND_S;
            if let Some((command, value)) = line.split_once(' ') {
                self.obey(stage, command, value.trim());
            } else if let Some(answer) = self.answer(stage, &line) {
                out.extend(answer.bytes().chain([b'\n']));
            }
        }
        if stage.is_on() {
            stage.drive = self.drive(stage);
        }
    }

    fn start_by_hand(&mut self, stage: &mut Stage, amps: f64, volts: f64) {
        self.test = Some([MOST_A, amps, volts, 999.0, 9999.0]);
        stage.clear_counters();
        stage.drive = Drive::Amps(amps);
    }
}

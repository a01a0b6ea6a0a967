//! What every instrument has behind its protocol: a power stage, a meter and counters.

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::scenario::hardware::Hardware;

/// The errors of the meter's two scales are drawn from within these.
const VOLTAGE_GAIN_ERROR: f64 = 0.001;
const CURRENT_GAIN_ERROR: f64 = 0.004;
/// A current comes up in this time.
const RAMP_S: f64 = 0.2;
/// A load that is fully on, and one whose MOSFET has shorted.
const SATURATED_OHM: f64 = 0.04;
const SHORTED_OHM: f64 = 0.4;
/// A load that its panel has left in constant resistance draws its set current at this voltage.
const WRONG_MODE_V: f64 = 5.0;

/// What the power stage is set to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Drive {
    Off,
    Amps(f64),
    Watts(f64),
    Source { volts: f64, amps: f64 },
}

/// The battery as an instrument's leads meet it.
#[derive(Clone, Copy)]
pub(super) struct Terminals {
    /// Across the battery itself, or `None` if it is not connected.
    pub(super) battery_v: Option<f64>,
    pub(super) emf_v: f64,
    /// At once, and once its polarisation has come.
    pub(super) quick_ohm: f64,
    pub(super) slow_ohm: f64,
    pub(super) lead_ohm: f64,
    /// Whether a current lead is broken. Sense wires then still reach the battery.
    pub(super) is_lead_open: bool,
}

/// What has gone wrong with it.
#[derive(Default)]
pub(super) struct Flaws {
    pub(super) starts_to_ignore: u32,
    pub(super) stops_to_ignore: u32,
    pub(super) ignores_settings: bool,
    pub(super) is_in_wrong_mode: bool,
    pub(super) is_shorted: bool,
    pub(super) has_no_probe: bool,
    pub(super) splits_replies: bool,
}

pub(super) struct Stage {
    pub(super) drive: Drive,
    pub(super) flaws: Flaws,
    /// Whether it senses the voltage at the battery, and not at its own terminals.
    pub(super) is_four_wire: bool,
    /// What its meter makes of a true volt and a true ampere.
    pub(super) gains: [f64; 2],
    /// The true current. Positive charges.
    pub(super) true_a: f64,
    /// What its meter has, before noise and rounding. The current is a magnitude.
    pub(super) volts: f64,
    pub(super) amps: f64,
    /// What its probe would touch.
    pub(super) cell_c: f64,
    pub(super) counted_ah: f64,
    pub(super) counted_wh: f64,
    pub(super) counted_s: f64,
    /// Everything that a host has done and must never do.
    pub(super) offences: Vec<&'static str>,
    pub(super) random: Xoshiro256PlusPlus,
}

impl Stage {
    pub(super) fn new(hardware: &Hardware, mut random: Xoshiro256PlusPlus) -> Self {
        let mut gain = |given: Option<f64>, most: f64| {
            1.0 + given.unwrap_or(random.random_range(-most..=most))
        };
        let gains = [
            gain(hardware.voltage_gain_error, VOLTAGE_GAIN_ERROR),
            gain(hardware.current_gain_error, CURRENT_GAIN_ERROR),
        ];
        Self {
            drive: Drive::Off,
            flaws: Flaws::default(),
            is_four_wire: true,
            gains,
            true_a: 0.0,
            volts: 0.0,
            amps: 0.0,
            cell_c: 0.0,
            counted_ah: 0.0,
            counted_wh: 0.0,
            counted_s: 0.0,
            offences: Vec::new(),
            random,
        }
    }

    pub(super) fn is_on(&self) -> bool {
        self.drive != Drive::Off
    }

    /// Whether a command to start is obeyed.
    pub(super) fn takes_start(&mut self) -> bool {
        obeys(&mut self.flaws.starts_to_ignore)
    }

    /// Obeys a command to stop, unless that is to be lost.
    pub(super) fn stop(&mut self) {
        if self.is_on() && obeys(&mut self.flaws.stops_to_ignore) {
            self.drive = Drive::Off;
        }
    }

    pub(super) fn clear_counters(&mut self) {
        self.counted_ah = 0.0;
        self.counted_wh = 0.0;
        self.counted_s = 0.0;
    }

    /// Keeps the first of each kind of offence.
    pub(super) fn forbid(&mut self, is_offence: bool, what: &'static str) {
        if is_offence && !self.offences.contains(&what) {
            self.offences.push(what);
        }
    }

    /// The voltage as a count of `step_v`, with half a step of noise.
    pub(super) fn read_volts(&mut self, step_v: f64) -> u32 {
        self.read(self.volts, step_v)
    }

    /// The same for the current.
    pub(super) fn read_amps(&mut self, step_a: f64) -> u32 {
        self.read(self.amps, step_a)
    }

    fn read(&mut self, value: f64, step: f64) -> u32 {
        (value / step + self.random.random_range(-0.5..0.5)).round().max(0.0) as u32
    }

    /// Sets the true current for the next `step_s`. Its loop goes by its own meter.
    pub(super) fn regulate(&mut self, battery: &Terminals, step_s: f64) {
        let Terminals { emf_v, quick_ohm, slow_ohm, lead_ohm, .. } = *battery;
        let through = |own_ohm: f64| emf_v.max(0.0) / (quick_ohm + lead_ohm + own_ohm);
        let ramped = |set_a: f64| {
            let set_a = set_a / self.gains[1];
            set_a.min(self.true_a.abs() + set_a * step_s / RAMP_S)
        };
        self.true_a = match self.drive {
            _ if battery.battery_v.is_none() || battery.is_lead_open => 0.0,
            _ if self.flaws.is_shorted => -through(SHORTED_OHM),
            Drive::Off => 0.0,
            Drive::Amps(amps) if self.flaws.is_in_wrong_mode => {
                -ramped(amps * self.volts / WRONG_MODE_V)
            }
            Drive::Amps(amps) => -ramped(amps).min(through(SATURATED_OHM)),
            Drive::Watts(watts) => -ramped(watts / self.volts.max(0.1)).min(through(SATURATED_OHM)),
            Drive::Source { volts, amps } => {
                let loop_ohm = slow_ohm + if self.is_four_wire { 0.001 } else { lead_ohm + 0.001 };
                (self.true_a + (volts - self.volts) / loop_ohm).min(ramped(amps)).max(0.0)
            }
        };
    }

    /// Takes what that step did.
    pub(super) fn measure(&mut self, battery: &Terminals, step_s: f64) {
        let reaches = self.is_four_wire || !battery.is_lead_open;
        let drop_v = if self.is_four_wire { 0.0 } else { self.true_a * battery.lead_ohm };
        self.volts = match (battery.battery_v.filter(|_| reaches), self.drive) {
            (Some(battery_v), _) => (battery_v + drop_v).max(0.0) * self.gains[0],
            (None, Drive::Source { volts, .. }) => volts,
            (None, _) => 0.0,
        };
        self.amps = self.true_a.abs() * self.gains[1];
        if self.is_on() {
            let ah = self.amps * step_s / 3600.0;
            self.counted_ah += ah;
            self.counted_wh += ah * self.volts;
            self.counted_s += step_s;
        }
    }
}

fn obeys(to_ignore: &mut u32) -> bool {
    let obeys = *to_ignore == 0;
    *to_ignore = to_ignore.saturating_sub(1);
    obeys
}

/// An instrument's own program: its protocol, and the ends that it watches for.
pub(super) trait Firmware: Send {
    /// Takes the host's bytes and adds its own to `out`, at `now_s`.
    fn step(&mut self, stage: &mut Stage, now_s: f64, received: &[u8], out: &mut Vec<u8>);

    /// Somebody starts a discharge or a charge on its panel, which ends at `volts`.
    fn start_by_hand(&mut self, stage: &mut Stage, amps: f64, volts: f64);

    /// Its power has been off. It keeps its settings.
    fn restart(&mut self) {}
}

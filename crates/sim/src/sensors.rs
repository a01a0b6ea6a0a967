//! What reaches the converters: the truth with gain error, offset, lag and noise on it.
//!
//! Gain and offset are drawn across the datasheets' limits. The noise is an assumption.

use rand::RngExt;
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::boards::circuit::Terminals;
use crate::scenario::hardware::{Hardware, Meter};

const SHUNT_TOLERANCE: f64 = 0.0025;
const PROTECTION_OHM: f64 = 1e3;
/// How slowly a bead that is taped to a cell follows it, and a probe that is bolted to metal.
const BEAD_LAG_S: f64 = 8.0;
const BOLTED_LAG_S: f64 = 3.0;
/// The first three probes are on the battery, the heatsink and the charge stage. Those of a pack's
/// cells come after them.
pub(crate) const PACK_PROBES: usize = 3;
/// The on-chip ADC's 8.7 effective bits, in codes.
const ADC_NOISE: f64 = 2.84;
const ADC_CODES: f64 = 4096.0;

/// How the voltage and current sensor behaves on its bus.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MeterState {
    /// As its datasheet says.
    #[default]
    Working,
    /// It does not acknowledge its address.
    Lost,
    /// It answers, but converts no more.
    Frozen,
    /// It holds the clock line low.
    BusStuck,
}

/// The analogue inputs of the voltage and current sensor, as it perceives them.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Signals {
    /// On its bus pin.
    pub bus_v: f64,
    /// Across its shunt pins.
    pub shunt_v: f64,
    /// Whether it works.
    pub state: MeterState,
}

struct Error {
    gain: f64,
    offset: f64,
    noise: f64,
}

impl Error {
    #[inline]
    fn apply(&self, value: f64, random: &mut Xoshiro256PlusPlus) -> f64 {
        value * self.gain + self.offset + self.noise * random.sample::<f64, _>(StandardNormal)
    }
}

struct Probe {
    celsius: f64,
    /// The share of the way to what it touches that it goes in one step.
    approach: f64,
    /// Its resistance at 25 °C over the fixed resistor's, and its B constant.
    ratio: f64,
    beta_k: f64,
    open: bool,
    jumps: bool,
}

impl Probe {
    fn drawn(celsius: f64, approach: f64, within: &mut impl FnMut(f64) -> f64) -> Self {
        Self {
            celsius,
            approach,
            ratio: 1.0 + within(0.015),
            beta_k: 3950.0 * (1.0 + within(0.01)),
            open: false,
            jumps: false,
        }
    }
}

fn lag_s(probe: usize) -> f64 {
    if (1..PACK_PROBES).contains(&probe) { BOLTED_LAG_S } else { BEAD_LAG_S }
}

/// One more INA, with its shunt or divider.
pub(crate) struct Monitor {
    bus: Error,
    shunt: Error,
}

impl Monitor {
    /// An INA228 whose shunt pins get `ohms` volts for each unit, to within `tolerance`.
    pub(crate) fn new(
        hardware: &Hardware,
        ohms: f64,
        tolerance: f64,
        random: &mut Xoshiro256PlusPlus,
    ) -> Self {
        let mut within = |limit: f64| random.random_range(-limit..limit);
        Self {
            bus: Error {
                gain: (1.0 + within(0.0005)) * 1e6 / (1e6 + PROTECTION_OHM),
                offset: within(2.5e-3),
                noise: hardware.voltage_noise_v.unwrap_or(0.25e-3),
            },
            shunt: Error {
                gain: (1.0 + within(0.0005)) * (1.0 + within(tolerance)) * ohms,
                offset: within(1e-6),
                noise: 4e-6,
            },
        }
    }

    pub(crate) fn signals(
        &self,
        [bus_v, value]: [f64; 2],
        state: MeterState,
        random: &mut Xoshiro256PlusPlus,
    ) -> Signals {
        Signals {
            bus_v: self.bus.apply(bus_v, random).max(0.0),
            shunt_v: self.shunt.apply(value, random),
            state,
        }
    }
}

pub(crate) struct Sensors {
    bus: Error,
    shunt: Error,
    tap: Error,
    probes: Vec<Probe>,
    shunt_ohm: f64,
    /// What the sense wires share with the current.
    sense_ohm: f64,
    adc_offset: f64,
    /// What the protection resistor leaves of the cell's voltage.
    divider: f64,
    pub(crate) state: MeterState,
}

impl Sensors {
    pub(crate) fn new(
        hardware: &Hardware,
        start_c: &[f64],
        step_s: f64,
        shunt_ohm: f64,
        random: &mut Xoshiro256PlusPlus,
    ) -> Self {
        let (gain, bus_offset, shunt_offset, bus_noise, shunt_noise, load_ohm) =
            match hardware.sensor {
                Meter::Ina228 => (0.0005, 2.5e-3, 1e-6, 0.25e-3, 4e-6, 1e6),
                Meter::Ina226 => (0.001, 7.5e-3, 10e-6, 0.6e-3, 10e-6, 830e3),
            };
        let divider = load_ohm / (load_ohm + PROTECTION_OHM);
        let mut within = |limit: f64| random.random_range(-limit..limit);
        let [voltage_gain, current_gain] =
            [hardware.voltage_gain_error, hardware.current_gain_error]
                .map(|error| 1.0 + error.unwrap_or(0.0));
        Self {
            sense_ohm: hardware.sense_ohm.unwrap_or(0.0),
            bus: Error {
                gain: (1.0 + within(gain)) * divider * voltage_gain,
                offset: within(bus_offset),
                noise: hardware.voltage_noise_v.unwrap_or(bus_noise),
            },
            shunt: Error {
                gain: (1.0 + within(gain))
                    * (1.0 + within(SHUNT_TOLERANCE))
                    * shunt_ohm
                    * current_gain,
                offset: within(shunt_offset),
                noise: shunt_noise,
            },
            probes: start_c
                .iter()
                .enumerate()
                .map(|(index, &celsius)| Probe::drawn(celsius, step_s / lag_s(index), &mut within))
                .collect(),
            adc_offset: 7.5 + within(7.5),
            tap: Error {
                gain: (1.0 + within(gain)) * divider,
                offset: within(bus_offset),
                noise: hardware.voltage_noise_v.unwrap_or(bus_noise),
            },
            shunt_ohm,
            divider,
            state: MeterState::Working,
        }
    }

    pub(crate) fn gains(&self) -> [f64; 2] {
        [self.bus.gain / self.divider, self.shunt.gain / self.shunt_ohm]
    }

    /// Makes a probe read open, or else at random.
    pub(crate) fn break_probe(&mut self, index: usize, open: bool) {
        if let Some(probe) = self.probes.get_mut(index) {
            *(if open { &mut probe.open } else { &mut probe.jumps }) = true;
        }
    }

    /// Lets a probe follow what it touches for one step.
    #[inline]
    pub(crate) fn follow(&mut self, probe: usize, celsius: f64) {
        let probe = &mut self.probes[probe];
        probe.celsius += (celsius - probe.celsius) * probe.approach;
    }

    pub(crate) fn signals(
        &self,
        terminals: &Terminals,
        random: &mut Xoshiro256PlusPlus,
    ) -> Signals {
        // The bus pin cannot read below ground.
        let bus_v =
            self.bus.apply(terminals.volts + terminals.amps * self.sense_ohm, random).max(0.0);
        let mut current_a = terminals.amps;
        if terminals.ripple_a > 0.0 {
            // The converter runs free of the PWM, and catches it anywhere.
            current_a += terminals.ripple_a * random.random_range(0.0..std::f64::consts::TAU).sin();
        }
        Signals { bus_v, shunt_v: self.shunt.apply(current_a, random), state: self.state }
    }

    pub(crate) fn tap_v(&self, volts: f64, random: &mut Xoshiro256PlusPlus) -> f64 {
        self.tap.apply(volts, random).max(0.0)
    }

    /// A probe's divider as a share of its supply: 0 the cell's, 1 the heatsink's, 2 the charger's.
    pub(crate) fn probe(&self, index: usize, random: &mut Xoshiro256PlusPlus) -> f64 {
        let probe = &self.probes[index];
        if probe.open {
            return 1.0;
        } else if probe.jumps && random.random() {
            // A loose wire: half the time anywhere between shorted and open.
            return random.random();
        }
        let ratio =
            probe.ratio * (probe.beta_k * (1.0 / (probe.celsius + 273.15) - 1.0 / 298.15)).exp();
        ratio / (1.0 + ratio)
    }

    /// The sum of `conversions` codes of the chip's own ADC, for a share of its reference.
    pub(crate) fn adc(&self, share: f64, conversions: u32, random: &mut Xoshiro256PlusPlus) -> u32 {
        let count = f64::from(conversions);
        let noise = ADC_NOISE * count.sqrt() * random.sample::<f64, _>(StandardNormal);
        ((share * ADC_CODES + self.adc_offset) * count + noise)
            .clamp(0.0, (ADC_CODES - 1.0) * count) as u32
    }
}

/// The polarity amplifier's output.
pub(crate) fn polarity_v(terminal_v: f64) -> f64 {
    (0.147 - 0.47 * terminal_v).max(0.0)
}

/// An ADS1115, with the error of the 3.000 V reference that its probes hang from.
pub(crate) struct Scanner(Error);

impl Scanner {
    pub(crate) const REFERENCE_V: f64 = 3.0;

    pub(crate) fn new(random: &mut Xoshiro256PlusPlus) -> Self {
        let mut within = |limit: f64| random.random_range(-limit..limit);
        let gain = (1.0 + within(0.0015)) * (1.0 + within(0.001));
        Self(Error { gain, offset: within(375e-6), noise: 150e-6 })
    }

    pub(crate) fn perceives(&self, volts: f64, random: &mut Xoshiro256PlusPlus) -> f64 {
        self.0.apply(volts, random)
    }
}

/// An SHT4x.
pub(crate) struct Hygrometer {
    error: Error,
    percent: f64,
    pub(crate) lost: bool,
}

impl Hygrometer {
    const LAG_S: f64 = 6.0;

    pub(crate) fn new(percent: f64, random: &mut Xoshiro256PlusPlus) -> Self {
        let error = Error { gain: 1.0, offset: random.random_range(-2.0..2.0), noise: 0.05 };
        Self { error, percent, lost: false }
    }

    pub(crate) fn follow(&mut self, percent: f64, span_s: f64) {
        self.percent += (percent - self.percent) * span_s / Self::LAG_S;
    }

    pub(crate) fn perceives(&self, random: &mut Xoshiro256PlusPlus) -> Option<f64> {
        (!self.lost).then(|| self.error.apply(self.percent, random))
    }
}

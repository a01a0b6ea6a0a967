//! What every board's power path is made of, and meets.

use std::ops::Range;

use rand_xoshiro::Xoshiro256PlusPlus;

use crate::cell::Cell;

/// What a fuse takes, beyond its rating, before it melts.
const FUSE_A2S: f64 = 20.0;
/// The cells that the plug has pins for.
pub(crate) const TAPS: usize = 4;

/// What is on one slot's output pins. Each board has some of these.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Pins {
    /// The master disconnect's enable.
    pub master: bool,
    /// The sink's enable.
    pub sink: bool,
    /// The sink's PWM, from 0 to 1.
    pub sink_duty: f64,
    /// The enable of the charge source, or of the lithium charger.
    pub charge: bool,
    /// The charge source's PWM, from 0 to 1.
    pub charge_duty: f64,
    /// The fan.
    pub fan: bool,
    /// The branches, as bits.
    pub branches: u16,
    /// The nickel charger's enable.
    pub nickel: bool,
    /// The outlet's enable.
    pub outlet: bool,
    /// The input selector's position.
    pub input: u8,
    /// The buzzer, which counts as the first slot's.
    pub buzzer: bool,
    /// The gate in series with the shared bleed resistor.
    pub shared_bleed: bool,
    /// The short across the precharge resistor.
    pub bypass: bool,
}

/// What is on the pins of one cell's bleed or converter.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct BalancerPins {
    /// The bleed's gate, or the enable of the converter's drivers.
    pub enabled: bool,
    /// The share of the time that the module's switch is on. The bus's is on for the rest.
    pub duty: f64,
}

impl Pins {
    /// Every pin low, as after a reset.
    pub const OFF: Self = Self {
        master: false,
        sink: false,
        sink_duty: 0.0,
        charge: false,
        charge_duty: 0.0,
        fan: false,
        branches: 0,
        nickel: false,
        outlet: false,
        input: 0,
        buzzer: false,
        shared_bleed: false,
        bypass: false,
    };

    /// Whether anything is on. The selector and the buzzer do not count.
    #[inline]
    pub fn any_on(&self) -> bool {
        Self { input: 0, buzzer: false, ..*self } != Self::OFF
    }
}

/// What faults have done to the power path.
#[derive(Clone, Copy, Default)]
pub(crate) struct Damage {
    /// Branches or balancers, as bits. On a board with a sink, any bit in `stuck` is that sink.
    pub(crate) stuck: u128,
    pub(crate) dead: u128,
    pub(crate) charger_stuck: bool,
    /// The wire above each cell of a pack, as bits.
    pub(crate) open_wires: u128,
    pub(crate) tap_error_v: [f64; TAPS],
    pub(crate) master_stuck: bool,
    pub(crate) fuse_blown: bool,
    pub(crate) tap_open: bool,
    pub(crate) leak_a: f64,
    pub(crate) noise_a: f64,
    /// Added to the voltage that a charger IC or the outlet regulates to.
    pub(crate) charger_error_v: f64,
    fuse_a2s: f64,
}

impl Damage {
    pub(crate) fn closed(&self, pins: &Pins) -> bool {
        (pins.master || self.master_stuck) && !self.fuse_blown
    }

    pub(crate) fn heat_fuse(&mut self, fuse_a: f64, current_a: f64, step_s: f64) {
        self.fuse_a2s =
            (self.fuse_a2s + (current_a * current_a - fuse_a * fuse_a) * step_s).max(0.0);
        self.fuse_blown |= self.fuse_a2s > FUSE_A2S;
    }
}

/// One step's surroundings.
pub(crate) struct World<'a> {
    pub(crate) pins: &'a Pins,
    pub(crate) balancers: &'a [BalancerPins],
    /// The cell that outside relays have on the shared bleed.
    pub(crate) relayed: Option<usize>,
    pub(crate) damage: &'a Damage,
    pub(crate) ambient_c: f64,
    pub(crate) cells: &'a mut [Cell],
    pub(crate) random: &'a mut Xoshiro256PlusPlus,
}

impl World<'_> {
    #[inline]
    fn connected(&self, places: Range<usize>) -> Option<&[Cell]> {
        self.cells.get(places).filter(|cells| !cells.is_empty() && cells.iter().all(Cell::conducts))
    }

    /// The voltage and resistance of these places in series, if a cell conducts in each.
    #[inline]
    pub(crate) fn source(&self, places: Range<usize>) -> Option<(f64, f64)> {
        let cells = self.connected(places)?.iter();
        Some(cells.fold((0.0, 0.0), |(emf_v, ohms), cell| {
            (emf_v + cell.emf_v() * cell.polarity(), ohms + cell.r0_ohm())
        }))
    }

    /// The voltage across these places, if a cell conducts in each.
    #[inline]
    pub(crate) fn volts(&self, places: Range<usize>) -> Option<f64> {
        Some(self.connected(places)?.iter().map(|cell| cell.sensed_v() * cell.polarity()).sum())
    }

    /// Advances every cell, with this current through those in `places`, and returns their voltage.
    #[inline]
    pub(crate) fn pass(&mut self, places: Range<usize>, current_a: f64) -> Option<f64> {
        for (place, cell) in self.cells.iter_mut().enumerate() {
            let through_a = if places.contains(&place) { current_a * cell.polarity() } else { 0.0 };
            cell.step(through_a, self.ambient_c, self.pins.fan && !cell.removed);
        }
        self.volts(places)
    }
}

/// What a step leaves for the sensors.
#[derive(Clone, Copy, Default)]
pub(crate) struct Terminals {
    pub(crate) volts: f64,
    /// Into the + contact.
    pub(crate) amps: f64,
    pub(crate) tap_v: f64,
    /// The amplitude of what a PWM's filter leaves on the current.
    pub(crate) ripple_a: f64,
    /// Into the heatsink or resistor bank, and into the charge stage.
    pub(crate) heat_w: [f64; 2],
}

/// A lump of metal that takes heat.
pub(crate) struct Sink {
    pub(crate) celsius: f64,
    kelvin_per_watt_step: f64,
    /// In still air, and with the fan.
    w_per_k: [f64; 2],
}

impl Sink {
    pub(crate) fn new(celsius: f64, step_s: f64, j_per_k: f64, w_per_k: [f64; 2]) -> Self {
        Self { celsius, kelvin_per_watt_step: step_s / j_per_k, w_per_k }
    }

    pub(crate) fn step(&mut self, heat_w: f64, fan: bool, ambient_c: f64) {
        let [still_w_per_k, blown_w_per_k] = self.w_per_k;
        let w_per_k = if fan { blown_w_per_k } else { still_w_per_k };
        self.celsius += (heat_w - w_per_k * (self.celsius - ambient_c)) * self.kelvin_per_watt_step;
    }
}

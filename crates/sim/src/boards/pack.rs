//! The `pack` board's power path: a charge stage on the main leads, and a bleed across each pair of
//! pins of the balance plug.

use rand::RngExt;
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Deserialize;

use super::circuit::{TAPS, Terminals, World};
use super::single::{BUCK, Stage};
use crate::scenario::hardware::Hardware;

const BLEED_OHM: f64 = 4.0;
/// The contacts of two relays, and the wires to them.
const RELAYS_OHM: f64 = 0.2;
const SUPPLY_V: f64 = 19.0;
const BUCK_LOSS: f64 = 0.07;
const BUCK_LIMIT_A: f64 = 6.0;
/// Where leakage takes a pin whose wire is open, as a share of its two cells, and how fast.
const FLOATS_AT: f64 = 0.655;
const FLOATS_S: f64 = 1.0;

/// How the balance plug sits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Plug {
    #[default]
    Right,
    Reversed,
    /// One pin too high.
    Shifted,
    Unplugged,
    /// It is in, and the main leads are not.
    Alone,
}

pub(crate) struct Pack {
    charger: Stage,
    plug: Plug,
    lead_ohm: f64,
    /// Each wire of the plug, and the part of the minus lead that its first wire shares.
    wire_ohm: f64,
    shared_ohm: f64,
    bleed_a: [f64; TAPS],
    /// The share of its two cells at which a pin with an open wire is.
    floating: [Option<f64>; TAPS],
    step_s: f64,
    started: bool,
    /// Between each two pins.
    pub(crate) taps_v: [f64; TAPS],
}

impl Pack {
    pub(crate) fn new(
        hardware: &Hardware,
        plug: Plug,
        step_s: f64,
        random: &mut Xoshiro256PlusPlus,
    ) -> Self {
        Self {
            charger: Stage::drawn(
                BUCK,
                hardware.charge_gain_error,
                hardware.charge_offset_a,
                step_s,
                random,
            ),
            plug,
            lead_ohm: hardware.lead_ohm.unwrap_or(0.05),
            wire_ohm: hardware.tap_ohm.unwrap_or(0.03),
            shared_ohm: hardware.shared_lead_ohm.unwrap_or(0.0),
            bleed_a: [0.0; TAPS],
            floating: [None; TAPS],
            step_s,
            started: false,
            taps_v: [0.0; TAPS],
        }
    }

    /// The current through a cell's bleed and its wires, less that of its neighbours' in the same wires.
    fn in_wires_a(&self, cell: usize) -> f64 {
        let beside = |cell: usize| self.bleed_a.get(cell).copied().unwrap_or(0.0);
        2.0 * self.bleed_a[cell] - beside(cell.wrapping_sub(1)) - beside(cell + 1)
    }

    pub(crate) fn step(&mut self, world: &mut World<'_>) -> Terminals {
        let World { pins, damage, ambient_c, balancers, relayed, .. } = *world;
        let count = world.cells.len();
        let closed = damage.closed(pins);
        let source = world.source(0..count);
        let set_a = self.charger.step(pins.charge_duty);
        let mut wanted_a = if pins.charge { set_a } else { 0.0 };
        if damage.noise_a > 0.0 && wanted_a > 0.0 {
            wanted_a = (wanted_a + damage.noise_a * world.random.sample::<f64, _>(StandardNormal))
                .max(0.0);
        }
        wanted_a = if damage.charger_stuck { BUCK_LIMIT_A } else { wanted_a };
        let main = source.filter(|_| self.plug != Plug::Alone);
        let amps = main.filter(|_| closed).map_or(0.0, |(emf_v, ohms)| {
            let loop_ohm = ohms + BUCK.board_ohm + self.lead_ohm + self.shared_ohm;
            wanted_a.min((SUPPLY_V - emf_v).max(0.0) / loop_ohm) - damage.leak_a
        });

        let wired = source.is_some() && matches!(self.plug, Plug::Right | Plug::Alone);
        let mut heat_w = 0.0;
        let mut gated = [false; TAPS];
        for (place, cell) in world.cells.iter_mut().enumerate() {
            let own = balancers.get(place).is_some_and(|pins| pins.enabled)
                || damage.stuck >> place & 1 == 1;
            let shared = pins.shared_bleed && relayed == Some(place);
            gated[place] = (pins.master || damage.master_stuck)
                && (own || shared)
                && damage.dead >> place & 1 == 0;
            // A cell's wires are the one above it and the one above the cell below.
            let conducts = wired && gated[place] && (damage.open_wires << 1) >> place & 3 == 0;
            let others_v = self.wire_ohm * (2.0 * self.bleed_a[place] - self.in_wires_a(place));
            let loop_ohm = BLEED_OHM + 2.0 * self.wire_ohm + if own { 0.0 } else { RELAYS_OHM };
            self.bleed_a[place] = if conducts {
                (cell.voltage_v * cell.polarity() + others_v) / loop_ohm
            } else {
                0.0
            };
            heat_w += self.bleed_a[place].powi(2) * BLEED_OHM;
            cell.step((amps - self.bleed_a[place]) * cell.polarity(), ambient_c, false);
        }
        self.sense(world, source.is_some(), amps, gated);
        let open_v = if closed && wanted_a > 0.0 { SUPPLY_V } else { 0.0 };
        let volts = world
            .volts(0..count)
            .filter(|_| main.is_some())
            .map_or(open_v, |volts| volts + amps * (self.lead_ohm + self.shared_ohm));
        Terminals {
            volts,
            amps,
            heat_w: [heat_w, BUCK_LOSS * volts * amps.max(0.0)],
            ..Terminals::default()
        }
    }

    fn sense(&mut self, world: &World<'_>, present: bool, amps: f64, gated: [bool; TAPS]) {
        let count = world.cells.len();
        let mut cells_v = [0.0; TAPS];
        for (place, cell) in world.cells.iter().enumerate().filter(|_| present) {
            cells_v[place] = cell.voltage_v * cell.polarity()
                - self.wire_ohm * self.in_wires_a(place)
                + world.damage.tap_error_v[place];
        }
        cells_v[0] += amps * self.shared_ohm;
        for below in (0..count).filter(|below| world.damage.open_wires >> below & 1 == 1) {
            if below + 1 == count {
                cells_v[below] = 0.0;
                continue;
            }
            let both_v = cells_v[below] + cells_v[below + 1];
            let was = self.floating[below].unwrap_or(if self.started && both_v > 0.0 {
                cells_v[below] / both_v
            } else {
                FLOATS_AT
            });
            let share = match (gated[below], gated[below + 1]) {
                (false, false) => was + (FLOATS_AT - was) * self.step_s / FLOATS_S,
                (lower, upper) => f64::from(upper) / (f64::from(lower) + f64::from(upper)),
            };
            self.floating[below] = Some(share);
            cells_v[below] = both_v * share;
            cells_v[below + 1] = both_v * (1.0 - share);
        }
        self.started = true;
        self.taps_v = std::array::from_fn(|tap| match self.plug {
            Plug::Right | Plug::Alone => cells_v[tap],
            Plug::Reversed => count.checked_sub(tap + 1).map_or(0.0, |cell| -cells_v[cell]),
            Plug::Shifted => tap.checked_sub(1).map_or(0.0, |cell| cells_v[cell]),
            Plug::Unplugged => 0.0,
        });
    }
}

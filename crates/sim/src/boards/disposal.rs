//! The `disposal` board's power path: selector, master disconnect, ten branches, three chargers.

use std::ops::Range;

use cellbench_protocol::Holder;
use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::circuit::{Terminals, World};
use crate::scenario::hardware::Hardware;

/// Relay contacts, fuse, master disconnect and shunt.
const BOARD_OHM: f64 = 0.07;
const SUPPLY_V: f64 = 5.1;
const LITHIUM_A: f64 = 1.0;
const NICKEL_A: f64 = 0.8;
const NICKEL_V: f64 = 3.6;
const OUTLET_A: f64 = 2.4;
/// What a power bank takes from the outlet until it is nine tenths full.
const BANK_INPUT_A: f64 = 2.0;

pub(crate) struct Disposal {
    holder: Holder,
    /// Each branch's conductance, from 2 % resistors.
    siemens: [f64; 10],
    path_ohm: f64,
    /// The lithium IC's voltage, which is good to 1 %, and the ICs' current, good to 5 %.
    float_v: f64,
    gain: f64,
    /// The lithium IC stays off once it has finished, until its enable is dropped.
    finished: bool,
}

impl Disposal {
    pub(crate) fn new(
        holder: Holder,
        hardware: &Hardware,

        random: &mut Xoshiro256PlusPlus,
    ) -> Self {
        let mut about = |value: f64, share: f64| value * (1.0 + random.random_range(-share..share));
        Self {
            holder,
            siemens: std::array::from_fn(|_| about(0.1, 0.02)),
            path_ohm: BOARD_OHM + hardware.lead_ohm.unwrap_or(0.03),
            float_v: about(4.2, 0.01),
            gain: about(1.0, 0.05),
            finished: false,
        }
    }

    /// The cells that a selector position reaches.
    fn places(&self, input: u8) -> Range<usize> {
        match (self.holder, input) {
            (Holder::Aa, 0) | (Holder::Aaa, 3) => 0..2,
            (Holder::Aa, 2) | (Holder::Aaa, 5) => 1..2,
            (Holder::Aa, 1) | (Holder::Aaa, 4) | (Holder::Lithium, 6) | (Holder::Usb, 7) => 0..1,
            _ => 0..0,
        }
    }

    pub(crate) fn step(&mut self, world: &mut World<'_>) -> Terminals {
        let World { pins, damage, .. } = *world;
        let closed = damage.closed(pins);
        let places = self.places(pins.input);
        let conducting = (u128::from(pins.branches) | damage.stuck) & !damage.dead;
        let siemens: f64 = self
            .siemens
            .iter()
            .enumerate()
            .filter(|(branch, _)| conducting & 1 << branch != 0)
            .map(|(_, g)| g)
            .sum();
        self.finished &= pins.charge;

        let mut out_a = 0.0;
        let mut in_a = 0.0;
        let source = world.source(places.clone()).filter(|_| closed);
        if let Some((emf_v, ohms)) = source {
            let loop_ohm = ohms + self.path_ohm;
            out_a = emf_v * siemens / (1.0 + siemens * loop_ohm)
                + damage.leak_a.min(emf_v.max(0.0) / loop_ohm);
            let towards = |volts: f64, most_a: f64| {
                (((volts + damage.charger_error_v).min(SUPPLY_V) - emf_v) / loop_ohm)
                    .clamp(0.0, most_a * self.gain)
            };
            if pins.charge && !self.finished {
                in_a =
                    towards(self.float_v, if emf_v < 2.9 { LITHIUM_A / 10.0 } else { LITHIUM_A });
                self.finished = emf_v > 4.0 && in_a < LITHIUM_A / 10.0;
            } else if pins.nickel {
                // This one never finds the end of the charge, so that the host must.
                in_a = towards(NICKEL_V, NICKEL_A);
            }
        }
        let mut terminals = Terminals { amps: in_a - out_a, ..Terminals::default() };
        if pins.input == 8 && pins.outlet && closed {
            // A power bank is plugged into the outlet as well as the input, by its other socket.
            let bank =
                world.cells.first().filter(|cell| self.holder == Holder::Usb && !cell.removed);
            terminals.amps =
                bank.map_or(0.0, |cell| BANK_INPUT_A * ((1.0 - cell.soc) / 0.1).clamp(0.0, 1.0));
            terminals.volts = SUPPLY_V + damage.charger_error_v - terminals.amps * self.path_ohm;
            if bank.is_some_and(|cell| cell.shorted) {
                terminals.amps = OUTLET_A;
                terminals.volts = 0.0;
            }
            world.pass(0..1, terminals.amps);
        } else {
            terminals.volts = world.pass(places.clone(), terminals.amps).unwrap_or(0.0);
        }
        if places.len() == 2 {
            terminals.tap_v = world.volts(0..1).filter(|_| !damage.tap_open).unwrap_or(0.0);
        } else if damage.tap_open {
            terminals.volts = 0.0;
        }
        let bank_w = if siemens > 0.0 { out_a * out_a / siemens } else { 0.0 };
        let stage_w = in_a * (SUPPLY_V - terminals.volts - in_a * self.path_ohm).max(0.0);
        terminals.heat_w = [bank_w, stage_w];
        terminals
    }
}

//! Boards with several holders behind an input selector.

use cellbench_protocol::{Holder, Input};

use crate::{Readings, Slot};

/// What a holder is called.
pub fn holder_name(holder: Holder) -> &'static str {
    match holder {
        Holder::Aa => "AA pair",
        Holder::Aaa => "AAA pair",
        Holder::Lithium => "Lithium cell",
        Holder::Usb => "USB power bank",
        Holder::Outlet => "USB outlet",
        _ => "Other",
    }
}

impl Slot {
    /// What the selector is on, if the board has one.
    pub fn input(&self, position: u8) -> Option<Input> {
        self.board().inputs.get(usize::from(position)).copied()
    }

    /// The selector's position for a holder, or for one cell in it.
    pub fn position(&self, holder: Holder, cell: u8) -> Option<u8> {
        self.board()
            .inputs
            .iter()
            .position(|input| *input == Input { holder, cell })
            .map(|position| position as u8)
    }

    /// Whether the selector has two cells in series at this position.
    pub(crate) fn is_pair(&self, position: u8) -> bool {
        self.input(position)
            .is_some_and(|input| input.cell == 0 && self.position(input.holder, 2).is_some())
    }

    /// The voltage of a pair's lower and upper cell, as far as the selector's position shows them.
    pub fn pair_volts(&self, readings: &Readings) -> [Option<f64>; 2] {
        let volts = readings.samples.last().map(|sample| sample.voltage_v);
        match self.input(readings.input).map(|input| input.cell) {
            Some(1) => [volts, None],
            Some(2) => [None, volts],
            _ if self.is_pair(readings.input) => {
                [readings.tap_v, volts.zip(readings.tap_v).map(|(both, lower)| both - lower)]
            }
            _ => [None; 2],
        }
    }
}

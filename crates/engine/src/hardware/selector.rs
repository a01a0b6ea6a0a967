//! Boards with several holders behind an input selector.

use cellbench_protocol::{Holder, Input};

use crate::{Chemistry, Problem, Profile, Readings, Slot, Test};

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

    /// The selector positions at which to look for this battery, in order. Empty on a board with
    /// no selector. `chosen` is the holder that the user named.
    pub fn places_for(
        &self,
        test: &Test,
        profile: &Profile,
        chosen: Option<Holder>,
    ) -> Result<Vec<u8>, Problem> {
        if self.board().inputs.is_empty() {
            return chosen
                .map_or(Ok(Vec::new()), |_| Err(self.capabilities().lacks("choice of inputs")));
        }
        let fitting: &[Holder] = match profile.chemistry {
            Chemistry::Usb if matches!(test, Test::Charge(_)) => &[Holder::Outlet],
            Chemistry::Usb => &[Holder::Usb],
            chemistry if chemistry.is_lithium() => &[Holder::Lithium],
            _ if profile.capacity_ah < 1.5 => &[Holder::Aaa, Holder::Aa],
            _ => &[Holder::Aa, Holder::Aaa],
        };
        let holders = match chosen {
            Some(holder) if fitting.contains(&holder) => &[holder][..],
            // A power bank is chosen by one name, whichever of its sockets is used.
            Some(Holder::Usb | Holder::Outlet) if profile.chemistry == Chemistry::Usb => fitting,
            Some(holder) => {
                let cause = format!(
                    "\"{}\" does not go in the {} holder.",
                    profile.name,
                    holder_name(holder)
                );
                return Err(Problem::new(
                    cause,
                    "Choose the input and the profile that match the battery.",
                ));
            }
            None => fitting,
        };
        // Only a drain can make do with one cell of a pair.
        let cells = if matches!(test, Test::Dispose(_)) { 0..=2 } else { 0..=0 };
        Ok(holders
            .iter()
            .flat_map(|&holder| cells.clone().filter_map(move |cell| self.position(holder, cell)))
            .collect())
    }
}

//! What is known of each cell in a pack, from the board or from another instrument.

use std::sync::Arc;

use cellbench_protocol::Duty;

use crate::{Problem, Readings};

/// The board has read every cell within this time.
const SCAN_S: f64 = 0.01;

/// One cell of a pack, as the board has it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CellReading {
    /// Its voltage, unless that sensor is faulty.
    pub volts: Option<f64>,
    /// Its probe, likewise.
    pub celsius: Option<f64>,
    /// The current into it from its converter, likewise.
    pub amps: Option<f64>,
    /// Its bleed or converter.
    pub level: Duty,
}

/// Where outside relays have the shared bleed resistor, by their read-back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relays {
    /// All are open.
    Open,
    /// On this cell, from 0, and on no other.
    On(usize),
    /// Anything else.
    Moving,
}

/// What another instrument says of the pack. Its voltages take the place of the board's in every
/// decision.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct MonitorReadings {
    /// Each cell's voltage, from the bottom.
    pub volts: Vec<f64>,
    /// Each cell's temperature, where it measures that.
    pub celsius: Vec<Option<f64>>,
    /// The pack's current, if it measures that.
    pub amps: Option<f64>,
    /// None of it is older than this, on the board's clock.
    pub taken_s: f64,
    /// Its relays, if it has any for the bleed.
    pub relays: Option<Relays>,
    /// Why none of it is to be believed just now.
    pub lapse: Option<Problem>,
}

impl Readings {
    /// Adds what another instrument says.
    pub fn overlay(&mut self, outside: Arc<MonitorReadings>) {
        let theirs = outside.celsius.iter().flatten().copied().filter(|_| outside.lapse.is_none());
        self.cell_c = self.cell_c.map(|own| theirs.fold(own, f64::max));
        self.outside = Some(outside);
    }

    /// The voltage of each cell in a pack, and the time that none is older than.
    pub fn cell_volts(&self) -> Option<(Vec<f64>, f64)> {
        match &self.outside {
            Some(outside) => {
                outside.lapse.is_none().then(|| (outside.volts.clone(), outside.taken_s))
            }
            None => Some((self.own_volts()?, self.at.seconds() - SCAN_S)),
        }
    }

    pub(crate) fn own_volts(&self) -> Option<Vec<f64>> {
        self.cells.iter().map(|cell| cell.volts).collect()
    }

    /// One cell's temperature: the higher, if two instruments have it.
    pub fn celsius_of(&self, cell: usize) -> Option<f64> {
        let theirs = self.outside.as_ref().and_then(|outside| *outside.celsius.get(cell)?);
        self.cells
            .get(cell)
            .and_then(|cell| cell.celsius)
            .into_iter()
            .chain(theirs)
            .reduce(f64::max)
    }

    /// The coldest of the battery's probes.
    pub(crate) fn coldest_c(&self) -> Option<f64> {
        let theirs =
            self.outside.iter().flat_map(|outside| outside.celsius.iter().flatten().copied());
        Some(
            self.cells
                .iter()
                .filter_map(|cell| cell.celsius)
                .chain(theirs)
                .fold(self.cell_c?, f64::min),
        )
    }

    /// Whether a cell is being bled, by its own gate or through the relays. `shared` is that gate.
    pub(crate) fn is_bled(&self, cell: usize, shared: bool) -> bool {
        self.cells.get(cell).is_some_and(|cell| cell.level.is_on())
            || (shared && self.relays() == Some(Relays::On(cell)))
    }

    pub(crate) fn relays(&self) -> Option<Relays> {
        self.outside.as_ref()?.relays
    }

    pub(crate) fn lapse(&self) -> Option<&Problem> {
        self.outside.as_ref()?.lapse.as_ref()
    }

    /// Whether any cell's bleed or converter is on.
    pub(crate) fn is_balancing(&self) -> bool {
        self.cells.iter().any(|cell| cell.level.is_on())
    }

    /// The power that converters take from modules, and the power that they give to others.
    pub fn transfer_w(&self) -> [f64; 2] {
        let watts = self
            .cells
            .iter()
            .filter(|cell| cell.level.is_on())
            .filter_map(|cell| Some(cell.volts? * cell.amps?));
        watts.fold([0.0; 2], |[taken, given], watts| {
            [taken + (-watts).max(0.0), given + watts.max(0.0)]
        })
    }
}

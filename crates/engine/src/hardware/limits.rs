//! The limits of a run, which the bench enforces as far as it can.

use serde::Serialize;

use crate::Profile;

/// What the board itself must enforce.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Limits {
    /// The lowest voltage.
    pub min_v: f64,
    /// The highest voltage.
    pub max_v: f64,
    /// The most current out of the cell.
    pub discharge_a: f64,
    /// The most current into the cell.
    pub charge_a: f64,
    /// The coldest the cell may be.
    pub min_c: f64,
    /// The hottest the cell may be.
    pub max_c: f64,
    /// What each cell of a pack is held to.
    pub cells: Option<CellLimits>,
}

/// The voltages that the board must hold each cell of a pack between.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CellLimits {
    /// For how many, from the bottom.
    pub count: u8,
    /// The lowest.
    pub min_v: f64,
    /// The highest.
    pub max_v: f64,
}

/// The current allowed in the direction that is not in use: clear of any sensor's noise.
const IDLE_A: f64 = 0.05;

/// The trip point for a set current: clear of the stage's gain error before it is learned.
fn trip_current(amps: f64) -> f64 {
    amps * 1.1 + IDLE_A
}

impl Limits {
    /// How far past a voltage that the host keeps to the board's own limit lies: clear of the
    /// noise on one sample, and little more.
    pub(crate) const UNDER_V: f64 = 0.05;
    pub(crate) const OVER_V: f64 = 0.025;

    /// The same for this many cells in series.
    pub(crate) fn in_series(self, cells: f64) -> Self {
        Self { min_v: self.min_v * cells, max_v: self.max_v * cells, ..self }
    }

    pub(crate) fn discharging(profile: &Profile, min_v: f64, amps: f64) -> Self {
        Self {
            min_v,
            max_v: profile.highest_v(),
            discharge_a: trip_current(amps),
            charge_a: IDLE_A,
            min_c: -20.0,
            max_c: profile.discharge_isolate_c,
            cells: None,
        }
    }

    pub(crate) fn charging(profile: &Profile, max_v: f64, amps: f64) -> Self {
        Self {
            min_v: profile.lowest_chargeable_v() - Self::UNDER_V,
            max_v,
            discharge_a: IDLE_A,
            charge_a: trip_current(amps),
            // Half a kelvin for the probe's error.
            min_c: 0.5,
            max_c: profile.charge_isolate_c,
            cells: None,
        }
    }
}

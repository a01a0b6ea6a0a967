//! A probe that is taped to a cell. Its wires and its far side are in the air, so it settles part of
//! the way between the two, and nearer the air when a fan blows on it.

use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::Scenario;

/// The share of the way to the air that it goes, for a bead that is taped on under foam.
const LOSS: Range<f64> = 0.05..0.08;
const FAN_FACTOR: f64 = 2.0;

#[derive(Clone, Copy)]
pub(crate) struct Bead {
    loss: f64,
}

impl Bead {
    pub(crate) fn of(scenario: &Scenario) -> Self {
        // Its own stream, so that giving the loss leaves every other draw as it is.
        let drawn =
            Xoshiro256PlusPlus::seed_from_u64(scenario.seed.rotate_left(48)).random_range(LOSS);
        Self { loss: scenario.hardware.probe_loss.unwrap_or(drawn) }
    }

    /// Where it settles.
    #[inline]
    pub(crate) fn celsius(self, cell_c: f64, air_c: f64, fan: bool) -> f64 {
        cell_c + (air_c - cell_c) * self.loss * if fan { FAN_FACTOR } else { 1.0 }
    }
}

//! What a nickel cell adds to the Thevenin model while it is charged.
//!
//! Near full, more and more of the current makes oxygen instead of stored charge. That takes a
//! higher voltage, which gives the climb to the peak. The oxygen recombines a few minutes later as
//! heat, and a warmer cell needs less voltage, which gives the fall. The constants are chosen so
//! that an AA cell at 0.5C peaks near 1.5 V, as real ones do; they are not a fit.

use std::ops::Range;

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::CellSpec;

/// The share of the current that is stored falls to nothing over about this much charge.
const ACCEPTANCE_SOC: f64 = 0.03;
const RECOMBINATION_S: f64 = 300.0;
const CLIMB_V: f64 = 0.07;
/// A cell that has been stored or run flat shows a false peak. It has this height from empty, and
/// none from this charge up. How far into the charge it comes differs from cell to cell.
const HUMP_V: f64 = 0.16;
const HUMPLESS_SOC: f64 = 0.65;
const HUMP_AFTER: Range<f64> = 0.005..0.04;
/// A cell that rests under this charge has been run flat.
const FLAT_SOC: f64 = 0.1;
const RELAXATION_S: f64 = 20.0;

fn hump_height_v(soc: f64) -> f64 {
    HUMP_V * (1.0 - soc / HUMPLESS_SOC).clamp(0.0, 1.0)
}

pub(crate) struct Nickel {
    v_per_k: f64,
    capacity_ah: f64,
    start_c: f64,
    /// Its false peak's height and place, and the charge since it was last stored or flat.
    hump_v: f64,
    hump_after: f64,
    since_stored: f64,
    /// Recomputed at each [`Self::update`].
    pub(crate) acceptance: f64,
    pub(crate) extra_v: f64,
    pub(crate) heat_w: f64,
}

impl Nickel {
    pub(crate) fn new(
        v_per_k: f64,
        spec: &CellSpec,
        start_c: f64,
        random: &mut Xoshiro256PlusPlus,
    ) -> Self {
        Self {
            v_per_k,
            capacity_ah: spec.capacity_ah,
            start_c,
            hump_v: hump_height_v(spec.soc),
            hump_after: random.random_range(HUMP_AFTER),
            since_stored: 0.0,
            acceptance: 1.0,
            extra_v: 0.0,
            heat_w: 0.0,
        }
    }

    /// Advances by `span_s`, which is short beside everything here.
    pub(crate) fn update(
        &mut self,
        span_s: f64,
        soc: f64,
        current_a: f64,
        volts: f64,
        celsius: f64,
    ) {
        let charging_a = current_a.max(0.0);
        self.acceptance = (-((soc - 1.0) / ACCEPTANCE_SOC).exp_m1()).max(0.0);
        self.heat_w +=
            (charging_a * (1.0 - self.acceptance) * volts - self.heat_w) * span_s / RECOMBINATION_S;

        self.since_stored += charging_a * span_s / (3600.0 * self.capacity_ah);
        if charging_a == 0.0 {
            self.start_c = celsius;
            if soc < FLAT_SOC {
                self.hump_v = hump_height_v(soc);
                self.since_stored = 0.0;
            }
        }
        let along = self.since_stored / self.hump_after;
        let hump_v = self.hump_v * along * (1.0 - along).exp();
        let oxygen = 1.0 / (1.0 + ((0.92 - soc) / 0.025).exp());
        let climb_v = oxygen * (CLIMB_V - self.v_per_k * (celsius - self.start_c)).max(-0.05);
        // All of it is polarisation: it builds with the current, up to 0.3C, and goes with it.
        let goal_v = (hump_v + climb_v) * (charging_a / (0.3 * self.capacity_ah)).min(1.0);
        self.extra_v += (goal_v - self.extra_v) * span_s / RELAXATION_S;
    }
}

//! Charge and energy, in and out.

use serde::{Deserialize, Serialize};

use crate::Sample;

/// What has gone into and come out of a cell. All four only grow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Totals {
    /// Charge taken out.
    pub discharge_ah: f64,
    /// Charge put in.
    pub charge_ah: f64,
    /// Energy taken out.
    pub discharge_wh: f64,
    /// Energy put in.
    pub charge_wh: f64,
}

impl Totals {
    /// Charge put in less charge taken out.
    pub fn net_ah(&self) -> f64 {
        self.charge_ah - self.discharge_ah
    }

    pub(crate) fn since(&self, earlier: &Self) -> Self {
        Self {
            discharge_ah: self.discharge_ah - earlier.discharge_ah,
            charge_ah: self.charge_ah - earlier.charge_ah,
            discharge_wh: self.discharge_wh - earlier.discharge_wh,
            charge_wh: self.charge_wh - earlier.charge_wh,
        }
    }

    /// The totals `share` of the way from these to `later` ones.
    pub fn towards(&self, later: &Self, share: f64) -> Self {
        let between = |from: f64, to: f64| from + (to - from) * share;
        Self {
            discharge_ah: between(self.discharge_ah, later.discharge_ah),
            charge_ah: between(self.charge_ah, later.charge_ah),
            discharge_wh: between(self.discharge_wh, later.discharge_wh),
            charge_wh: between(self.charge_wh, later.charge_wh),
        }
    }

    /// Each sample stands for one period. The sign is the batch's and not each sample's, or noise
    /// would add to both totals.
    pub(super) fn add(&mut self, samples: &[Sample], period_s: f64) {
        let period_h = period_s / 3600.0;
        let ah = samples.iter().map(|s| s.current_a).sum::<f64>() * period_h;
        let wh = samples.iter().map(|s| s.current_a * s.voltage_v).sum::<f64>() * period_h;
        self.count(ah, wh);
    }

    /// Counts charge and energy that have moved one way; positive is into the cell.
    #[inline]
    pub fn count(&mut self, ah: f64, wh: f64) {
        if ah >= 0.0 {
            self.charge_ah += ah;
            self.charge_wh += wh.max(0.0);
        } else {
            self.discharge_ah -= ah;
            self.discharge_wh -= wh.min(0.0);
        }
    }
}

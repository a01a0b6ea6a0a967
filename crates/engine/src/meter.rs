//! Charge and energy, integrated over every sample.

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
}

pub(crate) struct Meter {
    pub(crate) totals: Totals,
    period_h: f64,
}

impl Meter {
    pub(crate) fn new(period_s: f64) -> Self {
        Self { totals: Totals::default(), period_h: period_s / 3600.0 }
    }

    /// Each sample stands for one period, so a gap adds nothing.
    ///
    /// The sign is taken from the batch and not from each sample, and `flowing` says whether a
    /// path was on or the current was too large to be noise. Otherwise a night's rest would add
    /// the sensor's rectified noise and offset to both totals.
    pub(crate) fn add(&mut self, samples: &[Sample], flowing: bool) {
        if !flowing {
            return;
        }
        let ah = samples.iter().map(|s| s.current_a).sum::<f64>() * self.period_h;
        let wh = samples.iter().map(|s| s.current_a * s.voltage_v).sum::<f64>() * self.period_h;
        if ah >= 0.0 {
            self.totals.charge_ah += ah;
            self.totals.charge_wh += wh.max(0.0);
        } else {
            self.totals.discharge_ah -= ah;
            self.totals.discharge_wh -= wh.min(0.0);
        }
    }
}

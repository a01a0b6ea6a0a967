//! Charge and energy, integrated over every sample and across the samples that were lost.

use cellbench_protocol::MAX_LEASE;
use serde::{Deserialize, Serialize};

use crate::procedure::Ledger;
use crate::{LONGEST_GAP_S, Readings, Sample, Slot};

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
    fn add(&mut self, samples: &[Sample], period_s: f64) {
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

/// Counts a run's charge. The current does not stop because a frame was lost, so each gap is
/// bridged from the samples on its two sides.
pub(crate) struct Meter {
    period_s: f64,
    /// Whether the current is the board's own, and not a vehicle's.
    is_leased: bool,
    /// The newest sample, with no current if it did not count.
    last: Option<Sample>,
}

impl Meter {
    pub(crate) fn new(slot: &Slot) -> Self {
        Self { period_s: slot.period_s(), is_leased: !slot.converts(), last: None }
    }

    /// Counts a batch. Unless current `flows`, what it reads is the sensor's offset.
    pub(crate) fn add(&mut self, readings: &Readings, flows: bool, ledger: &mut Ledger) {
        for sample in &readings.samples {
            let sample =
                Sample { current_a: if flows { sample.current_a } else { 0.0 }, ..*sample };
            if let Some(last) = self.last.replace(sample)
                && sample.time_s - last.time_s > 1.5 * self.period_s
            {
                let tripped_s = readings.trip.map(|trip| trip.at.seconds());
                self.bridge(last, sample, tripped_s, ledger);
            }
        }
        if flows {
            ledger.totals.add(&readings.samples, self.period_s);
        }
    }

    /// Counts what flowed between two samples. A board that tripped in between says when, and no
    /// output outlives its lease.
    fn bridge(&self, from: Sample, to: Sample, tripped_s: Option<f64>, ledger: &mut Ledger) {
        let longest_s = if self.is_leased { f64::from(MAX_LEASE.0) / 1e3 } else { LONGEST_GAP_S };
        let lost_s = (to.time_s - from.time_s - self.period_s).min(longest_s);
        let ends_it = |at_s: &f64| self.is_leased && (from.time_s..to.time_s).contains(at_s);
        let sides = match tripped_s.filter(ends_it) {
            Some(at_s) => [(from, (at_s - from.time_s).min(longest_s)), (to, 0.0)],
            None => [(from, lost_s / 2.0), (to, lost_s / 2.0)],
        };
        for (side, seconds) in sides {
            let ah = side.current_a * seconds / 3600.0;
            ledger.totals.count(ah, ah * side.voltage_v);
            ledger.bridged_ah += ah.abs();
        }
    }
}

//! Ends a fast nickel charge: on its voltage peak, on its heat, or on the charge that has gone in.

use crate::{ChargeEnd, NickelWatch, Profile};

/// A cell that has rested for longer than this has lost its place on the curve, and is watched
/// afresh. Through a shorter break the watch is kept: each new one is blind for minutes, so that
/// a link that drops now and then could otherwise hide the peak.
const LONGEST_BREAK_S: f64 = 30.0;
/// An empty cell is full after this share of its rating.
const MOST_SHARE: f64 = 1.3;
/// A nickel cell's voltage tells its charge so roughly that only this much of it is trusted.
const TRUSTED_SOC: f64 = 0.5;
/// A cell that must pause for its heat is full, and not merely in a warm place, if it has this much
/// charge and is this near its hold temperature.
const HOT_FULL_SOC: f64 = 0.75;
const HOT_FULL_K: f64 = 3.0;

/// Whether `charged_ah` fills a cell that seemed to be at `from_soc`.
pub(crate) fn has_had_enough(profile: &Profile, from_soc: f64, charged_ah: f64) -> bool {
    charged_ah >= (MOST_SHARE - TRUSTED_SOC * from_soc) * profile.capacity_ah
}

/// Whether a cell that has just become too hot to charge is full.
pub(crate) fn is_hot_and_full(profile: &Profile, soc: f64, celsius: f64) -> bool {
    soc > HOT_FULL_SOC && celsius > profile.charge_hold_c - HOT_FULL_K
}

/// One cell under charge.
#[derive(Clone, Copy)]
pub(crate) struct NickelCell {
    /// Its voltage when no current last flowed.
    pub(crate) rested_v: f64,
    pub(crate) volts: f64,
}

/// Watches each cell of a charge for its peak. It outlives a step, or a plan of short ones would
/// never find the cell full.
#[derive(Default)]
pub(crate) struct NickelPeak {
    watches: Vec<NickelWatch>,
    /// The rate that they watch, and the test time at which they were last fed.
    c_rate: f64,
    fed_s: f64,
}

impl NickelPeak {
    /// A step begins that charges at `c_rate`, or discharges if that is `None`. Any other current
    /// than the watched one spoils the curve.
    pub(crate) fn begin_step(&mut self, c_rate: Option<f64>) {
        if c_rate != Some(self.c_rate) {
            self.watches.clear();
        }
    }

    /// Takes one second of charge, and says why a cell is full if one is.
    pub(crate) fn second(
        &mut self,
        cells: &[NickelCell],
        celsius: f64,
        c_rate: f64,
        now_s: f64,
    ) -> Option<ChargeEnd> {
        if self.watches.is_empty() || now_s > self.fed_s + LONGEST_BREAK_S {
            self.watches =
                cells.iter().map(|cell| NickelWatch::new(cell.rested_v, c_rate)).collect();
            self.c_rate = c_rate;
        }
        self.fed_s = now_s;
        self.watches
            .iter_mut()
            .zip(cells)
            .find_map(|(watch, cell)| watch.second(cell.volts, celsius))
    }
}

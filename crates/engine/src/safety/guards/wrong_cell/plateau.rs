//! Stops the charge of a LiFePO4 cell under the profile of a cell with a higher voltage.
//!
//! At rest it looks like an empty cell of that kind. But it takes nearly all its charge at one
//! voltage, and then jumps, while the other's curve only gets flatter. So the charge is counted in
//! bands of the voltage inside the cell, and the last band under 3.6 V is compared with the widest
//! one. That needs neither the cell's capacity nor its exact resistance.

use serde::{Deserialize, Serialize};

use super::Answer;
use crate::{Problem, Profile};

/// The most that a LiFePO4 cell stands, which no cell gets more than while it is in doubt.
pub(super) const CAP_V: f64 = 3.65;
/// A LiFePO4 cell that rests above this is too full to show its plateau.
const DOUBTED_UNDER_V: f64 = 3.42;
/// The verdict falls at this inner voltage, which is reached under the cap while a useful current
/// still flows. With a charger that cannot be capped it must fall sooner.
const JUDGED_V: f64 = 3.57;
const JUDGED_UNCAPPED_V: f64 = 3.52;
const BAND_V: f64 = 0.05;

/// The widest band of a LiFePO4 cell that began nine tenths full holds ten times the charge of its
/// last, and that of another cell under three times.
const JUMP_RATIO: f64 = 5.0;
/// A plateau holds at least this share of the rating.
const LEAST_PLATEAU: f64 = 0.01;
/// Nearly every plateau holds this share of all that the cell has taken. Another cell's widest band
/// holds a fifth, so with less the verdict is put off.
const PLATEAU_OF_ALL: f64 = 0.26;
/// The inner voltage also jumps if the current is changed from outside, or the resistance is found
/// anew. Across the last band they must keep within these.
const STEADY_V: f64 = 0.005;
const STEADY_RATIO: f64 = 1.15;

/// Whether a cell that rests at `cell_v` could be a LiFePO4 one that this profile would overcharge.
/// A curve of the user's own may have a plateau itself.
pub(super) fn is_in_doubt(profile: &Profile, cell_v: f64) -> bool {
    cell_v < DOUBTED_UNDER_V
        && profile.chemistry.is_ion()
        && profile.ocv.is_none()
        && profile.charge_v > profile.whole_v(CAP_V)
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Plateau {
    is_passed: bool,
    /// The highest band so far, counted from the verdict's voltage, and the charge taken in it.
    band: Option<i32>,
    band_ah: f64,
    widest_ah: f64,
    all_ah: f64,
    /// The last reading under the last band.
    below: Option<Answer>,
    /// Whether a jump that may have come from outside has put the verdict off by one band.
    is_put_off: bool,
}

impl Plateau {
    pub(super) fn is_passed(&self) -> bool {
        self.is_passed
    }

    /// After a break the polarisation is not known, so a jump in the inner voltage may be no more than that.
    pub(super) fn break_off(&mut self) {
        self.below = None;
    }

    pub(super) fn check(
        &mut self,
        profile: &Profile,
        now: Answer,
        is_capped: bool,
    ) -> Result<(), Problem> {
        let inner_v = now.inner_v();
        let judged_v = if is_capped { JUDGED_V } else { JUDGED_UNCAPPED_V };
        let judged_v = if self.is_put_off { judged_v + BAND_V } else { judged_v };
        let band = ((inner_v - judged_v) / BAND_V).floor() as i32;
        if self.band.is_none_or(|highest| band.min(-1) > highest) {
            self.widest_ah = self.widest_ah.max(std::mem::take(&mut self.band_ah));
            self.band = Some(band.min(-1));
        }
        self.band_ah += now.ah();
        self.all_ah += now.ah();
        if self.band < Some(-1) {
            self.below = Some(now);
        }
        if band < 0 {
            return Ok(());
        }
        let is_steady = |then: Answer| {
            now.volts > then.volts - STEADY_V
                && now.amps < STEADY_RATIO * then.amps
                && now.ohms > then.ohms / STEADY_RATIO
        };
        let least_ah = (JUMP_RATIO * self.band_ah).max(LEAST_PLATEAU * profile.capacity_ah);
        let is_clear =
            self.below.is_some_and(is_steady) && self.widest_ah > PLATEAU_OF_ALL * self.all_ah;
        if self.widest_ah <= least_ah {
            self.is_passed = true;
            return Ok(());
        } else if !(self.is_put_off || is_clear) {
            *self = Self { is_put_off: true, widest_ah: self.widest_ah, ..Self::default() };
            return Ok(());
        }
        Err(Problem::new(
            format!(
                "The cell took {:.3} Ah at a level voltage, and then jumped to {:.2} V, as a LiFePO4 cell does when it is full. \"{}\" would overcharge it.",
                self.widest_ah, now.volts, profile.name
            ),
            "Read its label. If it says LiFePO4, choose such a profile. A 3 V lithium cell that is not rechargeable, such as a CR123A, does the same and must never be charged.",
        ))
    }
}

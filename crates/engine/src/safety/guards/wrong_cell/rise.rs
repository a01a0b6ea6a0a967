//! Stops the charge of a cell that looked empty, and whose voltage does not climb as an empty
//! cell's does. It is then a full cell of a lower voltage.

use super::Answer;
use crate::cell::cold::{ROOM_C, cold_factor};
use crate::cell::gauge::{soc_on, volts_on};
use crate::{Chemistry, Problem, Profile};

/// The cell is judged once it has taken this share of its rating.
const JUDGED_FROM: f64 = 0.08;
/// Cells differ from the typical curve, so only this share of the typical climb is asked for, only up
/// to this state of charge, and never more than this many volts for the whole rating.
const ASKED_SHARE: f64 = 0.4;
const STEEP_UNTIL: f64 = 0.2;
const MOST_ASKED_V: f64 = 0.8;
/// Every make of LiFePO4 cell climbs straight to its plateau, so this share is asked of one in full.
const ASKED_SHARE_TO_PLATEAU: f64 = 0.7;
/// The drop inside a cell is never less than this share of what it was at the onset: slow
/// polarisation adds more than filling takes away.
const KEPT_DROP: f64 = 0.9;
/// A 3 V lithium primary has so much polarisation that this alone looks like a climb. So a cell with
/// its voltage and resistance, under a profile for which that voltage is nearly empty, is taken to
/// keep this larger drop, and must climb by this much.
const PRIMARY_V: std::ops::Range<f64> = 2.2..3.1;
const NEARLY_EMPTY: f64 = 0.11;
const PRIMARY_OVER_OHM: f64 = 0.17;
const PRIMARY_DROP: f64 = 1.45;
const PRIMARY_CLIMB_V: f64 = 0.1;
/// It is judged sooner, since it does climb once it is full, and only until a cold cell may have warmed.
const PRIMARY_FROM: f64 = 0.05;
const PRIMARY_UNTIL: f64 = 0.1;
/// The same goes for a worn NiMH cell under a NiZn profile, which stays under this voltage.
const NIMH_UNDER_V: f64 = 1.53;
const NIMH_DROP: f64 = 1.7;
const NIMH_FROM: f64 = 0.15;

pub(super) struct Rise {
    from_v: f64,
    taken_ah: f64,
    is_passed: bool,
}

impl Rise {
    pub(super) fn from(rested_v: f64) -> Self {
        Self { from_v: rested_v, taken_ah: 0.0, is_passed: false }
    }

    /// Takes a reading, with the cell's temperature when its resistance was measured and now.
    pub(super) fn check(
        &mut self,
        profile: &Profile,
        now: Answer,
        [then_c, now_c]: [f64; 2],
    ) -> Result<(), Problem> {
        self.taken_ah += now.ah();
        let taken = self.taken_ah / profile.capacity_ah;
        if self.is_passed || taken < PRIMARY_FROM {
            return Ok(());
        }
        let inner_v = |drop: f64, celsius: f64| {
            now.volts
                - drop * now.ohms * (cold_factor(celsius) / cold_factor(then_c)).min(1.0) * now.amps
        };
        let curve = profile.cell_curve();
        let from_soc = soc_on(curve, self.from_v);
        let (share, most_v) = match profile.chemistry {
            Chemistry::Lfp => (ASKED_SHARE_TO_PLATEAU, f64::INFINITY),
            _ => (ASKED_SHARE, self.from_v + MOST_ASKED_V * taken),
        };
        let asked_soc = (from_soc + share * taken).min(STEEP_UNTIL);
        let asked_v = volts_on(curve, asked_soc).min(most_v);
        let is_low =
            taken >= JUDGED_FROM && from_soc < STEEP_UNTIL && inner_v(KEPT_DROP, now_c) < asked_v;
        // A primary heats itself, so only the warming of a cold cell is allowed for.
        let is_primary = PRIMARY_V.contains(&self.from_v)
            && taken < PRIMARY_UNTIL
            && now.ohms > PRIMARY_OVER_OHM
            && from_soc < NEARLY_EMPTY
            && inner_v(PRIMARY_DROP, now_c.min(ROOM_C)) < self.from_v + PRIMARY_CLIMB_V;
        let is_nimh = profile.chemistry == Chemistry::Nizn
            && taken >= NIMH_FROM
            && self.from_v < NIMH_UNDER_V
            && inner_v(NIMH_DROP, now_c) < NIMH_UNDER_V;
        if !(is_low || is_primary || is_nimh) {
            self.is_passed = asked_soc >= STEEP_UNTIL;
            return Ok(());
        }
        Err(Problem::new(
            format!(
                "The cell rested at {:.2} V, and has hardly risen after taking {:.3} Ah. \"{}\" would climb much faster, so this is another kind of cell or a far larger one, or it leaks.",
                self.from_v, self.taken_ah, profile.name
            ),
            if profile.chemistry.is_ion() {
                "Read its label. It may be a LiFePO4, titanate or sodium cell, or a 3 V lithium cell that must never be charged."
            } else {
                "Read its label. It may be a NiMH cell, or an alkaline one that must never be charged."
            },
        ))
    }
}

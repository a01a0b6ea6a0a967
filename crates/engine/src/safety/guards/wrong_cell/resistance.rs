//! Stops the charge of a cell whose resistance is far too high for its profile.

use crate::cell::cold::{ROOM_C, cold_factor};
use crate::cell::gauge::soc_on;
use crate::quantity::ohms;
use crate::{Chemistry, Problem, Profile};

/// A profile with no `worn_ohm` is given that of an 18650, scaled by its capacity. The power is
/// under 1 because small cells have thinner electrodes.
const WORN_18650_OHM: f64 = 0.15;
const AH_18650: f64 = 3.0;
const SIZE_POWER: f64 = 0.85;
/// A cell with no probe is taken to be just above freezing.
const COLDEST_C: f64 = 0.0;
/// A resistance grows by this share towards empty, from this state of charge down.
const EMPTY_RISE: f64 = 0.8;
const EMPTY_FROM: f64 = 0.15;
/// No cell of the rated size has this many times a worn one's resistance, and this much for its
/// contacts.
const MISFIT_RATIO: f64 = 10.0;
const CONTACT_OHM: f64 = 0.005;
/// A 3 V lithium primary rests in this range, and has at least this resistance. A cell there is
/// allowed only this many times a worn one's.
const PRIMARY_V: std::ops::Range<f64> = 2.0..3.35;
const PRIMARY_OHM: f64 = 0.2;
const PRIMARY_RATIO: f64 = 1.35;
/// A cell of a lower voltage than this spends most of its life in that range, and is allowed more.
const EMPTY_THERE_FROM_V: f64 = 4.0;
const LOW_CELL_RATIO: f64 = 1.6;
/// A warm primary has less resistance, which is allowed for up to this temperature.
const WARMEST_C: f64 = 33.0;

/// A fresh one rests over this voltage. Under a profile of about its own size, which is this, it has
/// the resistance and then the climb of a worn cell that is empty.
const FRESH_PRIMARY_V: f64 = 3.0;
const PRIMARY_SIZE_AH: std::ops::Range<f64> = 0.25..1.6;

/// The warning for a cell that has passed, but that cannot be told from a fresh primary.
pub(super) fn doubt(
    profile: &Profile,
    rested_v: f64,
    found_ohm: f64,
    celsius: Option<f64>,
) -> Option<String> {
    let is_alike = profile.chemistry.is_ion()
        && PRIMARY_SIZE_AH.contains(&profile.capacity_ah)
        && (FRESH_PRIMARY_V..PRIMARY_V.end).contains(&rested_v)
        && found_ohm / cold_factor(celsius.unwrap_or(ROOM_C)) > PRIMARY_OHM;
    is_alike.then(|| format!("The cell began with {} at {rested_v:.2} V, as a fresh CR123A does. Read its label now: a 3 V lithium primary must never be charged, and this check cannot rule one out.", ohms(found_ohm)))
}

/// The highest resistance of one worn cell, at 25 °C and half full.
fn worn_ohm(profile: &Profile) -> Option<f64> {
    let usual_ohm = WORN_18650_OHM * (AH_18650 / profile.capacity_ah).powf(SIZE_POWER);
    let own_ohm = profile.worn_ohm.map(|ohms| ohms / f64::from(profile.series));
    own_ohm.or((profile.chemistry != Chemistry::Custom).then_some(usual_ohm))
}

/// Judges a cell that rested at `rested_v`, and has at least `found_ohm`.
pub(super) fn check(
    profile: &Profile,
    rested_v: f64,
    found_ohm: f64,
    celsius: Option<f64>,
) -> Result<(), Problem> {
    let Some(worn_ohm) = worn_ohm(profile).filter(|_| profile.chemistry.is_ion()) else {
        return Ok(());
    };
    let is_high = profile.charge_v > profile.whole_v(EMPTY_THERE_FROM_V);
    let ratio = if is_high { PRIMARY_RATIO } else { LOW_CELL_RATIO };
    let cold = cold_factor(celsius.unwrap_or(COLDEST_C).min(WARMEST_C));
    let emptiness = (1.0 - soc_on(profile.cell_curve(), rested_v) / EMPTY_FROM).max(0.0);
    let plain_ohm = found_ohm / cold / (1.0 + EMPTY_RISE * emptiness);
    let shows = || {
        format!(
            "The charge was stopped at once. The cell shows {} at {rested_v:.2} V, and a worn \"{}\" has about {}.",
            ohms(found_ohm),
            profile.name,
            ohms(worn_ohm)
        )
    };
    if PRIMARY_V.contains(&rested_v) && plain_ohm > (ratio * worn_ohm).max(PRIMARY_OHM) {
        return Err(Problem::new(
            format!("{} It may be a 3 V lithium primary.", shows()),
            "Read its label: a CR123A or a CR coin cell must never be charged. If it is the right cell, clean its contacts, and recycle it or raise the profile's `worn_ohm`.",
        ).of_the_cell());
    }
    if plain_ohm > MISFIT_RATIO * worn_ohm + CONTACT_OHM {
        return Err(Problem::new(
            format!("{} That does not fit a rating of {} Ah.", shows(), profile.capacity_ah),
            "Check the profile's capacity, which is in Ah: 300 mAh is 0.3. If that is right, clean the contacts, or give the cell's own `worn_ohm`.",
        ).of_the_cell());
    }
    Ok(())
}

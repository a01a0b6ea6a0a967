//! What must hold before any current goes into a cell.

use super::sensors::cell_volts;
use super::start_checks::check_battery_temperature;
use crate::control::thermal::{COLD_C, DAMP_PERCENT};
use crate::quantity::ohms;
use crate::{Problem, Profile, Readings, Slot};

/// A nickel cell rests below this even straight off the charger; a fresh alkaline one above it.
const NICKEL_RESTING_V: f64 = 1.5;
/// No worn nickel cell rests above this, and a good alkaline one does. Such a cell is allowed only
/// a share of the profile's highest resistance.
const HIGH_NICKEL_V: f64 = 1.43;
const HIGH_NICKEL_SHARE: f64 = 0.6;

/// Whether current may ever be put into what is in the slot now.
pub(crate) fn check_chargeable(
    profile: &Profile,
    slot: &Slot,
    readings: &Readings,
) -> Result<(), Problem> {
    profile.check_rechargeable()?;
    let volts = cell_volts(slot, readings)?.into_iter().fold(0.0, f64::max);
    if profile.chemistry.is_nickel() && volts > profile.whole_v(NICKEL_RESTING_V) {
        return Err(Problem::new(
            format!(
                "The cell rests at {volts:.3} V, which is an alkaline cell's voltage and not a nickel cell's."
            ),
            "Read its label. An alkaline cell must never be charged.",
        ));
    }
    Ok(())
}

/// An alkaline cell that is partly used has a nickel cell's voltage, but several times its resistance.
pub(crate) fn check_nickel(
    profile: &Profile,
    ocv_v: f64,
    resistance_ohm: f64,
) -> Result<(), Problem> {
    let mut most_ohm = profile.max_charge_ohm.unwrap_or(f64::INFINITY);
    if ocv_v > profile.whole_v(HIGH_NICKEL_V) {
        most_ohm *= HIGH_NICKEL_SHARE;
    }
    if resistance_ohm <= most_ohm {
        return Ok(());
    }
    Err(Problem::new(
        format!(
            "Refused to charge: with {} at {:.2} V, this is an alkaline cell or a worn-out nickel one.",
            ohms(resistance_ohm),
            ocv_v
        ),
        "Read its label. An alkaline cell must never be charged. For a nickel cell that you trust, raise the profile's `max_charge_ohm`.",
    ))
}

pub(crate) fn check_charging_temperature(
    profile: &Profile,
    readings: &Readings,
) -> Result<(), Problem> {
    check_battery_temperature(readings, COLD_C.enter, profile.charge_isolate_c)
}

/// For a charge that has no standby to go to.
pub(crate) fn check_dry(readings: &Readings) -> Result<(), Problem> {
    match readings.humidity_percent.filter(|&percent| percent > DAMP_PERCENT.enter) {
        Some(percent) => Err(Problem::new(
            format!("The air is at {percent:.0} % humidity, too damp to charge."),
            "Move the bench to a dry room.",
        )),
        None => Ok(()),
    }
}

//! What must hold before any current goes into a cell.

use super::sensors::cell_volts;
use super::start_checks::check_battery_temperature;
use crate::cell::cold::{ROOM_C, cold_factor};
use crate::control::thermal::{COLD_C, DAMP_PERCENT};
use crate::hardware::probe;
use crate::quantity::ohms;
use crate::statistics::{highest, lowest};
use crate::{Problem, Profile, Readings, Slot};

/// A nickel cell rests below this unless it is straight off the charger. A fresh alkaline cell
/// rests above it, and so does a lithium AA with a built-in regulator.
const NICKEL_RESTING_V: f64 = 1.47;
/// A cell that the user knows to be a worn nickel one may have this many times the resistance.
const KNOWN_NICKEL_RATIO: f64 = 5.0;
/// No worn nickel cell rests above this, and a good alkaline one does. Such a cell is allowed only
/// a share of the profile's highest resistance.
const HIGH_NICKEL_V: f64 = 1.43;
const HIGH_NICKEL_SHARE: f64 = 0.6;
/// A NiZn cell always rests that high, and is allowed this share.
const NIZN_SHARE: f64 = 0.75;
/// Between these voltages a nickel cell's resistance rises by this share, as it gets empty. An
/// alkaline cell's has more than doubled by the first.
const EMPTYING_V: [f64; 2] = [1.28, 1.15];
const EMPTY_RISE: f64 = 0.8;

/// Whether current may ever be put into what is in the slot now.
pub(crate) fn check_chargeable(
    profile: &Profile,
    slot: &Slot,
    readings: &Readings,
) -> Result<(), Problem> {
    profile.check_rechargeable()?;
    let cells_v = cell_volts(slot, readings)?;
    let volts = highest(&cells_v);
    if profile.chemistry.is_nickel() && volts > profile.whole_v(NICKEL_RESTING_V) {
        return Err(Problem::new(
            format!(
                "The cell rests at {volts:.3} V, so it is an alkaline or a lithium cell, or a nickel one that is full already."
            ),
            "Read its label. An alkaline or lithium AA must never be charged here.",
        ));
    }
    let lowest_v = lowest(&cells_v);
    if profile.chemistry.is_nickel()
        && lowest_v < profile.floor_v
        && !slot.capabilities().timed_pulses
    {
        return Err(Problem::new(
            format!(
                "The cell is at {lowest_v:.3} V, below the {:.2} V floor of \"{}\".",
                profile.floor_v, profile.name
            ),
            "Charge it on the `single` or `quad` board, which can wake a flat cell gently.",
        ));
    }
    Ok(())
}

/// An alkaline cell that is partly used has a nickel cell's voltage, but several times its resistance.
pub(crate) fn check_nickel(
    profile: &Profile,
    ocv_v: f64,
    resistance_ohm: f64,
    celsius: Option<f64>,
    is_known_nickel: bool,
) -> Result<(), Problem> {
    let mut most_ohm = profile.max_charge_ohm.unwrap_or(f64::INFINITY);
    most_ohm *= cold_factor(celsius.unwrap_or(ROOM_C)).max(1.0);
    let [from_v, empty_v] = EMPTYING_V.map(|volts| profile.whole_v(volts));
    most_ohm *= 1.0 + EMPTY_RISE * ((from_v - ocv_v) / (from_v - empty_v)).clamp(0.0, 1.0);
    if is_known_nickel {
        most_ohm *= KNOWN_NICKEL_RATIO;
    } else if !profile.chemistry.is_nickel() {
        most_ohm *= NIZN_SHARE;
    } else if ocv_v > profile.whole_v(HIGH_NICKEL_V) {
        most_ohm *= HIGH_NICKEL_SHARE;
    }
    if resistance_ohm <= most_ohm {
        return Ok(());
    }
    Err(Problem::new(
        format!(
            "The cell failed its check before the charge: with {} at {:.2} V, it is an alkaline cell or a worn-out nickel one.",
            ohms(resistance_ohm),
            ocv_v
        ),
        if is_known_nickel || !profile.chemistry.is_nickel() {
            "Check its contacts. If they are clean, recycle it."
        } else {
            "Read its label. An alkaline cell must never be charged. If it says NiMH or NiCd, tick \"Worn\" or add --worn, and it is charged gently on the `single` or `quad` board."
        },
    ).of_the_cell())
}

pub(crate) fn check_charging_temperature(
    profile: &Profile,
    readings: &Readings,
) -> Result<(), Problem> {
    let least_c = probe::warmest_reading_c(COLD_C.enter, readings);
    check_battery_temperature(readings, least_c, profile.charge_isolate_c)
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

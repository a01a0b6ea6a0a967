//! Stops the charge of a lithium battery that has fewer cells in series than its profile says.
//!
//! At rest, such a battery looks like an empty one of the right kind. But an empty battery's
//! voltage climbs steeply as soon as it is charged, and this one's does not.

use crate::results::ledger::Ledger;
use crate::{Problem, Profile};

/// An empty battery may lag this far behind the typical curve: in charge, and in volts for each cell.
const LAG_SHARE: f64 = 0.02;
const LAG_V: f64 = 0.05;
/// Cells differ too much from that curve to go by more of it than this, at the start and in all.
const MOST_AT_START: f64 = 0.15;
const STEEP_UNTIL: f64 = 0.35;
/// A cell that is overcharged does not pass this many times its highest voltage in the first hour.
const OVERCHARGED_RATIO: f64 = 1.08;

/// Checks the voltage of a battery that is being charged, and has so far taken `charged_ah`.
pub(crate) fn check(
    profile: &Profile,
    volts: f64,
    charged_ah: f64,
    ledger: &Ledger,
) -> Result<(), Problem> {
    let cells = f64::from(profile.series);
    let one_fewer_v = OVERCHARGED_RATIO * profile.highest_v() * (cells - 1.0) / cells;
    if profile.series == 1 || !profile.chemistry.is_lithium() || volts > one_fewer_v {
        return Ok(());
    }
    let taken = charged_ah / profile.capacity_ah;
    // After a discharge, the gauge of a worn battery reads too high.
    let gauged = if ledger.totals.discharge_ah > 0.0 { taken } else { ledger.soc() };
    let least_share = gauged.min(taken + MOST_AT_START).min(STEEP_UNTIL) - LAG_SHARE;
    let share = profile.soc_at(volts + profile.whole_v(LAG_V));
    if share.is_none_or(|share| share >= least_share) {
        return Ok(());
    }
    Err(Problem::new(
        format!(
            "The battery is at only {volts:.2} V after {charged_ah:.3} Ah. One of {} cells in series would be higher, so it seems to have fewer, and would be overcharged.",
            profile.series
        ),
        "Check the number of cells and the capacity against its label.",
    ))
}

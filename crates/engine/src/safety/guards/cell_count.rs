//! Stops the charge of a lithium battery that has fewer cells in series than its profile says.
//!
//! At rest, such a battery looks like an empty one of the right kind. But an empty battery's
//! voltage climbs steeply as soon as it is charged, and this one's does not.

use crate::control::set_point::OperatingPoint;
use crate::results::ledger::Ledger;
use crate::{Problem, Profile};

/// An empty battery may lag this far behind the typical curve: in charge, and in volts for each cell.
const LAG_SHARE: f64 = 0.02;
const LAG_V: f64 = 0.03;
/// Cells differ too much from that curve to go by more of it than this, at the start and in all.
const MOST_AT_START: f64 = 0.15;
const STEEP_UNTIL: f64 = 0.35;
/// The share of its first resistance that a battery keeps as it fills and warms up.
const KEPT_RESISTANCE: f64 = 0.7;
/// A cell that is overcharged does not pass this many times its highest voltage in the first hour.
const OVERCHARGED_RATIO: f64 = 1.08;

/// A cell that rests between these shares of its charge voltage is nearly full. Its voltage then
/// climbs as steeply as an empty cell's.
const NEARLY_FULL: std::ops::Range<f64> = 0.96..1.005;

/// Watches one charging step.
#[derive(Default)]
pub(crate) struct CellCount {
    /// From the first reading with a current.
    ohms: Option<f64>,
}

impl CellCount {
    /// Takes a reading of a battery that last rested at `rested_v`, and has taken `charged_ah`.
    pub(crate) fn check(
        &mut self,
        profile: &Profile,
        (rested_v, now): (f64, OperatingPoint),
        charged_ah: f64,
        ledger: &mut Ledger,
    ) -> Result<(), Problem> {
        if profile.series == 1 || !profile.chemistry.is_ion() || now.amps <= 0.0 {
            return Ok(());
        }
        let cells = f64::from(profile.series);
        let one_fewer_v = OVERCHARGED_RATIO * profile.highest_v() * (cells - 1.0) / cells;
        if self.ohms.is_none() && ledger.totals.discharge_ah == 0.0 {
            doubt_start(profile, rested_v, ledger);
        }
        let ohms = *self.ohms.get_or_insert(((now.volts - rested_v) / now.amps).max(0.0));
        let inner_v = (now.volts - KEPT_RESISTANCE * ohms * now.amps).max(rested_v);
        let taken = charged_ah / profile.capacity_ah;
        // After a discharge, the gauge of a worn battery reads too high.
        let gauged = if ledger.totals.discharge_ah > 0.0 { taken } else { ledger.soc() };
        let least_share = gauged.min(taken + MOST_AT_START).min(STEEP_UNTIL) - LAG_SHARE;
        let lags = || {
            let share = profile.soc_at(inner_v + profile.whole_v(LAG_V));
            share.is_some_and(|share| share < least_share)
        };
        if inner_v > one_fewer_v || !lags() {
            return Ok(());
        }
        Err(Problem::new(
            format!(
                "The battery is at only {:.2} V after {charged_ah:.3} Ah. One of {} cells in series would be higher, so it seems to have fewer, or cells of a lower voltage, and would be overcharged.",
                now.volts, profile.series
            ),
            "Check the number of cells, the chemistry and the capacity against its label.",
        ))
    }
}

/// Tells the user of a battery that the check cannot be relied on for.
fn doubt_start(profile: &Profile, rested_v: f64, ledger: &mut Ledger) {
    let cells = f64::from(profile.series);
    if NEARLY_FULL.contains(&(rested_v / (cells - 1.0) / (profile.charge_v / cells))) {
        let doubt = format!(
            "The battery began at {rested_v:.2} V, as a nearly full one of {} cells would. If it has not {} cells, this charge makes it dangerous: check its label.",
            profile.series - 1,
            profile.series
        );
        ledger.warn_at_once(doubt);
    }
}

//! Stops a run that has put more into a cell than the cell can hold.

use crate::results::ledger::Ledger;
use crate::{Problem, Profile, Totals};

/// What a full charge may take of the rating. A nickel cell turns more of it into heat.
const LITHIUM_ALLOWANCE: f64 = 1.25;
const OTHER_ALLOWANCE: f64 = 1.5;

/// Counts the charge since `before`, and fails when too much has gone in.
pub(crate) fn check(
    profile: &Profile,
    before: &Totals,
    ledger: &mut Ledger,
) -> Result<(), Problem> {
    let allowance = if profile.chemistry.is_ion() { LITHIUM_ALLOWANCE } else { OTHER_ALLOWANCE };
    let moved = ledger.totals.since(before);
    // A discharge is credited generously, or the losses of many cycles would add up to a fault.
    let credit_ah = allowance * allowance * moved.discharge_ah;
    ledger.filled_ah = (ledger.filled_ah + moved.charge_ah - credit_ah).max(0.0);
    if ledger.filled_ah <= allowance * profile.capacity_ah || moved.charge_ah == 0.0 {
        return Ok(());
    }
    let taken_ah = std::mem::take(&mut ledger.filled_ah);
    Err(Problem::new(
        format!(
            "The cell has taken {taken_ah:.3} Ah, more than one of {} Ah can hold.",
            profile.capacity_ah
        ),
        "Check the profile's capacity. If it is right, the cell leaks inside: recycle it.",
    )
    .of_the_cell())
}

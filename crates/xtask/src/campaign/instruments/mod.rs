//! The campaign on bought instruments, whose host may be killed at any moment.

mod draw;
mod judge;

use std::collections::BTreeMap;
use std::ops::Range;

use anyhow::{Result, anyhow, ensure};

use super::{WHOLE, on_every_core};
use crate::docs::tables::FigureTable;

/// Seeds that have found a fault. Every campaign of more than one run has them too.
const ONCE_FAILED: &[u64] =
    &[69, 442, 448, 795, 1269, 4528, 5586, 6075, 6385, 8163, 9124, 9457, 9462];

/// Each seed is one run, and is the same run every time.
pub(crate) fn run(seeds: Range<u64>) -> Result<()> {
    let is_whole = seeds == (0..WHOLE);
    let results = on_every_core(seeds, ONCE_FAILED, |seed| {
        let case = draw::case(seed)?;
        judge::run(&case).map_err(|error| anyhow!("{error:#}\n{case}"))
    })?;
    let verdicts = || results.values().flatten();
    let mut outcomes = BTreeMap::<&str, u64>::new();
    verdicts().for_each(|verdict| *outcomes.entry(&verdict.outcome).or_default() += 1);
    let hours = verdicts().map(|verdict| verdict.simulated_s).sum::<f64>() / 3600.0;
    let failed = results.len() - verdicts().count();
    println!(
        "Instruments, {hours:.0} simulated hours: {outcomes:?}\n{} passed, {failed} failed",
        verdicts().count()
    );
    ensure!(
        failed == 0,
        "{failed} runs broke a rule; repeat one with --only instruments --from SEED --runs 1"
    );

    let worst = |of: fn(&judge::Verdict) -> f64| verdicts().map(of).fold(0.0, f64::max);
    let mut table = FigureTable::new("instrument-campaign", "Quantity | Worst");
    table.row(format!(
        "Under the cut-off, for each cell, also with the host killed | {:.0} mV",
        1e3 * worst(|one| one.under_cutoff_v)
    ));
    table.row(format!(
        "Over the charge voltage, for each cell | {:.0} mV",
        1e3 * worst(|one| one.over_charge_v)
    ));
    table.row(format!(
        "From STOP to no current, on a sound line | {:.2} s",
        worst(|one| one.stopped_after_s)
    ));
    if is_whole { table.publish() } else { Ok(()) }
}

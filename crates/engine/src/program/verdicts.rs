//! What the end of a step or a cycle says about the cell.

use super::runner::{End, Runner};
use super::{Cursor, Role, Step, Way};
use crate::procedure::Ledger;
use crate::quantity::amps;
use crate::{CapacityResult, ChargeEnd, CycleResult, Problem, Profile};

/// True if the capacity has faded below the share.
pub(super) fn close_cycle(fade: Option<f64>, cursor: &mut Cursor, ledger: &mut Ledger) -> bool {
    let (totals, cycles) = (ledger.totals.since(&cursor.cycle_from), &mut ledger.results.cycles);
    let ratio =
        |out: f64, into: f64| (!cycles.is_empty() && into > 0.0 && out > 0.0).then(|| out / into);
    let coulombic_efficiency = ratio(totals.discharge_ah, totals.charge_ah);
    let energy_efficiency = ratio(totals.discharge_wh, totals.charge_wh);
    let cycle = cycles.len() as u32 + 1;
    cycles.push(CycleResult { cycle, totals, coulombic_efficiency, energy_efficiency });
    let share = totals.discharge_ah / cycles[0].totals.discharge_ah;
    let faded = fade.is_some_and(|least| share < least);
    if ledger.results.capacity.is_some() {
        let (ah, why) =
            (totals.discharge_ah, if faded { ", which is under the limit" } else { "" });
        cursor.verdicts = vec![format!(
            "Cycle {cycle} gave {ah:.4} Ah, {:.1} % of the first{why}.",
            share * 100.0
        )];
    }
    faded
}

/// Records a step's end. Returns a sentence about it, if it is worth one.
pub(super) fn close_step(
    step: &Step,
    runner: &Runner,
    end: End,
    profile: &Profile,
    cursor: &mut Cursor,
    ledger: &mut Ledger,
) -> Result<Option<String>, Problem> {
    let (was_full, volts, nickel) =
        (cursor.full, runner.smooth.volts, profile.chemistry.is_nickel());
    cursor.full &= runner.way != Some(Way::Out);
    let verdict = match (step.role, end) {
        (_, End::Voltage { named: false }) if runner.way == Some(Way::In) && nickel => {
            return Err(Problem::new(
                format!(
                    "The cell reached {:.2} V under charge, which no sound nickel cell does.",
                    profile.charge_v
                ),
                "Check its label and the contacts. If it is a nickel cell, it is worn out.",
            ));
        }
        (_, End::StillFull) => return Ok(None),
        (Role::Fill, _) | (_, End::Full(_)) => {
            let why = match end {
                End::Full(why) => why,
                End::Time => ChargeEnd::Time,
                _ => ChargeEnd::EndCurrent,
            };
            (ledger.results.charge_end, cursor.full) =
                (Some(why), nickel || volts > profile.full_v() - 0.03);
            if cursor.full {
                ledger.gauge.set(1.0, &ledger.totals);
            }
            let (put_ah, current) =
                (ledger.totals.since(&cursor.cycle_from).charge_ah, amps(runner.smooth.amps));
            format!(
                "The charge ended on {} after {put_ah:.4} Ah, at {volts:.3} V and {current}.",
                why.words()
            )
        }
        (Role::Measure, _) => {
            let moved = ledger.totals.since(&cursor.step_from);
            let (ah, wh) = (moved.discharge_ah, moved.discharge_wh);
            let (percent_of_rating, mean_a) =
                (100.0 * ah / profile.capacity_ah, ah * 3600.0 / cursor.active_s.max(1.0));
            ledger.results.capacity =
                Some(CapacityResult { ah, wh, percent_of_rating, mean_a, from_full: was_full });
            ledger.gauge.set(
                step.until.below_v.and_then(|volts| profile.soc_at(volts)).unwrap_or(0.0),
                &ledger.totals,
            );
            cursor.verdicts.clear();
            let start = if was_full { "from full" } else { "without a full charge first" };
            let lowered = runner
                .was_lowered()
                .then(|| format!(" The current was less than set: {} on average.", amps(mean_a)));
            format!(
                "The cell gave {ah:.4} Ah and {wh:.3} Wh {start}, {percent_of_rating:.1} % of its rating.{}",
                lowered.unwrap_or_default()
            )
        }
        (Role::Plain, End::Voltage { named: false }) => {
            format!("A step ended early, at the profile's voltage limit ({volts:.3} V).")
        }
        (Role::Plain, _) => return Ok(None),
    };
    if step.role != Role::Plain {
        cursor.verdicts.push(verdict.clone());
    }
    Ok(Some(verdict))
}

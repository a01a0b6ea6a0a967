//! What the end of a step or a cycle says about the cell.

use super::runner::{End, StepRunner};
use super::{Drive, Role};
use crate::procedures::cursor::Cursor;
use crate::quantity::{amps, span};
use crate::results::ledger::Ledger;
use crate::safety::guards::nickel_full;
use crate::{CapacityResult, ChargeEnd, CycleResult, Direction, Problem, Profile};

/// A discharge that is over sooner was ended by the cell's resistance, and not by its charge.
const SHORTEST_DISCHARGE_S: f64 = 5.0;
/// A shorter break lets too little diffuse to show in a capacity.
const LONGEST_BREAK_S: f64 = 60.0;
/// A first cycle that gave less is no measure for the others.
const LEAST_FIRST_AH: f64 = 0.0005;
/// A cell that is this near its profile's cut-off has next to nothing left to give.
const PROTECTION_WITHIN_V: f64 = 0.15;
/// An instrument may end a charge by itself that was never seen nearer than this to its voltage.
const SHORT_OF_HOLD_V: f64 = 0.15;

/// True if the capacity has faded below the share.
pub(super) fn close_cycle(fade: Option<f64>, cursor: &mut Cursor, ledger: &mut Ledger) -> bool {
    let totals = ledger.totals.since(&cursor.cycle_from);
    let cycles = &mut ledger.results.cycles;
    let ratio =
        |out: f64, into: f64| (!cycles.is_empty() && into > 0.0 && out > 0.0).then(|| out / into);
    let coulombic_efficiency = ratio(totals.discharge_ah, totals.charge_ah);
    let energy_efficiency = ratio(totals.discharge_wh, totals.charge_wh);
    let cycle = cycles.len() as u32 + 1;
    cycles.push(CycleResult { cycle, totals, coulombic_efficiency, energy_efficiency });
    let first_ah = cycles[0].totals.discharge_ah;
    let share = (first_ah >= LEAST_FIRST_AH).then(|| totals.discharge_ah / first_ah);
    let faded = fade.zip(share).is_some_and(|(least, share)| share < least);
    if ledger.results.capacity.is_some() {
        let of_first = share.map(|share| format!(", {:.1} % of the first", share * 100.0));
        let why = if faded { ", which is under the limit" } else { "" };
        cursor.verdicts = vec![format!(
            "Cycle {cycle} gave {:.4} Ah{}{why}.",
            totals.discharge_ah,
            of_first.unwrap_or_default()
        )];
    }
    faded
}

fn began_part_full(runner: &StepRunner, cursor: &Cursor) -> bool {
    runner.written_step().presumes_full && cursor.from_soc < Profile::FULL_SOC
}

/// Warns of whatever keeps a discharge from being a fair measure of its cell.
fn doubt_capacity(runner: &StepRunner, profile: &Profile, cursor: &Cursor, ledger: &mut Ledger) {
    if began_part_full(runner, cursor) {
        let cure = match profile.chemistry.is_rechargeable() {
            true => " Charge it first to measure its capacity.",
            false => "",
        };
        ledger.warn(format!("The cell was not charged first, and its voltage did not show it full. This is the charge that was left in it.{cure}"));
    }
    if cursor.active_s < SHORTEST_DISCHARGE_S {
        ledger.warn("A discharge reached its cut-off at once, so it measured no capacity. Lower the cut-off or the current, or charge the cell first.");
    }
    if runner.was_lowered() {
        ledger.warn("Heat or the leads held a discharge under its set current, so its capacity is not that at the set current.");
    }
    let off_s = ledger.off_s - cursor.off_before_s;
    if off_s > LONGEST_BREAK_S {
        ledger.warn(format!(
            "A discharge was broken off for {}. A cell recovers as it rests, so it may have given more than it would in one go.",
            span(off_s.round())
        ));
    }
}

/// Records a step's end. Returns a sentence about it, if it is worth one.
pub(super) fn close_step(
    runner: &StepRunner,
    end: End,
    profile: &Profile,
    cursor: &mut Cursor,
    ledger: &mut Ledger,
) -> Result<Option<String>, Problem> {
    let step = runner.written_step();
    let was_full = cursor.full && !cursor.is_full_in_doubt;
    let volts = runner.smooth.volts;
    let nickel = profile.chemistry.is_nickel();
    cursor.full &= runner.direction() != Some(Direction::Discharge);
    let verdict = match (step.role, end) {
        (_, End::Voltage { named: false })
            if runner.direction() == Some(Direction::Charge) && nickel =>
        {
            return Err(nickel_full::too_high(profile));
        }
        (_, End::StillFull) => return Ok(None),
        (Role::Fill, _) | (_, End::Full(_)) => {
            let why = match end {
                End::Full(why) => why,
                End::Time => ChargeEnd::Time,
                _ => ChargeEnd::EndCurrent,
            };
            ledger.results.charge_end = Some(why);
            cursor.full = nickel || volts > profile.full_v() - profile.whole_v(0.03);
            why.doubt().into_iter().for_each(|doubt| ledger.warn(doubt));
            if let Drive::Hold { volts: held_v, .. } = step.drive
                && !cursor.full
                && why == ChargeEnd::EndCurrent
                && volts < held_v - profile.whole_v(SHORT_OF_HOLD_V)
            {
                ledger.warn(format!("The charge ended at {volts:.2} V, short of its {held_v:.2} V, so the cell is not full. Check the leads and the contacts."));
            }
            let is_small = cursor.evidence.is_smaller()
                || (cursor.full
                    && why == ChargeEnd::EndCurrent
                    && cursor.evidence.doubt_size(profile, runner.smooth.amps, ledger));
            let is_short = ledger.warnings.iter().any(|text| text == nickel_full::NOT_QUITE_FULL);
            cursor.is_full_in_doubt = why.doubt().is_some() || is_small || is_short;
            if cursor.full {
                ledger.gauge.set(1.0, &ledger.totals);
            }
            let put_ah = ledger.totals.since(&cursor.cycle_from).charge_ah;
            // A nickel cell may have been rested since its charge.
            let state = match nickel {
                true => String::new(),
                false => format!(", at {volts:.3} V and {}", amps(runner.smooth.amps)),
            };
            format!("The charge ended on {} after {put_ah:.4} Ah{state}.", why.words())
        }
        (Role::Measure, _) => {
            let moved = ledger.totals.since(&cursor.step_from);
            let ah = moved.discharge_ah;
            let wh = moved.discharge_wh;
            let percent_of_rating = 100.0 * ah / profile.capacity_ah;
            let mean_a = ah * 3600.0 / cursor.active_s.max(1.0);
            ledger.results.capacity =
                Some(CapacityResult { ah, wh, percent_of_rating, mean_a, from_full: was_full });
            ledger.gauge.set(
                step.until.below_v.and_then(|volts| profile.soc_at(volts)).unwrap_or(0.0),
                &ledger.totals,
            );
            doubt_capacity(runner, profile, cursor, ledger);
            cursor.verdicts.clear();
            let start = if was_full { "from full" } else { "without a full charge first" };
            let share = match began_part_full(runner, cursor) {
                true => String::new(),
                false => format!(", {percent_of_rating:.1} % of its rating"),
            };
            let lowered = runner
                .was_lowered()
                .then(|| format!(" The current was less than set: {} on average.", amps(mean_a)));
            format!(
                "The cell gave {ah:.4} Ah and {wh:.3} Wh {start}{share}.{}",
                lowered.unwrap_or_default()
            )
        }
        (Role::Plain, End::Voltage { named: false }) => {
            ledger.warn("A step ended on the profile's voltage limit, and not as it was written.");
            format!("A step ended early, at the profile's voltage limit ({volts:.3} V).")
        }
        (Role::Plain, _) => return Ok(None),
    };
    if step.role != Role::Plain {
        cursor.verdicts.push(verdict.clone());
    }
    Ok(Some(verdict))
}

/// Records a discharge whose cell fell silent at `volts`, if that was its protection circuit finding
/// it empty. Returns the sentence that the run ends with. `is_last` is whether no step was to follow.
pub(super) fn close_on_protection(
    runner: &StepRunner,
    volts: f64,
    is_last: bool,
    profile: &Profile,
    cursor: &mut Cursor,
    ledger: &mut Ledger,
) -> Option<String> {
    let step = runner.written_step();
    let cutoff_v = step.until.below_v.filter(|_| step.role == Role::Measure)?;
    let is_empty = volts < profile.cutoff_v + profile.whole_v(PROTECTION_WITHIN_V);
    if !(profile.chemistry.is_ion() && is_empty && cursor.active_s > SHORTEST_DISCHARGE_S) {
        return None;
    }
    let verdict =
        close_step(runner, End::Voltage { named: true }, profile, cursor, ledger).ok()??;
    ledger.warn(format!(
        "The current stopped at {volts:.2} V, before the cut-off of {cutoff_v} V, as it does when a protection circuit finds its cell empty. The capacity is that down to there.{}",
        if is_last { "" } else { " The rest of the run was left out." }
    ));
    Some(verdict)
}

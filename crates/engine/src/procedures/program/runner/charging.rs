//! Puts a charging step under the guards that only a charge has.

use super::{End, Progress, StepContext, StepRunner, Tick};
use crate::control::fast_charge::Derating;
use crate::control::set_point::OperatingPoint;
use crate::procedures::cursor::Cursor;
use crate::results::ledger::Ledger;
use crate::safety::guards::leak::Held;
use crate::safety::guards::nickel_full::NickelCell;
use crate::safety::guards::precharge::Precharge;
use crate::{ChargeEnd, Problem, SetPoint};

impl StepRunner {
    /// The rate that the step is set to.
    pub(super) fn c_rate(&self, context: &StepContext) -> f64 {
        self.bounds.most_a / context.profile.capacity_ah
    }

    /// Takes a measurement that covers `span_s`, and returns the set point that the guards allow.
    pub(super) fn guard_charge(
        &mut self,
        set_point: SetPoint,
        (now, span_s): (OperatingPoint, f64),
        context: &mut StepContext,
        cursor: &mut Cursor,
        ledger: &mut Ledger,
    ) -> Result<SetPoint, Problem> {
        let StepContext { profile, actuator, wrong_cell, leak, nickel, thermal, slot, .. } =
            context;
        let celsius = slot.capabilities().probes.cell.then(|| thermal.cell_c());
        let charged_ah = ledger.totals.since(&cursor.step_from).charge_ah;
        self.cell_count.check(profile, (self.rested_v, now), charged_ah, ledger)?;
        if actuator.is_on() {
            wrong_cell.watch(now, celsius, span_s, &mut cursor.evidence, ledger)?;
        } else {
            wrong_cell.rest(now.volts, &mut cursor.evidence, ledger);
        }
        let is_held = match slot.capabilities().regulates_itself {
            true => actuator.is_holding(),
            false => actuator.is_voltage_bound(),
        };
        let is_lowered = !is_held && thermal.derating() == Some(Derating::HotCell);
        match wrong_cell.ohms().filter(|_| is_held || is_lowered) {
            Some(ohms) => {
                let may_be_lfp = cursor.evidence.may_be_lfp(profile);
                leak.watch(
                    profile,
                    Held { now, celsius, ohms, span_s, may_be_lfp, is_lowered },
                    ledger,
                )?
            }
            None => leak.restart(celsius),
        }
        let gentle_a = Precharge::of(profile).watch(now, span_s, &mut cursor.flat_ah)?;
        let most_a = set_point.most_a.min(nickel.most_c() * profile.capacity_ah).min(gentle_a);
        let set_point = SetPoint { most_a, ..set_point };
        Ok(wrong_cell.restrain(set_point, &cursor.evidence))
    }

    /// Ends the step, unless a nickel cell has reached its highest voltage and must show that it is full.
    pub(super) fn end_or_prove(
        &self,
        end: End,
        context: &mut StepContext,
        cursor: &Cursor,
        ledger: &Ledger,
    ) -> Progress {
        let is_nickel = self.bounds.is_charging() && context.profile.chemistry.is_nickel();
        if !(is_nickel && end == End::Voltage { named: false }) {
            return Progress::End(end);
        }
        context.nickel.may_lower_from(self.c_rate(context));
        match signal(ChargeEnd::VoltageLimit, context, cursor, ledger) {
            Some(why) => Progress::End(End::Full(why)),
            None => {
                context.actuator.release();
                Progress::Go(context.actuator.demand(self.bounds.limits))
            }
        }
    }

    /// Why a nickel cell is full, if it is so at once.
    pub(super) fn watch_nickel_peak(
        &self,
        context: &mut StepContext,
        tick: Tick<'_>,
        cursor: &Cursor,
        ledger: &Ledger,
    ) -> Option<ChargeEnd> {
        if !(self.bounds.is_fast_nickel && tick.second && self.under_way) {
            return None;
        }
        let cell = NickelCell { rested_v: self.rested_v, volts: self.smooth.volts };
        let c_rate = self.c_rate(context).min(context.nickel.most_c());
        let why =
            context.nickel.second(&[cell], context.thermal.cell_c(), c_rate, ledger.time_s)?;
        signal(why, context, cursor, ledger)
    }
}

fn signal(
    why: ChargeEnd,
    context: &mut StepContext,
    cursor: &Cursor,
    ledger: &Ledger,
) -> Option<ChargeEnd> {
    let charged_ah = ledger.totals.since(&cursor.step_from).charge_ah;
    context.nickel.signal(why, &context.profile, charged_ah, ledger.time_s)
}

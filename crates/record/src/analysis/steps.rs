//! Divides a log into steps, and those into cycles.

use cellbench_engine::Totals;
use cellbench_engine::statistics::{highest, lowest};
use serde::Serialize;

use super::{MOST_LISTED, Moved};
use crate::table::Reading;

/// A cell may give back a little more than it was just given, if it has warmed or is drained deeper.
const MOST_EFFICIENCY: f64 = 1.1;
/// A log begins with an empty or a full cell if its first voltage is this near an end of its whole range.
const END_SHARE: f64 = 0.25;

/// What a step did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum StepKind {
    /// Nothing.
    Rest,
    /// It put charge in.
    Charge,
    /// It took charge out.
    Discharge,
}

/// One step: the file's own, or where it has none a stretch of current in one direction.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LoggedStep {
    /// Its cycle.
    pub cycle: u32,
    /// What it did.
    pub kind: StepKind,
    /// The time of its first row.
    pub start_s: f64,
    /// From there to its last.
    pub duration_s: f64,
    /// The voltage in its first row.
    pub start_v: f64,
    /// That in its last.
    pub end_v: f64,
    /// Its mean current.
    pub mean_a: f64,
    /// Charge and energy.
    #[serde(flatten)]
    pub totals: Totals,
}

/// One cycle: the file's own, or where it has none from one charge to the next.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Cycle {
    /// Its number.
    pub cycle: u32,
    /// When it began.
    pub start_s: f64,
    /// How long it took.
    pub duration_s: f64,
    /// Charge and energy.
    #[serde(flatten)]
    pub totals: Totals,
    /// The charge out as a share of the charge in. A cycle that cannot have ended as full as it
    /// began has none: one with far more out than in, or a first one that began half full.
    pub coulombic_efficiency: Option<f64>,
}

#[derive(Default)]
pub(super) struct Steps {
    /// Until the end, `mean_a` has the sum of the rows' currents. Beside each are its rows, and the file's cycle.
    list: Vec<(LoggedStep, f64, f64)>,
    /// The direction of the current, where the file has no steps of its own.
    direction: Option<StepKind>,
}

fn kind_of(amps: f64, rest_a: f64) -> StepKind {
    match amps {
        _ if amps > rest_a => StepKind::Charge,
        _ if amps < -rest_a => StepKind::Discharge,
        _ => StepKind::Rest,
    }
}

fn add(sum: &mut Totals, more: &Totals) {
    sum.charge_ah += more.charge_ah;
    sum.charge_wh += more.charge_wh;
    sum.discharge_ah += more.discharge_ah;
    sum.discharge_wh += more.discharge_wh;
}

impl Steps {
    pub(super) fn is_full(&self) -> bool {
        self.list.len() == MOST_LISTED
    }

    #[inline]
    pub(super) fn begins(&mut self, before: &Reading, now: &Reading, rest_a: f64) -> bool {
        let differs = |a: f64, b: f64| (a - b).abs() > 0.0;
        let turns = now.step.is_nan() && now.step_s.is_nan() && {
            // It takes more to leave a rest than to stay in a step, so that noise makes no steps.
            let kind = kind_of(
                now.amps,
                rest_a
                    * if matches!(self.direction, None | Some(StepKind::Rest)) { 3.0 } else { 1.0 },
            );
            self.direction.replace(kind) != Some(kind)
        };
        self.list.is_empty()
            || turns
            || differs(now.step, before.step)
            || differs(now.cycle, before.cycle)
            || now.step_s < before.step_s
    }

    /// Ends the last step with `old`, and begins one at `now`.
    pub(super) fn begin(&mut self, old: Moved, now: &Reading) {
        self.list.last_mut().into_iter().for_each(|(step, ..)| old.add_to(&mut step.totals));
        if !self.is_full() {
            let start_s = now.time_s;
            let start_v = now.volts;
            let totals = Totals::default();
            let step = LoggedStep {
                cycle: 0,
                kind: StepKind::Rest,
                start_s,
                duration_s: 0.0,
                start_v,
                end_v: start_v,
                mean_a: 0.0,
                totals,
            };
            self.list.push((step, 0.0, now.cycle));
        }
    }

    #[inline]
    pub(super) fn extend(&mut self, new: Moved, now: &Reading) {
        if let Some((step, rows, _)) = self.list.last_mut() {
            new.add_to(&mut step.totals);
            step.duration_s = now.time_s - step.start_s;
            step.end_v = now.volts;
            step.mean_a += now.amps;
            *rows += 1.0;
        }
    }

    pub(super) fn finish(&self, rest_a: f64) -> (Vec<LoggedStep>, Vec<Cycle>) {
        let numbered = self.list.iter().all(|(.., cycle)| cycle.fract() == 0.0 && *cycle >= 0.0);
        // A pulse is no half of a cycle.
        let least_ah = 0.05
            * self.list.iter().map(|(step, ..)| step.totals.net_ah().abs()).fold(0.0, f64::max);
        let volts = || self.list.iter().flat_map(|(step, ..)| [step.start_v, step.end_v]);
        let margin_v = END_SHARE * (highest(volts()) - lowest(volts()));
        let mut moved_ah = self.list.iter().map(|(step, ..)| step.totals.net_ah());
        let charges_first = moved_ah.find(|ah| ah.abs() > least_ah).is_some_and(|ah| ah > 0.0);
        let begins_at_an_end = volts().next().is_some_and(|start_v| match charges_first {
            true => start_v <= lowest(volts()) + margin_v,
            false => start_v >= highest(volts()) - margin_v,
        });
        let mut steps = Vec::<LoggedStep>::new();
        let mut cycles = Vec::<Cycle>::new();
        let mut counted = 1;
        let mut discharged = false;
        for (step, rows, cycle) in &self.list {
            let net_ah = step.totals.net_ah();
            if net_ah.abs() > least_ah {
                if discharged && net_ah > 0.0 {
                    counted += 1;
                }
                discharged = net_ah < 0.0;
            }
            let by_rows_a = step.mean_a / rows;
            let is_long = *rows > 200.0 && step.duration_s > 0.0;
            let mean_a = if is_long { net_ah * 3600.0 / step.duration_s } else { by_rows_a };
            let step = LoggedStep {
                cycle: if numbered { *cycle as u32 } else { counted },
                kind: kind_of(mean_a, rest_a),
                mean_a,
                ..step.clone()
            };
            if cycles.last().is_none_or(|last| last.cycle != step.cycle) {
                cycles.push(Cycle {
                    cycle: step.cycle,
                    start_s: step.start_s,
                    duration_s: 0.0,
                    totals: Totals::default(),
                    coulombic_efficiency: None,
                });
            }
            let is_first_cycle = cycles.len() == 1;
            if let Some(cycle) = cycles.last_mut() {
                add(&mut cycle.totals, &step.totals);
                let Totals { charge_ah, discharge_ah, .. } = cycle.totals;
                cycle.duration_s = step.start_s + step.duration_s - cycle.start_s;
                let is_closed = discharge_ah < MOST_EFFICIENCY * charge_ah
                    && (!is_first_cycle || begins_at_an_end);
                cycle.coulombic_efficiency = (is_closed && charge_ah.min(discharge_ah) > least_ah)
                    .then(|| discharge_ah / charge_ah);
            }
            steps.push(step);
        }
        (steps, cycles)
    }
}

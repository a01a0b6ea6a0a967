//! The grading run: a program of steps, and a judge beside it who ends it as soon as the cell is a reject.

use cellbench_protocol::OutputRole;

use super::warming::{Afterglow, Warming};
use super::{Assessment, Findings, Grade, Settings, Thresholds};
use crate::cell::cold::cold_factor;
use crate::procedures::cursor::Cursor;
use crate::procedures::procedure::{Flow, Procedure, Status};
use crate::procedures::program::{GradingStage, Sequencer};
use crate::procedures::resistance::Interim;
use crate::results::ledger::Ledger;
use crate::{Demand, Levels, Limits, PlanPosition, PlannedStep, Problem, Profile, Readings, Slot};

/// On arrival a cell may be empty, which nearly doubles its resistance. Only one that has this many
/// times the limit is rejected there and then.
const ARRIVAL_RATIO: f64 = 2.0;
/// The resistance that explains a cell's heat until it has been measured, times its capacity.
const UNMEASURED_OHM_AH: f64 = 0.3;
/// Outside these temperatures a resistance is a quarter or more off that at 25 °C.
const FAIR_C: std::ops::RangeInclusive<f64> = 16.0..=36.0;

/// The defect of a cell that arrives at `volts`, if that is too low.
pub(crate) fn dead_on_arrival(thresholds: &Thresholds, volts: f64) -> Option<String> {
    (volts < thresholds.least_arrival_v).then(|| {
        format!(
            "It rests at {:.3} V, under the {} V from which a cell is still charged.",
            volts.max(0.0),
            thresholds.least_arrival_v
        )
    })
}

pub(crate) struct Grading {
    /// None for a cell that is dead on arrival.
    steps: Option<Sequencer>,
    profile: Profile,
    slot: Slot,
    thresholds: Thresholds,
    known_loss_mv_per_day: Option<f64>,
    ends_full: bool,
    /// A cut-off that is higher than the profile's.
    raised_cutoff_v: Option<f64>,
    arrival_v: f64,
    /// The highest voltage while it is watched for a leak.
    watched_v: f64,
    warming: Warming,
    afterglow: Afterglow,
    limits: Limits,
    last_s: Option<f64>,
    is_rejected: bool,
}

impl Grading {
    /// `volts` is the cell's now.
    pub(crate) fn new(
        settings: &Settings,
        steps: Option<Sequencer>,
        profile: &Profile,
        slot: &Slot,
        volts: f64,
    ) -> Self {
        Self {
            steps,
            thresholds: settings.thresholds_for(profile),
            known_loss_mv_per_day: settings.known_loss_mv_per_day,
            ends_full: !settings.then_storage,
            raised_cutoff_v: settings.cutoff_v.filter(|&volts| volts > profile.cutoff_v),
            arrival_v: volts,
            watched_v: 0.0,
            warming: Warming::new(profile),
            afterglow: Afterglow::default(),
            limits: Limits::discharging(profile, 0.0, 0.0),
            last_s: None,
            is_rejected: false,
            profile: profile.clone(),
            slot: slot.clone(),
        }
    }

    /// Changes the findings. The cell has no grade until the end, unless they make it a reject.
    fn find(&mut self, ledger: &mut Ledger, change: impl FnOnce(&mut Findings)) {
        let mut findings =
            ledger.results.grading.take().map(|so_far| so_far.findings).unwrap_or_default();
        change(&mut findings);
        let mut assessment = self.thresholds.judge(findings);
        self.is_rejected = assessment.grade == Some(Grade::Reject);
        if !self.is_rejected {
            assessment = Assessment { grade: None, reasons: Vec::new(), ..assessment };
        }
        ledger.results.grading = Some(assessment);
    }

    /// Notes how the cell arrived. A run that is taken up again keeps what it had noted.
    fn meet(&mut self, readings: &Readings, ledger: &mut Ledger) {
        let volts = self.arrival_v;
        let defect = dead_on_arrival(&self.thresholds, volts);
        self.find(ledger, |findings| {
            if findings.arrival_v.is_none() {
                findings.arrival_v = Some(volts);
                findings.defects.extend(defect);
            }
        });
        if let Some(cutoff_v) = self.raised_cutoff_v.filter(|_| !self.is_rejected) {
            ledger.warn(format!("The capacity is only that down to {cutoff_v} V, and not to the profile's {} V. That lowers the grade, unless the thresholds allow for it.", self.profile.cutoff_v));
        }
        if readings.cell_c.is_none() && !self.is_rejected {
            ledger.warn("There is no probe on the cell, so the grade does not show whether it heats up while it is charged.");
        }
    }

    /// Takes what the steps have measured since the last look.
    fn gather(&mut self, stage: GradingStage, celsius: Option<f64>, ledger: &mut Ledger) {
        let Some(Assessment { findings, .. }) = &ledger.results.grading else { return };
        let newest_ohm = ledger.results.resistances.last().map(|point| point.resistance_ohm);
        let capacity_ah = ledger.results.capacity.map(|found| found.ah);
        let charged_ah = ledger.totals.charge_ah;
        if findings.resistance_ohm.is_none()
            && let Some(ohms) = newest_ohm
        {
            let is_hopeless = |[.., most_ohm]: [f64; 3]| {
                ohms > ARRIVAL_RATIO * most_ohm * celsius.map_or(1.0, cold_factor).max(1.0)
            };
            if stage == GradingStage::Afterwards
                || self.thresholds.resistance_ohm.is_some_and(is_hopeless)
            {
                if let Some(celsius) = celsius.filter(|celsius| !FAIR_C.contains(celsius)) {
                    ledger.warn(format!("The resistance was measured at {celsius:.0} °C. A cold cell reads higher than at room temperature, and a warm one lower."));
                }
                self.find(ledger, |findings| findings.resistance_ohm = Some(ohms));
            }
        } else if findings.capacity_ah.is_none() && capacity_ah.is_some() {
            self.find(ledger, |findings| {
                findings.capacity_ah = capacity_ah;
                findings.first_charge_ah = Some(charged_ah);
            });
        } else if let Some(defect) = self.lost_charge(findings, charged_ah) {
            self.find(ledger, |findings| findings.defects.push(defect));
        }
    }

    /// The defect of a cell that has taken back far more than it gave.
    fn lost_charge(&self, findings: &Findings, charged_ah: f64) -> Option<String> {
        let percent = self.thresholds.most_lost_percent.filter(|_| self.ends_full)?;
        let gave_ah = findings.capacity_ah?;
        let taken_ah = charged_ah - findings.first_charge_ah?;
        (taken_ah > gave_ah * (1.0 + percent / 100.0)).then(|| {
            format!("It leaks inside: it gave {gave_ah:.3} Ah, and {percent} % more than that has not filled it again.")
        })
    }

    /// Takes the mean voltage of a full cell that has had time to relax. A leak shows in it whatever
    /// the room does, and with no probe.
    fn watch_sag(&mut self, volts: f64, ledger: &mut Ledger) {
        self.watched_v = self.watched_v.max(volts);
        let sunk_mv =
            1e3 * (self.watched_v - volts - 2.0 * self.slot.capabilities().voltage_step_v);
        if let Some(most_mv) = self.thresholds.most_sag_mv.filter(|&most_mv| sunk_mv > most_mv) {
            let defect = format!(
                "It leaks inside: when it was full and had relaxed, it sank by over {most_mv} mV within half an hour."
            );
            self.find(ledger, |findings| findings.defects.push(defect));
        }
    }

    fn watch_heat(&mut self, readings: &Readings, span_s: f64, ledger: &mut Ledger) {
        let measured = ledger.results.resistances.last().map(|point| point.resistance_ohm);
        let ohms = measured.unwrap_or(UNMEASURED_OHM_AH / self.profile.capacity_ah);
        let unexplained_k = self.warming.follow(readings, ohms, span_s);
        if let Some((warmed_k, most_k)) = unexplained_k.zip(self.thresholds.most_warming_k)
            && let Some(celsius) = readings.cell_c.filter(|_| warmed_k > most_k)
        {
            let defect = format!(
                "It heats itself: at {celsius:.1} °C it was over {most_k} K warmer than its current explains. If the room or the sun warmed it, grade it again."
            );
            self.find(ledger, |findings| findings.defects.push(defect));
        }
    }

    /// Everything off but the fan. A charge's limits stay until its current has gone.
    fn off(&mut self, readings: &Readings) -> Flow {
        if !self.slot.is_powered(readings) {
            self.limits = Limits::discharging(&self.profile, 0.0, 0.0);
        }
        Flow::Go(Demand::new(self.limits, self.slot.with(Levels::default(), OutputRole::Fan, true)))
    }

    /// Keeps everything off until a reject has stopped warming.
    fn see_off(
        &mut self,
        readings: &Readings,
        span_s: f64,
        ledger: &Ledger,
    ) -> Result<Flow, Problem> {
        let most_c = self.profile.discharge_isolate_c;
        let is_over = match readings.cell_c.filter(|_| self.steps.is_some()) {
            Some(celsius) => self.afterglow.is_over(celsius, most_c, span_s)?,
            None => true,
        };
        let verdict = ledger.results.grading.as_ref().filter(|_| is_over).map(Assessment::verdict);
        Ok(verdict.map_or_else(|| self.off(readings), Flow::Done))
    }

    /// Grades a cell that has been through every step, and rests at `rested_v`.
    fn conclude(&self, rested_v: f64, ledger: &mut Ledger) -> String {
        let mut findings =
            ledger.results.grading.take().map(|so_far| so_far.findings).unwrap_or_default();
        findings.self_discharge_mv_per_day = self.known_loss_mv_per_day;
        ledger.results.rested_v = Some(rested_v);
        let assessment = ledger.results.grading.insert(self.thresholds.judge(findings));
        let state = if self.ends_full { "full" } else { "ready for storage" };
        format!("{} It is {state}, at {rested_v:.3} V.", assessment.verdict())
    }

    fn going(&self) -> Option<&Sequencer> {
        self.steps.as_ref().filter(|_| !self.is_rejected)
    }
}

impl Settings {
    pub(crate) fn thresholds_for(&self, profile: &Profile) -> Thresholds {
        self.thresholds.clone().unwrap_or_else(|| Thresholds::usual(profile))
    }
}

impl Procedure for Grading {
    fn step(&mut self, readings: &Readings, ledger: &mut Ledger) -> Result<Flow, Problem> {
        let now_s = readings.at.seconds();
        if self.last_s.is_none() {
            self.meet(readings, ledger);
        }
        let span_s = now_s - self.last_s.replace(now_s).unwrap_or(now_s);
        if let Some((stage, volts)) =
            self.going().map(|steps| (steps.grading_stage(), steps.last_v()))
        {
            self.gather(stage, readings.cell_c, ledger);
            if stage == GradingStage::Watching && volts > 0.0 {
                self.watch_sag(volts, ledger);
            }
        }
        if !self.is_rejected {
            self.watch_heat(readings, span_s, ledger);
        }
        let Some(steps) = self.steps.as_mut().filter(|_| !self.is_rejected) else {
            return self.see_off(readings, span_s, ledger);
        };
        match steps.step(readings, ledger)? {
            Flow::Go(demand) => {
                self.limits = demand.limits;
                Ok(Flow::Go(demand))
            }
            Flow::Done(cause) if steps.was_cut_short() => {
                Ok(Flow::Done(format!("Not graded. {cause}")))
            }
            Flow::Done(_) => {
                let rested_v = steps.last_v();
                Ok(Flow::Done(self.conclude(rested_v, ledger)))
            }
        }
    }

    /// A guard that condemns the cell has graded it. Only a cell that is too hot stays a fault.
    fn take_blame(
        &mut self,
        problem: Problem,
        readings: &Readings,
        ledger: &mut Ledger,
    ) -> Result<Flow, Problem> {
        if !problem.is_the_cells() {
            return Err(problem);
        }
        self.find(ledger, |findings| findings.defects.push(problem.cause.clone()));
        let is_hot = readings.cell_c.is_some_and(|celsius| celsius >= self.limits.max_c);
        if is_hot || readings.trip.is_some() { Err(problem) } else { Ok(self.off(readings)) }
    }

    fn status(&self) -> Status {
        match self.going() {
            Some(steps) => steps.status(),
            None => Status { step: ("Rejected", 0), dense: false },
        }
    }

    fn left_s(&self, ledger: &Ledger) -> f64 {
        self.going().map_or(0.0, |steps| steps.left_s(ledger))
    }

    fn outline(&self) -> Vec<PlannedStep> {
        self.going().map(Procedure::outline).unwrap_or_default()
    }

    fn position(&self, ledger: &Ledger) -> Option<PlanPosition> {
        self.going()?.position(ledger)
    }

    fn pause(&self) -> Option<&'static str> {
        self.going()?.pause()
    }

    fn interim(&self) -> Option<Interim> {
        self.going()?.interim()
    }

    fn interrupted(&mut self, now_s: f64) {
        self.steps.iter_mut().for_each(|steps| steps.interrupted(now_s));
    }

    fn cell_opened(&mut self, ledger: &mut Ledger) -> Option<String> {
        let cause = self.steps.as_mut()?.cell_opened(ledger)?;
        Some(format!("Not graded. {cause} Grade it again with a higher cut-off."))
    }

    fn cursor(&self) -> Option<Cursor> {
        self.steps.as_ref()?.cursor()
    }
}

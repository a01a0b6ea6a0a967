//! Reads a known cell's resting voltage days later, and works out how fast it loses its charge.

use serde::{Deserialize, Serialize};

use super::procedure::dead_on_arrival;
use super::{Findings, Thresholds};
use crate::procedures::procedure::{Flow, Procedure, Status};
use crate::quantity::{estimate, fixed};
use crate::results::ledger::Ledger;
use crate::{Capabilities, Demand, Levels, Limits, Problem, Profile, Readings};

/// How long the voltage is read for.
pub(crate) const READING_S: f64 = 3.0;
/// That is 12 mV on a lithium cell.
const MOST_RISE: f64 = 0.003;
/// A cell that has lost this share of its charge may have sunk far faster at first than on average.
const RUN_DOWN: f64 = 0.5;
/// A voltage that moves by more than this for each cell while it is read has a bad contact.
const STEADY_V: f64 = 0.01;

/// The settings of a recheck, which are what the library knows of its cell.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Recheck {
    /// Those that the cell was graded by if not given, or else the profile's usual ones.
    pub thresholds: Option<Thresholds>,
    /// Its first resting voltage since current last flowed.
    pub earlier: Option<Earlier>,
    /// What its grade goes by so far.
    pub known: Findings,
}

/// An earlier resting voltage.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Earlier {
    /// The voltage.
    pub volts: f64,
    /// The lowest that the cell has been read at since, this reading included.
    pub lowest_v: f64,
    /// How long ago it was read.
    pub days: f64,
    /// Whether the cell had yet to relax from a current.
    pub was_relaxing: bool,
    /// Whether the cell's known self-discharge stands if this recheck finds less.
    pub keeps_worst: bool,
}

impl Earlier {
    /// A cell has done most of its relaxing after this long. Until then that hides any ordinary leak.
    pub const RELAXING_DAYS: f64 = 2.0;

    /// Whether a cell that rests at `volts` is clearly higher than at `earlier_v`. It may rise a little
    /// at rest, or between two benches.
    pub fn is_higher(volts: f64, earlier_v: f64) -> bool {
        volts > earlier_v * (1.0 + MOST_RISE)
    }
}

/// What a recheck has found.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SelfDischarge {
    /// The earlier resting voltage.
    pub earlier_v: f64,
    /// The time since then.
    pub days: f64,
    /// The part of the fall that was put down to relaxation.
    pub relaxation_mv: f64,
    /// The rest of it, for each day.
    pub mv_per_day: f64,
}

pub(crate) struct Rechecking {
    settings: Recheck,
    thresholds: Thresholds,
    limits: Limits,
    profile: Profile,
    /// The least difference that the bench can show.
    step_v: f64,
    readings_v: Vec<f64>,
    from_s: Option<f64>,
}

impl Rechecking {
    pub(crate) fn new(settings: &Recheck, profile: &Profile, bench: &Capabilities) -> Self {
        Self {
            thresholds: settings.thresholds.clone().unwrap_or_else(|| Thresholds::usual(profile)),
            settings: settings.clone(),
            limits: Limits::discharging(profile, 0.0, 0.0),
            profile: profile.clone(),
            step_v: bench.voltage_step_v,
            readings_v: Vec::new(),
            from_s: None,
        }
    }

    /// The loss down to `volts`, or why none can be given.
    fn loss(&self, volts: f64) -> Result<SelfDischarge, String> {
        let Thresholds { relaxation_mv, recheck_days, self_discharge_mv_per_day, .. } =
            self.thresholds;
        let Some(Earlier { volts: earlier_v, lowest_v, days, was_relaxing, .. }) =
            self.settings.earlier
        else {
            return Err(format!(
                "This is the cell's first resting voltage on record since current last flowed, so it shows no loss yet. Recheck it in {recheck_days} days."
            ));
        };
        if Earlier::is_higher(volts, lowest_v) {
            return Err(format!(
                "The cell has been as low as {lowest_v:.3} V, so it has been charged since, or is another cell. No loss is given."
            ));
        }
        let fall_mv = (1e3 * (earlier_v - volts)).max(0.0);
        let relaxation_mv = if was_relaxing { relaxation_mv.min(fall_mv) } else { 0.0 };
        let lost_mv = fall_mv - relaxation_mv;
        // A cell that has lost a whole wait's worth already need not be waited for.
        let has_failed =
            self_discharge_mv_per_day.is_some_and(|[.., most]| lost_mv > most * recheck_days);
        if days < Earlier::RELAXING_DAYS && !has_failed {
            return Err(format!(
                "The cell has rested for only {}, which is too short to tell a leak from its relaxation. Recheck it after {recheck_days} days.",
                estimate(days * 86_400.0)
            ));
        }
        // One that has not rested at all is shown as if it had for an hour.
        let mv_per_day = lost_mv / days.max(1.0 / 24.0);
        Ok(SelfDischarge { earlier_v, days, relaxation_mv, mv_per_day })
    }

    /// Warns of whatever keeps a loss from being judged.
    fn doubt(&self, loss: SelfDischarge, ledger: &mut Ledger) {
        if !self.thresholds.has_waited(loss.days) {
            ledger.warn(format!("After so few days, the relaxation may hide a leak. Recheck the cell when it has rested for {} days.", self.thresholds.recheck_days));
        }
        let blur = 1e3 * self.step_v / loss.days.max(Earlier::RELAXING_DAYS);
        match self.thresholds.self_discharge_mv_per_day {
            None => ledger.warn("The thresholds have no limit on self-discharge, so the loss does not change the grade. The voltage of a LiFePO4, nickel or lead cell says little about a leak."),
            Some([least, ..]) if blur > least / 2.0 => ledger.warn(format!(
                "This instrument reads in steps of {:.0} mV, so the loss may be {blur:.1} mV a day off. Wait longer for a finer figure.",
                1e3 * self.step_v
            )),
            Some(_) => {}
        }
    }

    /// The defect of a cell that has run itself down, however long that may have taken.
    fn run_down(&self, loss: SelfDischarge, volts: f64) -> Option<String> {
        self.thresholds.self_discharge_mv_per_day?;
        let lost = self.profile.soc_at(loss.earlier_v)? - self.profile.soc_at(volts)?;
        (lost > RUN_DOWN)
            .then(|| format!("It has lost about {:.0} % of its charge by itself.", 100.0 * lost))
    }

    fn conclude(&self, volts: f64, ledger: &mut Ledger) -> String {
        let mut findings = self.settings.known.clone();
        findings.defects.extend(
            dead_on_arrival(&self.thresholds, volts).filter(|_| findings.defects.is_empty()),
        );
        let found = match self.loss(volts) {
            Ok(loss) => {
                self.doubt(loss, ledger);
                ledger.results.self_discharge = Some(loss);
                findings
                    .defects
                    .extend(self.run_down(loss, volts).filter(|_| findings.defects.is_empty()));
                // A cell that leaks only when it is full loses less and less. The worst figure stands.
                let is_again = self.settings.earlier.is_some_and(|earlier| earlier.keeps_worst);
                let before = findings.self_discharge_mv_per_day.filter(|_| is_again);
                let worst = before.unwrap_or(0.0).max(loss.mv_per_day);
                findings.self_discharge_mv_per_day = Some(worst);
                format!(
                    ", from {:.3} V {:.1} days ago. With {:.0} mV put down to relaxation, it loses {} mV a day.",
                    loss.earlier_v,
                    loss.days,
                    loss.relaxation_mv,
                    fixed(loss.mv_per_day, 1)
                )
            }
            Err(why) => {
                ledger.warn(why);
                ".".into()
            }
        };
        ledger.results.rested_v = Some(volts);
        let assessment = ledger.results.grading.insert(self.thresholds.judge(findings));
        format!("The cell rests at {} V{found} {}", fixed(volts, 3), assessment.verdict())
    }
}

impl Procedure for Rechecking {
    fn step(&mut self, readings: &Readings, ledger: &mut Ledger) -> Result<Flow, Problem> {
        let now_s = ledger.running_s();
        self.readings_v.extend(readings.mean().map(|mean| mean.voltage_v));
        if now_s < *self.from_s.get_or_insert(now_s) + READING_S || self.readings_v.len() < 2 {
            return Ok(Flow::Go(Demand::new(self.limits, Levels::default())));
        }
        let moved_v = crate::statistics::spread(&self.readings_v);
        if moved_v > self.profile.whole_v(STEADY_V) + 2.0 * self.step_v || readings.finds_nothing()
        {
            return Err(Problem::new(
                format!("The voltage moved by {:.0} mV while it was read.", 1e3 * moved_v),
                "Seat the cell firmly, clean its contacts, and recheck it.",
            ));
        }
        let volts = self.readings_v.iter().sum::<f64>() / self.readings_v.len() as f64;
        Ok(Flow::Done(self.conclude(volts, ledger)))
    }

    fn status(&self) -> Status {
        Status { step: ("Reading the voltage", 0), dense: false }
    }

    fn left_s(&self, ledger: &Ledger) -> f64 {
        (READING_S - ledger.running_s()).max(0.0)
    }

    fn interrupted(&mut self, _: f64) {
        self.readings_v.clear();
        self.from_s = None;
    }
}

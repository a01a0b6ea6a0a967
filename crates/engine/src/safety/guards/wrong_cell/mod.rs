//! Checks a cell against its profile while it is charged at a constant current and voltage.
//!
//! The first moment of each current gives the cell's resistance. With that, the voltage inside the
//! cell can be followed as the charge goes in, and must answer as the named cell's would. Every
//! voltage and resistance here is of one cell.

mod plateau;
mod resistance;
mod rise;
mod size;

use plateau::Plateau;
use rise::Rise;
use serde::{Deserialize, Serialize};
use size::{SizeFit, SizeReview};

use crate::cell::cold::{ROOM_C, cold_factor};
use crate::control::set_point::OperatingPoint;
use crate::quantity::amps;
use crate::results::ledger::Ledger;
use crate::{Capabilities, Chemistry, Problem, Profile, SetPoint, Totals};

/// A regulator has reached its current by then, and slow polarisation has hardly begun.
const ONSET_S: f64 = 0.6;
/// A smaller current says nothing.
const LEAST_A: f64 = 0.003;
/// Slow polarisation builds and fades over about this long.
const POLARISING_S: f64 = 35.0;
/// It comes to about this share of the drop across the quick resistance.
const SLOW_SHARE: f64 = 0.6;
/// What two readings of a steady voltage may differ by, besides the sensor's step.
const NOISE_V: f64 = 0.003;
/// What a cell that has just been discharged may recover by during the onset.
const RECOVERY_V: f64 = 0.03;
/// A run has discharged its cell once it has drawn this share of the rating. A pulse draws less.
const DISCHARGED_SHARE: f64 = 0.002;
/// The most resistance in leads that the voltage is measured through.
const LEADS_OHM: f64 = 0.15;
/// The rate for a cell that is smaller than its profile. Its estimated capacity errs high.
const SMALL_CELL_C: f64 = 0.6;
const LEAST_LOWERED_A: f64 = 0.005;
/// How the warning of such a cell begins.
const SEEMS_SMALL: &str = "The voltage rises as that of a cell of at most";

/// What a run has found out about its cell. It is stored in checkpoints.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct CellEvidence {
    /// Where it rested when the run first saw it.
    first_v: Option<f64>,
    plateau: Plateau,
    /// The most current for a cell that is smaller than its profile.
    most_a: Option<f64>,
}

impl CellEvidence {
    /// Takes a voltage with no current flowing. Only the run's first one is kept.
    pub(crate) fn see(&mut self, cell_v: f64) {
        self.first_v.get_or_insert(cell_v);
    }

    /// Whether the cell has yet to show that it is no LiFePO4 one under a higher voltage's profile.
    pub(crate) fn may_be_lfp(&self, profile: &Profile) -> bool {
        !self.plateau.is_passed()
            && self.first_v.is_some_and(|volts| plateau::is_in_doubt(profile, volts))
    }

    /// Whether the cell has proved too small for the current that was set.
    pub(crate) fn is_smaller(&self) -> bool {
        self.most_a.is_some()
    }

    /// At the end of a charge that has tapered to `end_a`, warns of a cell that has taken far too little
    /// for its profile, and returns whether it has. A small cell with a flat curve shows no sooner.
    pub(crate) fn doubt_size(&self, profile: &Profile, end_a: f64, ledger: &mut Ledger) -> bool {
        let Totals { charge_ah, discharge_ah, .. } = ledger.totals;
        let is_judged =
            !self.is_smaller() && discharge_ah <= DISCHARGED_SHARE * profile.capacity_ah;
        let found = self
            .first_v
            .filter(|_| is_judged)
            .and_then(|first_v| size::after_charge(profile, first_v, charge_ah, end_a));
        if let Some(ah) = found {
            ledger.warn(format!(
                "The cell filled as one of about {ah:.2} Ah would, and the profile says {} Ah. It may be worn out, far smaller or of another kind, or have a bad contact. Check the profile's capacity and chemistry, and the leads.",
                profile.capacity_ah
            ));
        }
        found.is_some()
    }
}

/// One reading under charge, once the current has come up.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Answer {
    amps: f64,
    volts: f64,
    /// The resistance at the last onset.
    ohms: f64,
    /// The current of the last half minute, which slow polarisation is in proportion to.
    recent_a: f64,
    span_s: f64,
}

impl Answer {
    /// The best guess at where the cell would rest.
    fn inner_v(&self) -> f64 {
        self.volts - self.ohms * (self.amps + SLOW_SHARE * self.recent_a)
    }

    fn ah(&self) -> f64 {
        self.amps * self.span_s / 3600.0
    }
}

pub(crate) struct WrongCell {
    profile: Profile,
    /// Whether the charger can hold the voltage under a bound that the host moves.
    can_hold_down: bool,
    leads_ohm: f64,
    noise_v: f64,
    rested_v: f64,
    flowed_s: f64,
    /// The resistance and the temperature at the last onset, and whether that is the present current's.
    onset: Option<(f64, Option<f64>)>,
    is_measured: bool,
    recent_a: f64,
    /// The test time of the last reading, and what had been discharged by then.
    seen_s: f64,
    discharged_ah: f64,
    rise: Option<Rise>,
    size: SizeFit,
    review: SizeReview,
    /// Whether charge has flowed that it did not see, after which a rise says nothing of the size.
    has_lost_count: bool,
    has_told_of_cap: bool,
}

impl WrongCell {
    pub(crate) fn new(profile: &Profile, bench: &Capabilities) -> Self {
        let cells = f64::from(profile.series);
        let has_leads = bench.regulates_itself || bench.pack.is_some();
        Self {
            profile: profile.clone(),
            can_hold_down: !bench.charger_ics,
            leads_ohm: if has_leads { LEADS_OHM / cells } else { 0.0 },
            noise_v: NOISE_V + bench.voltage_step_v / cells,
            rested_v: 0.0,
            flowed_s: 0.0,
            onset: None,
            is_measured: false,
            recent_a: 0.0,
            seen_s: 0.0,
            discharged_ah: 0.0,
            rise: None,
            size: SizeFit::default(),
            review: SizeReview::default(),
            has_lost_count: false,
            has_told_of_cap: false,
        }
    }

    /// The resistance of one cell at the start of the last current.
    pub(crate) fn ohms(&self) -> Option<f64> {
        self.onset.map(|(ohms, _)| ohms)
    }

    /// Takes the battery's voltage just before a current.
    pub(crate) fn rest(&mut self, volts: f64, evidence: &mut CellEvidence, ledger: &Ledger) {
        self.rested_v = volts / f64::from(self.profile.series);
        evidence.see(self.rested_v);
        self.flowed_s = 0.0;
        self.is_measured = false;
        self.recent_a *= ((self.seen_s - ledger.time_s) / POLARISING_S).exp().min(1.0);
        self.seen_s = ledger.time_s;
        if self.rise.is_none() {
            evidence.plateau.break_off();
        }
        let drawn_ah = ledger.totals.discharge_ah - self.discharged_ah;
        if self.rise.is_none() || drawn_ah > DISCHARGED_SHARE * self.profile.capacity_ah {
            self.discharged_ah = ledger.totals.discharge_ah;
            self.rise = Some(Rise::from(self.rested_v));
            self.review = SizeReview::default();
        }
    }

    fn is_watching(&self) -> bool {
        let chemistry = self.profile.chemistry;
        (chemistry.is_ion() || chemistry == Chemistry::Nizn) && self.rise.is_some()
    }

    /// Whether this current has yet to show the cell's resistance. Until then it is no sign of a
    /// full cell that the current is small.
    pub(crate) fn is_measuring(&self, amps: f64) -> bool {
        self.is_watching() && !self.is_measured && amps >= LEAST_A
    }

    /// The charge goes on, but its readings are not fit to be judged.
    pub(crate) fn lose_count(&mut self) {
        self.has_lost_count = true;
        self.review = SizeReview::default();
    }

    /// Whether a charge to `bound_v` is being held under that, while its cell is in doubt.
    pub(crate) fn holds_down(&self, bound_v: f64, evidence: &CellEvidence) -> bool {
        self.can_hold_down && evidence.may_be_lfp(&self.profile) && bound_v > self.cap_v()
    }

    fn cap_v(&self) -> f64 {
        self.profile.whole_v(plateau::CAP_V)
    }

    /// The set point, within what is safe for all that the cell may yet turn out to be.
    pub(crate) fn restrain(&self, mut set_point: SetPoint, evidence: &CellEvidence) -> SetPoint {
        set_point.most_a = set_point.most_a.min(evidence.most_a.unwrap_or(f64::INFINITY));
        if self.holds_down(set_point.bound_v, evidence) {
            set_point.bound_v = self.cap_v();
            // An instrument must not take this hold for the end of the charge.
            set_point.end_a = 0.0;
        }
        set_point
    }

    /// Takes `span_s` of the battery's charge, and fails if it is not what the profile names.
    pub(crate) fn watch(
        &mut self,
        now: OperatingPoint,
        celsius: Option<f64>,
        span_s: f64,
        evidence: &mut CellEvidence,
        ledger: &mut Ledger,
    ) -> Result<(), Problem> {
        if !self.is_watching() {
            return Ok(());
        }
        let volts = now.volts / f64::from(self.profile.series);
        self.seen_s = ledger.time_s;
        self.recent_a += (now.amps - self.recent_a) * (span_s / POLARISING_S).min(1.0);
        if now.amps < LEAST_A {
            return Ok(());
        }
        self.flowed_s += span_s;
        let was_discharged = self.discharged_ah > DISCHARGED_SHARE * self.profile.capacity_ah;
        if !self.is_measured && self.flowed_s >= ONSET_S {
            self.is_measured = true;
            let is_first = self.onset.is_none();
            let step_v = volts - self.rested_v;
            self.onset = Some((step_v.max(0.0) / now.amps, celsius));
            let doubt_v = self.noise_v + if was_discharged { RECOVERY_V } else { 0.0 };
            let least_ohm = (step_v - doubt_v) / now.amps - self.leads_ohm;
            resistance::check(&self.profile, self.rested_v, least_ohm, celsius)?;
            let doubt = resistance::doubt(&self.profile, self.rested_v, least_ohm, celsius);
            if let Some(doubt) = doubt.filter(|_| is_first && !was_discharged) {
                ledger.warn_at_once(doubt);
            }
        }
        let Some((ohms, onset_c)) = self.onset.filter(|_| self.is_measured) else { return Ok(()) };
        let answer = Answer { amps: now.amps, volts, ohms, recent_a: self.recent_a, span_s };
        let [then_c, now_c] = [onset_c, celsius].map(|celsius| celsius.unwrap_or(ROOM_C));
        if evidence.may_be_lfp(&self.profile) {
            self.tell_of_cap(volts, ledger);
            // A cell from the fridge loses resistance as fast as it rises, which would look level.
            let warmed = Answer { ohms: ohms * cold_factor(now_c) / cold_factor(then_c), ..answer };
            evidence.plateau.check(&self.profile, warmed, self.can_hold_down)?;
        }
        if self.profile.borrows_its_chemistry() {
            return Ok(());
        }
        // `cell_count` makes this check of a battery, in its own words.
        if let Some(rise) = self.rise.as_mut().filter(|_| self.profile.series == 1) {
            rise.check(&self.profile, answer, [then_c, now_c])?;
        }
        if evidence.is_smaller() {
            self.review_size(answer, evidence, ledger);
        } else if !was_discharged && !self.has_lost_count {
            // A cell that is recovering from a discharge rises as a small one does.
            self.watch_size(answer, evidence, ledger);
        }
        Ok(())
    }

    fn tell_of_cap(&mut self, volts: f64, ledger: &mut Ledger) {
        if self.can_hold_down && volts > plateau::CAP_V - self.noise_v && !self.has_told_of_cap {
            self.has_told_of_cap = true;
            ledger.notes.push(format!(
                "Holding {:.2} V until the cell has shown that it is no LiFePO4 cell.",
                self.cap_v()
            ));
        }
    }

    fn review_size(&mut self, answer: Answer, evidence: &mut CellEvidence, ledger: &mut Ledger) {
        if self.review.is_large(&self.profile, answer) {
            evidence.most_a = None;
            self.size = SizeFit::default();
            self.review = SizeReview::default();
            ledger.warnings.retain(|warning| !warning.starts_with(SEEMS_SMALL));
            ledger.notes.push(
                "The cell has shown its size after all, and gets the full current again.".into(),
            );
        }
    }

    fn watch_size(&mut self, answer: Answer, evidence: &mut CellEvidence, ledger: &mut Ledger) {
        let Some(ah) = self.size.add(&self.profile, answer, self.noise_v) else { return };
        let most_a = (SMALL_CELL_C * ah).max(LEAST_LOWERED_A);
        evidence.most_a = Some(most_a);
        let doubt = format!(
            "{SEEMS_SMALL} {ah:.2} Ah would, and the profile says {} Ah. The charge current is kept to {}. Check the profile's capacity.",
            self.profile.capacity_ah,
            amps(most_a)
        );
        ledger.warn_at_once(doubt);
    }
}

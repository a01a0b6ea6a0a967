//! Ends a nickel charge: on its voltage peak, on its heat, or on the charge that has gone in.
//!
//! A room that warms up, a contact that settles or a false peak gives the same signs as a full cell.
//! So after a sign the cell is rested. It is full if it then settles as high as only a full cell does,
//! or if more charge no longer makes it settle any higher.

use crate::results::ledger::Ledger;
use crate::{ChargeEnd, NickelWatch, Problem, Profile};

/// A nickel cell stands this rate for days. At more it must be watched for the signs of being full.
pub(crate) const ENDLESS_C: f64 = 0.15;
/// What a run shows during that rest.
pub(crate) const PROVING: &str = "Resting, to see whether the cell is full";
/// The warning for a worn cell that can be charged no further.
pub(crate) const NOT_QUITE_FULL: &str = "The cell reached its highest voltage at a low current, and may be only about four fifths full.";
/// How long a cell rests after a sign.
const PROVING_S: f64 = 120.0;
/// A cell goes on to fall by about this many times what it fell in the second half of that rest.
const STILL_TO_FALL: f64 = 2.0;
/// Its voltage is averaged over this long.
const SMOOTHING_S: f64 = 4.0;
/// A cell that is nine tenths full settles under the first of these, however much hysteresis it has.
/// With none, it settles over the second.
const SURELY_FULL_V: f64 = 1.402;
const MAYBE_FULL_V: f64 = 1.365;
/// An old cell may rest lower when it is full, so one that has taken this share of its rating is
/// believed without a rest.
const BELIEVED_SHARE: f64 = 0.95;
/// So is one that takes this share more, and settles higher by less than this for the whole rating.
/// It must settle above the flat middle of the curve.
const TELLING_SHARE: f64 = 0.04;
const NO_RISE_V: f64 = 0.08;
const ABOVE_MIDDLE_V: f64 = 1.33;
/// Even in the middle, a cell settles this much higher once it has taken this share of its rating.
const CLEAR_RISE_V: f64 = 0.004;
const STALLED_SHARE: f64 = 0.11;
/// A cold or worn cell that reaches its highest voltage too soon has its current halved, down to this.
const LEAST_LOWERED_C: f64 = 0.2;
/// A cell that has rested for longer than this has lost its place on the curve, and is watched
/// afresh. Through a shorter break the watch is kept: each new one is blind for minutes, so that
/// a link that drops now and then could otherwise hide the peak.
const LONGEST_BREAK_S: f64 = 30.0;
/// An empty cell is full after this share of its rating.
const MOST_SHARE: f64 = 1.3;
/// A nickel cell's voltage tells its charge so roughly that only this much of it is trusted.
const TRUSTED_SOC: f64 = 0.5;
/// A cell that must pause this near its hold temperature is hot itself, and not only its board.
const HOT_K: f64 = 3.0;

/// Whether `charged_ah` fills a cell that seemed to be at `from_soc`.
pub(crate) fn has_had_enough(profile: &Profile, from_soc: f64, charged_ah: f64) -> bool {
    charged_ah >= (MOST_SHARE - TRUSTED_SOC * from_soc) * profile.capacity_ah
}

/// Whether a pause for heat is the cell's own doing, and so a sign that it may be full.
pub(crate) fn is_hot(profile: &Profile, celsius: f64) -> bool {
    celsius > profile.charge_hold_c - HOT_K
}

/// The fault of a cell that reaches its highest voltage and is not full.
pub(crate) fn too_high(profile: &Profile) -> Problem {
    Problem::new(
        format!(
            "The cell reached {:.2} V under charge before it was full, which is too high for a healthy nickel cell.",
            profile.charge_v
        ),
        "Check its label and the contacts. If it is a nickel cell, it is worn, and needs a lower current.",
    )
}

/// One cell under charge.
#[derive(Clone, Copy)]
pub(crate) struct NickelCell {
    /// Its voltage when no current last flowed.
    pub(crate) rested_v: f64,
    pub(crate) volts: f64,
}

/// Watches each cell of a charge for its peak. It outlives a step, or a plan of short ones would
/// never find the cell full.
#[derive(Default)]
pub(crate) struct NickelPeak {
    watches: Vec<NickelWatch>,
    /// The rate that they watch, and the test time at which they were last fed.
    c_rate: f64,
    fed_s: f64,
    proof: Option<Proof>,
    /// Where the cell settled after a sign that was overruled, and the charge that it had then taken.
    overruled: Option<(f64, f64)>,
    /// The same of the last time that it settled clearly higher.
    risen: Option<(f64, f64)>,
    /// The rate that its current has been halved to, and the next one, if there may be another.
    lowered_c: Option<f64>,
    next_c: Option<f64>,
}

/// A sign that the cell is resting to prove.
struct Proof {
    why: ChargeEnd,
    /// The test times at which it came, and of the last reading.
    since_s: f64,
    seen_s: f64,
    /// The voltage now, and half way through the rest.
    volts: f64,
    halfway_v: f64,
}

impl Proof {
    /// Takes a reading. Once the rest is over, returns where the cell would settle.
    fn settled_v(&mut self, volts: f64, now_s: f64) -> Option<f64> {
        let span_s = now_s - std::mem::replace(&mut self.seen_s, now_s);
        self.volts += (volts - self.volts) * (span_s / SMOOTHING_S).min(1.0);
        if now_s <= self.since_s + PROVING_S / 2.0 {
            self.halfway_v = self.volts;
        }
        let fallen_v = (self.halfway_v - self.volts).max(0.0);
        (now_s >= self.since_s + PROVING_S).then_some(self.volts - STILL_TO_FALL * fallen_v)
    }
}

impl NickelPeak {
    /// A step begins that charges at `c_rate`, or discharges if that is `None`. Any other current
    /// than the watched one spoils the curve.
    pub(crate) fn begin_step(&mut self, c_rate: Option<f64>) {
        if c_rate.map(|c_rate| c_rate.min(self.most_c())) != Some(self.c_rate) {
            self.watches.clear();
        }
        if c_rate.is_none() {
            *self = Self::default();
        }
    }

    /// The highest rate that the cell may have.
    pub(crate) fn most_c(&self) -> f64 {
        self.lowered_c.unwrap_or(f64::INFINITY)
    }

    /// The charger can be turned down from the `c_rate` that is set.
    pub(crate) fn may_lower_from(&mut self, c_rate: f64) {
        self.next_c =
            Some(c_rate.min(self.most_c()) / 2.0).filter(|&half_c| half_c >= LEAST_LOWERED_C);
    }

    /// Takes a sign of being full, after `charged_ah`. Returns it if it needs no proof. Otherwise
    /// the cell is now to rest.
    pub(crate) fn signal(
        &mut self,
        why: ChargeEnd,
        profile: &Profile,
        charged_ah: f64,
        now_s: f64,
    ) -> Option<ChargeEnd> {
        if charged_ah >= BELIEVED_SHARE * profile.capacity_ah {
            return Some(why);
        }
        self.proof.get_or_insert(Proof {
            why,
            since_s: now_s,
            seen_s: 0.0,
            volts: 0.0,
            halfway_v: 0.0,
        });
        None
    }

    /// Whether no current may flow, because a sign is being proved.
    pub(crate) fn is_resting(&self) -> bool {
        self.proof.is_some()
    }

    /// Takes the highest voltage during that rest. Returns the sign once it has proved true. After
    /// a false one the charge goes on.
    pub(crate) fn prove(
        &mut self,
        profile: &Profile,
        volts: f64,
        ledger: &mut Ledger,
    ) -> Result<Option<ChargeEnd>, Problem> {
        let Some(proof) = &mut self.proof else { return Ok(None) };
        let Some(settled_v) = proof.settled_v(volts, ledger.time_s) else { return Ok(None) };
        let why = proof.why;
        self.proof = None;
        let cell_v = settled_v / f64::from(profile.series);
        if cell_v >= SURELY_FULL_V {
            return Ok(Some(why));
        } else if why == ChargeEnd::VoltageLimit {
            return self.lower(profile, cell_v, ledger);
        }
        let taken = ledger.totals.charge_ah / profile.capacity_ah;
        let has_stopped = self.has_stopped_rising(cell_v, taken);
        if has_stopped && cell_v >= MAYBE_FULL_V {
            return Ok(Some(why));
        } else if (has_stopped && cell_v > ABOVE_MIDDLE_V) || self.has_stalled(cell_v, taken) {
            return Ok(Some(ChargeEnd::RepeatedSigns));
        }
        ledger.notes.push(format!(
            "The charge goes on after {}: the cell settles at only {settled_v:.3} V, so it may not be full.",
            why.words()
        ));
        Ok(None)
    }

    /// Whether a cell that has `taken` this share of its rating settles no higher than it did before.
    fn has_stopped_rising(&mut self, cell_v: f64, taken: f64) -> bool {
        let (then_v, then_taken) = *self.overruled.get_or_insert((cell_v, taken));
        if taken < then_taken + TELLING_SHARE {
            return false;
        }
        self.overruled = Some((cell_v, taken));
        cell_v < then_v + NO_RISE_V * (taken - then_taken)
    }

    /// Whether it has taken so much with no clear rise that it cannot be in the middle of its curve.
    fn has_stalled(&mut self, cell_v: f64, taken: f64) -> bool {
        self.risen.take_if(|(then_v, _)| cell_v > *then_v + CLEAR_RISE_V);
        let (_, then_taken) = *self.risen.get_or_insert((cell_v, taken));
        taken >= then_taken + STALLED_SHARE
    }

    /// What follows the highest voltage in a cell that is not surely full.
    fn lower(
        &mut self,
        profile: &Profile,
        cell_v: f64,
        ledger: &mut Ledger,
    ) -> Result<Option<ChargeEnd>, Problem> {
        if let Some(half_c) = self.next_c.take() {
            self.lowered_c = Some(half_c);
            ledger.notes.push(format!(
                "The cell reached {:.2} V before it was full, as a cold or worn one does. The charge goes on at half the current.",
                profile.charge_v
            ));
            Ok(None)
        } else if cell_v >= MAYBE_FULL_V {
            ledger.warn(NOT_QUITE_FULL);
            Ok(Some(ChargeEnd::VoltageLimit))
        } else {
            Err(too_high(profile))
        }
    }

    /// Takes one second of charge, and returns the sign of a full cell if one shows it.
    pub(crate) fn second(
        &mut self,
        cells: &[NickelCell],
        celsius: f64,
        c_rate: f64,
        now_s: f64,
    ) -> Option<ChargeEnd> {
        if self.watches.is_empty() || now_s > self.fed_s + LONGEST_BREAK_S {
            self.watches =
                cells.iter().map(|cell| NickelWatch::new(cell.rested_v, c_rate)).collect();
            self.c_rate = c_rate;
        }
        self.fed_s = now_s;
        self.watches
            .iter_mut()
            .zip(cells)
            .find_map(|(watch, cell)| watch.second(cell.volts, celsius))
    }
}

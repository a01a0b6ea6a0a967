//! Notices in the first minute of a charge that the cell is far smaller than its profile says.
//!
//! A small cell and a worn large one can have the same resistance, and rise alike at first. But
//! polarisation levels off, and filling does not. So the rise is fitted as the sum of the two, for
//! one capacity after another.
//!
//! Some makes rise far more steeply from empty than the typical curve, and are taken for small at
//! first. So the verdict is reviewed for as long as it stands.

use super::Answer;
use crate::Profile;
use crate::cell::gauge::{soc_on, volts_on};

/// The fit is made once a second between these times. Later the slowest polarisation spoils it.
const FIRST_S: f64 = 35.0;
const LAST_S: f64 = 180.0;
/// It begins again when the current has grown by this factor, as after a precharge.
const NEW_CURRENT_RATIO: f64 = 2.0;
/// A worn cell still has this share of its rating. Each smaller one that is tried has this share of
/// the one before, down to the least capacity.
const WORN_SHARE: f64 = 0.42;
const NEXT_SHARE: f64 = 0.7;
const LEAST_AH: f64 = 0.005;
/// Where the typical curve is flat, another make's may rise by this many volts for a whole charge.
const STEEPEST_MIDDLE_V: f64 = 1.2;
/// Polarisation is at most this many times the quick resistance. Its slowest part goes on growing,
/// by as much as that resistance in this long.
const MOST_SLOW_SHARE: f64 = 1.5;
const CREEP_S: f64 = 1200.0;
/// A small cell must leave no more than this share of a worn one's squared error, and have risen by
/// this many times the noise.
const BETTER_FIT: f64 = 0.3;
const CLEAR_OF_NOISE: f64 = 5.0;
/// Up to this rate a small cell takes no harm, and is left alone.
const HARMLESS_C: f64 = 1.3;

/// A review begins once the polarisation of the first current has faded, and looks at each stretch
/// of this share of the rating. A cell is large that would hold this share at that stretch's slope.
const FADED_S: f64 = 150.0;
const STRETCH_SHARE: f64 = 0.02;
const LARGE_SHARE: f64 = 0.7;

/// A whole charge tells the size if it was of this share of the cell and ended under this rate. The cell
/// is then too small if it holds less than this share of its rating.
const TELLING_CHARGE: f64 = 0.3;
const TAPERED_C: f64 = 0.11;
const SMALL_SHARE: f64 = 0.3;
/// On a flat curve, a cell may be as full as one that rests this much higher.
const FLAT_DOUBT_V: f64 = 0.035;

/// What a cell holds that rested at `first_v` and was full after `charge_ah`, if that is far too little.
pub(super) fn after_charge(
    profile: &Profile,
    first_v: f64,
    charge_ah: f64,
    end_a: f64,
) -> Option<f64> {
    let is_flat = !profile.chemistry.is_ion() || profile.chemistry.figures().plateau_v.is_some();
    let gained =
        1.0 - soc_on(profile.cell_curve(), first_v + if is_flat { FLAT_DOUBT_V } else { 0.0 });
    let is_telling = !profile.chemistry.is_nickel()
        && !profile.borrows_its_chemistry()
        && gained >= TELLING_CHARGE
        && end_a <= TAPERED_C * profile.capacity_ah;
    Some(charge_ah / gained).filter(|&ah| is_telling && ah < SMALL_SHARE * profile.capacity_ah)
}

/// Watches a cell whose current has been lowered, for proof that it is as large as its profile says.
#[derive(Default)]
pub(super) struct SizeReview {
    seconds: f64,
    /// The inner voltage at which the present stretch began, and the charge since.
    from_v: Option<f64>,
    ah: f64,
}

impl SizeReview {
    pub(super) fn is_large(&mut self, profile: &Profile, now: Answer) -> bool {
        self.seconds += now.span_s;
        if self.seconds < FADED_S {
            return false;
        }
        let from_v = *self.from_v.get_or_insert(now.inner_v());
        self.ah += now.ah();
        if self.ah < STRETCH_SHARE * profile.capacity_ah {
            return false;
        }
        self.from_v = None;
        let curve = profile.cell_curve();
        let gained = soc_on(curve, now.inner_v()) - soc_on(curve, from_v);
        std::mem::take(&mut self.ah) > gained * LARGE_SHARE * profile.capacity_ah
    }
}

/// One second's reading. Each figure is a change since the fit began.
struct Point {
    ah: f64,
    recent_a: f64,
    /// With the quick drop and the creep taken off.
    risen_v: f64,
}

#[derive(Default)]
pub(super) struct SizeFit {
    first: Option<Answer>,
    seconds: f64,
    ah: f64,
    points: Vec<Point>,
}

impl SizeFit {
    /// Takes a reading. Returns the most that the cell holds, once that is too little for its current.
    pub(super) fn add(&mut self, profile: &Profile, now: Answer, noise_v: f64) -> Option<f64> {
        let Some(first) = self.first.filter(|first| now.amps < NEW_CURRENT_RATIO * first.amps)
        else {
            *self = Self { first: Some(now), ..Self::default() };
            return None;
        };
        let is_new_second = (self.seconds + now.span_s).floor() > self.seconds.floor();
        self.seconds += now.span_s;
        self.ah += now.ah();
        // A cell on a plateau may be anywhere, and so may be just about to jump.
        if !is_new_second
            || self.seconds > LAST_S
            || profile.chemistry.figures().plateau_v.is_some()
        {
            return None;
        }
        let inner_v = |answer: Answer| answer.volts - answer.ohms * answer.amps;
        let risen_v = inner_v(now) - inner_v(first) - now.ohms * self.ah * 3600.0 / CREEP_S;
        self.points.push(Point { ah: self.ah, recent_a: now.recent_a - first.recent_a, risen_v });
        if self.seconds < FIRST_S || risen_v < CLEAR_OF_NOISE * noise_v {
            return None;
        }
        let error = |ah: f64| self.squared_error(profile, inner_v(first), now.ohms, ah);
        let worn_ah = WORN_SHARE * profile.capacity_ah;
        let larger = [1.0, NEXT_SHARE, WORN_SHARE].map(|share| error(share * profile.capacity_ah));
        let smaller = std::iter::successors(Some(NEXT_SHARE * worn_ah), |ah| Some(NEXT_SHARE * ah))
            .take_while(|&ah| ah > LEAST_AH);
        let (ah, least) = smaller.map(|ah| (ah, error(ah))).min_by(|a, b| a.1.total_cmp(&b.1))?;
        let is_better = larger.iter().all(|&other| least < BETTER_FIT * other);
        (is_better && now.amps > HARMLESS_C * ah).then_some(ah)
    }

    /// What is left unexplained by a cell of this capacity, with the polarisation that suits it best.
    fn squared_error(&self, profile: &Profile, from_v: f64, ohms: f64, capacity_ah: f64) -> f64 {
        let curve = profile.cell_curve();
        let from_soc = soc_on(curve, from_v);
        let unfilled_v = |point: &Point| {
            let share = point.ah / capacity_ah;
            let typical_v = volts_on(curve, from_soc + share) - volts_on(curve, from_soc);
            point.risen_v - typical_v.max(STEEPEST_MIDDLE_V * share)
        };
        let rest: Vec<[f64; 2]> =
            self.points.iter().map(|point| [point.recent_a, unfilled_v(point)]).collect();
        let products: f64 = rest.iter().map(|[amps, volts]| amps * volts).sum();
        let squares: f64 = rest.iter().map(|[amps, _]| amps * amps).sum();
        let slow_ohm = (products / squares).max(0.0).min(MOST_SLOW_SHARE * ohms);
        rest.iter().map(|[amps, volts]| (volts - slow_ohm * amps).powi(2)).sum()
    }
}

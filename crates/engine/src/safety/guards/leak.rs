//! Stops the charge of a cell that leaks inside, which shows while its voltage is held: the charge
//! that goes in does not bring its current down. If its own heat keeps it from that voltage, the
//! charge does not bring its voltage up.

use std::collections::VecDeque;

use crate::control::set_point::OperatingPoint;
use crate::quantity::amps;
use crate::results::ledger::Ledger;
use crate::{Capabilities, Problem, Profile};

/// A current is level if it keeps this share of itself for this long.
const LEVEL_SHARE: f64 = 0.97;
const LEVEL_MINUTES: usize = 20;
/// A current that heat is holding down is judged over longer while the polarisation of a far larger
/// one is fading, which takes about this long. A cell's voltage has not risen if it gained less than this.
const FAR_LARGER: f64 = 2.0;
const FADING_S: f64 = 1200.0;
const LOWERED_MINUTES: usize = 60;
const NO_RISE_V: f64 = 0.003;
/// Currents compare only at one voltage, and a cell in doubt is first held at a lower one.
const SAME_HOLD_V: f64 = 0.05;
/// A current under this rate does no harm, and one under this many amperes cannot be judged.
const HARMLESS_C: f64 = 0.01;
const LEAST_A: f64 = 0.005;
/// The whole drop inside a cell is at most this many times that across its quick resistance.
const WHOLE_DROP: f64 = 2.5;
/// A cell holds at most this many times its rating. Off a plateau, it rises by at least this many
/// volts for a whole charge.
const MOST_CAPACITY: f64 = 1.2;
const FLATTEST_V: f64 = 0.2;
/// A level current is evidence only if it should have fallen by this share. A cell that warms
/// takes this share more for each kelvin, and one with no probe may have warmed by this much.
const EXPECTED_FALL: f64 = 0.1;
const GAIN_PER_KELVIN: f64 = 0.04;
const UNSEEN_WARMING_K: f64 = 5.0;
/// Under this rate a sound cell makes no heat worth the name. One that stays this much warmer than
/// it began, for this long and with no more cooling than this, is told of.
const COOL_C: f64 = 0.2;
const WARMER_K: f64 = 5.0;
const WARM_MINUTES: usize = 10;
const COOLING_K: f64 = 0.5;
/// A cell that began colder than this may only have come to the temperature of the room, and one
/// from the fridge tells nothing of what that is.
const COOL_ROOM_C: f64 = 22.0;
const CHILLED_C: f64 = 12.0;

/// The mean current and voltage of one minute, and how that ended.
#[derive(Clone, Copy)]
struct Minute {
    amps: f64,
    volts: f64,
    celsius: Option<f64>,
    is_lowered: bool,
    is_fading: bool,
}

/// One reading of a battery whose current is held down, by its voltage or by its heat.
#[derive(Clone, Copy)]
pub(crate) struct Held {
    pub(crate) now: OperatingPoint,
    pub(crate) celsius: Option<f64>,
    /// Of one of its cells.
    pub(crate) ohms: f64,
    pub(crate) span_s: f64,
    /// Whether it may be a LiFePO4 cell, which is level on its plateau, under another profile.
    pub(crate) may_be_lfp: bool,
    /// Whether it is the heat.
    pub(crate) is_lowered: bool,
}

pub(crate) struct Leak {
    least_a: f64,
    /// The cell's temperature when the run began.
    first_c: Option<f64>,
    /// The newest first.
    minutes: VecDeque<Minute>,
    seconds: f64,
    ampere_seconds: f64,
    volt_seconds: f64,
    /// The largest current of late.
    recent_a: f64,
}

impl Leak {
    pub(crate) fn new(profile: &Profile, bench: &Capabilities) -> Self {
        Self {
            least_a: (HARMLESS_C * profile.capacity_ah).max(LEAST_A + 3.0 * bench.current_step_a),
            first_c: None,
            minutes: VecDeque::new(),
            seconds: 0.0,
            ampere_seconds: 0.0,
            volt_seconds: 0.0,
            recent_a: 0.0,
        }
    }

    /// The voltage is not being held, so what has been seen of the current no longer counts.
    pub(crate) fn restart(&mut self, celsius: Option<f64>) {
        self.first_c = self.first_c.or(celsius);
        self.minutes.clear();
        self.seconds = 0.0;
        self.ampere_seconds = 0.0;
        self.volt_seconds = 0.0;
    }

    pub(crate) fn watch(
        &mut self,
        profile: &Profile,
        held: Held,
        ledger: &mut Ledger,
    ) -> Result<(), Problem> {
        self.seconds += held.span_s;
        self.recent_a = held.now.amps.max(self.recent_a * (1.0 - held.span_s / FADING_S));
        self.ampere_seconds += held.now.amps * held.span_s;
        self.volt_seconds += held.now.volts * held.span_s;
        if self.seconds < 60.0 || !profile.chemistry.is_ion() {
            return Ok(());
        }
        let seconds = std::mem::take(&mut self.seconds);
        let now = Minute {
            amps: std::mem::take(&mut self.ampere_seconds) / seconds,
            volts: std::mem::take(&mut self.volt_seconds) / seconds,
            celsius: held.celsius,
            is_lowered: held.is_lowered,
            is_fading: self.recent_a > FAR_LARGER * held.now.amps,
        };
        let is_same_hold =
            |then: &Minute| (then.volts - now.volts).abs() < profile.whole_v(SAME_HOLD_V);
        self.minutes.retain(is_same_hold);
        self.minutes.truncate(LOWERED_MINUTES);
        self.minutes.push_front(now);
        if self.stays_warm(profile, now) {
            ledger.warn("The cell stayed warm at a current too low to heat it. Unless its surroundings warmed up, it leaks inside: watch its voltage for some days before you use it.");
        }
        let was_lowered =
            self.minutes.iter().take(LEVEL_MINUTES + 1).any(|minute| minute.is_lowered);
        let was_fading = self.minutes.get(LEVEL_MINUTES).is_some_and(|then| then.is_fading);
        let minutes = if was_lowered && was_fading { LOWERED_MINUTES } else { LEVEL_MINUTES };
        let Some(&then) = self.minutes.get(minutes) else { return Ok(()) };
        let has_risen = was_lowered && now.volts > then.volts + profile.whole_v(NO_RISE_V);
        let is_level = now.amps > (LEVEL_SHARE * then.amps).max(self.least_a) && !has_risen;
        if !(is_level && should_have_fallen(profile, held, then, now)) {
            return Ok(());
        }
        let cause = match was_lowered {
            true => format!(
                "The cell is so warm that it may have only {}, and {minutes} minutes of charge have not raised it above {:.2} V. So this one leaks inside.",
                amps(now.amps),
                now.volts
            ),
            false => format!(
                "The current has stayed at about {} for {minutes} minutes at {:.2} V. It falls as a cell fills, so this one leaks inside.",
                amps(now.amps),
                now.volts
            ),
        };
        if held.may_be_lfp {
            let cure = "A LiFePO4 cell does the same under this profile, so read its label. If the profile is right, recycle the cell.";
            return Err(Problem::new(cause, cure));
        }
        let cure = "Unless something else is drawing on it, do not charge it again: let it cool where it cannot start a fire, and recycle it.";
        Err(Problem::new(cause, cure).of_the_cell())
    }

    fn stays_warm(&self, profile: &Profile, now: Minute) -> bool {
        let (Some(then), Some(now_c), Some(first_c)) =
            (self.minutes.get(WARM_MINUTES), now.celsius, self.first_c)
        else {
            return false;
        };
        then.amps < COOL_C * profile.capacity_ah
            && first_c > CHILLED_C
            && now_c > first_c.max(COOL_ROOM_C) + WARMER_K
            && then.celsius.is_some_and(|then_c| now_c > then_c - COOLING_K)
    }
}

/// Whether the charge since `then` would have brought a sound cell's current clearly down. On a
/// plateau it need not, nor in a cell that is warming.
fn should_have_fallen(profile: &Profile, held: Held, then: Minute, now: Minute) -> bool {
    let drop_v = WHOLE_DROP * held.ohms * now.amps;
    let inner_v = held.now.volts / f64::from(profile.series) - drop_v;
    let share = now.amps * LEVEL_MINUTES as f64 / 60.0 / (MOST_CAPACITY * profile.capacity_ah);
    let filled_v = match profile.chemistry.figures().plateau_v {
        Some([_, top_v]) if inner_v < top_v => 0.0,
        _ => (profile.shifted_v(inner_v, share) - inner_v).max(FLATTEST_V * share),
    };
    let warmed_k = now.celsius.zip(then.celsius).map_or(UNSEEN_WARMING_K, |(now, then)| now - then);
    filled_v > drop_v * (EXPECTED_FALL + GAIN_PER_KELVIN * warmed_k.max(0.0))
}

//! What an instrument did while the host was away. It runs on by itself, so a run that was cut off
//! takes the charge that it missed from the instrument's own counter, or says that it cannot.

use crate::procedures::cursor::Cursor;
use crate::quantity::span;
use crate::results::ledger::{Ledger, LeftOn};
use crate::{Capabilities, Demand, Direction, Profile, Readings};

/// A counter is believed if it has not gone back, nor further than this many times the last current
/// could take it. A constant power draws more as the voltage falls.
const MOST_CURRENT_RATIO: f64 = 1.5;
/// A counter's step, and what the run's own count may be ahead of it.
const COUNTER_SLACK_AH: f64 = 0.02;
/// What a reading of the current may be off by.
const CURRENT_SLACK_A: f64 = 0.03;
/// A cell's voltage goes back this far at most while its current goes on, as when it warms up.
const MOST_TURN_V: f64 = 0.15;

/// Keeps in the ledger what the instrument is doing, or is about to.
pub(super) fn follow(demand: Option<&Demand>, readings: &Readings, ledger: &mut Ledger) {
    let Some(now) = readings.mean() else { return };
    let asked = demand.map(|demand| demand.set_point).filter(|set_point| set_point.is_on());
    let net_ah = ledger.totals.net_ah();
    let voltage_v = now.voltage_v;
    match (readings.driving, asked) {
        (Some(direction), _) if !readings.instrument.is_switching => {
            let counted_ah = readings.instrument.counted_ah(direction);
            // The sign is the direction's, also where a full cell takes no current.
            let current_a = direction.sign() * now.current_a.abs().max(1e-6);
            ledger.left_on = Some(LeftOn { current_a, voltage_v, counted_ah, net_ah });
        }
        (None, Some(asked)) => {
            let current_a = asked.direction.sign() * asked.amps_at(voltage_v).max(1e-6);
            ledger.left_on = Some(LeftOn { current_a, voltage_v, counted_ah: None, net_ah });
        }
        (None, None) if !readings.may_be_driving() => ledger.left_on = None,
        _ => {}
    }
}

impl LeftOn {
    fn direction(&self) -> Direction {
        if self.current_a > 0.0 { Direction::Charge } else { Direction::Discharge }
    }

    /// Whether the step that an instrument is running can be this one.
    pub(super) fn can_be(&self, readings: &Readings, profile: &Profile) -> bool {
        let Some(now) = readings.mean() else { return false };
        let direction = self.direction();
        let counters = readings.instrument.counted_ah(direction).zip(self.counted_ah);
        let turned_v = direction.sign() * (self.voltage_v - now.voltage_v);
        readings.driving == Some(direction)
            && now.current_a.abs() <= MOST_CURRENT_RATIO * self.current_a.abs() + CURRENT_SLACK_A
            && counters.is_none_or(|(now_ah, then_ah)| now_ah >= then_ah)
            && turned_v < profile.whole_v(MOST_TURN_V)
            && now.voltage_v <= profile.highest_v()
    }
}

/// What was missed in a break.
#[derive(Default)]
pub(super) struct Missed {
    /// The most charge that can have moved. Positive went in.
    pub(super) most_ah: f64,
    /// For how long it is known to have.
    pub(super) flowed_s: f64,
}

/// Adds what flowed during `gap_s` to the totals and to the step's time.
pub(super) fn catch_up(
    bench: &Capabilities,
    readings: &Readings,
    gap_s: f64,
    cursor: &mut Cursor,
    ledger: &mut Ledger,
) -> Missed {
    let Some(then) = ledger.left_on.take() else { return Missed::default() };
    let name = bench.title();
    let direction = then.direction();
    let amps = then.current_a.abs();
    let logged_ah = (ledger.totals.net_ah() - then.net_ah).abs();
    let counters = readings.instrument.counted_ah(direction).zip(then.counted_ah);
    let most_ah = MOST_CURRENT_RATIO * amps * gap_s / 3600.0 + COUNTER_SLACK_AH;
    // A counter that has been cleared is under its old value, however little that was.
    let missed_ah = counters
        .filter(|(now_ah, then_ah)| now_ah >= then_ah && *now_ah > 0.0)
        .map(|(now_ah, then_ah)| now_ah - then_ah - logged_ah)
        .filter(|ah| (-COUNTER_SLACK_AH..=most_ah).contains(ah));
    let Some(missed_ah) = missed_ah.map(|ah| ah.max(0.0)) else {
        ledger.warn(format!(
            "The {name} may have run on for up to {} without the computer, and its counter does not tell for how long. The totals may be too low.",
            span(gap_s.round().max(1.0))
        ));
        return Missed { most_ah: direction.sign() * most_ah, flowed_s: 0.0 };
    };
    let now_v = readings.mean().map_or(then.voltage_v, |now| now.voltage_v);
    let signed_ah = direction.sign() * missed_ah;
    ledger.totals.count(signed_ah, signed_ah * f64::midpoint(then.voltage_v, now_v));
    if direction == Direction::Charge {
        ledger.filled_ah += missed_ah;
    }
    let flowed_s = (missed_ah * 3600.0 / amps).min(gap_s);
    cursor.active_s += flowed_s;
    cursor.worked_s += flowed_s;
    ledger.warn(format!(
        "The {name} ran on without the computer. The {missed_ah:.3} Ah of that time are from its own counter, their energy is an estimate, and the log has no rows for them."
    ));
    Missed { most_ah: signed_ah, flowed_s }
}

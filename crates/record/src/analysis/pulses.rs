//! Finds steps of current, and the resistance that the cell shows at set times into each.

use serde::Serialize;

use super::MOST_LISTED;
use crate::table::Reading;

const MARKS_S: [f64; 4] = [0.1, 1.0, 10.0, 30.0];
/// A step whose first row is later than this is too coarse, and a current that is still rising
/// after this is a ramp.
const LATEST_S: f64 = 5.5;
const RISE_S: f64 = 0.05;

/// A step to three times the current or more. Times count from the last row before it, and each
/// resistance is the change of voltage since then over the change of current.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Pulse {
    /// The time of that row.
    pub time_s: f64,
    /// Its voltage.
    pub rest_v: f64,
    /// The pulse's largest current.
    pub current_a: f64,
    /// How long its first row at the full current took.
    pub first_after_s: f64,
    /// The resistance in that row.
    pub resistance_ohm: f64,
    /// After 100 ms, if it lasted and had a row by then.
    pub resistance_100ms_ohm: Option<f64>,
    /// After a second.
    pub resistance_1s_ohm: Option<f64>,
    /// After ten.
    pub resistance_10s_ohm: Option<f64>,
    /// After thirty.
    pub resistance_30s_ohm: Option<f64>,
}

#[derive(Default)]
pub(super) struct Pulses {
    pub(super) list: Vec<Pulse>,
    /// The time, voltage and current of the last row on a steady current.
    base: Option<[f64; 3]>,
    /// The time and resistance in the last row of a pulse that is going on.
    going: Option<[f64; 2]>,
}

impl Pulses {
    #[inline]
    pub(super) fn add(&mut self, now: &Reading, rest_a: f64) {
        let here = [now.time_s, now.volts, now.amps];
        let [time_s, volts, amps] = *self.base.get_or_insert(here);
        let after_s = now.time_s - time_s;
        let step_a = now.amps - amps;
        let is_step = now.amps.abs() >= 3.0 * amps.abs() && step_a.abs() > 10.0 * rest_a;
        if self.going.is_some() {
            self.follow(after_s, (now.volts - volts) / step_a, now.amps);
        } else if is_step && after_s <= LATEST_S && self.list.len() < MOST_LISTED {
            let resistance_ohm = (now.volts - volts) / step_a;
            self.list.push(Pulse {
                time_s,
                rest_v: volts,
                current_a: now.amps,
                first_after_s: after_s,
                resistance_ohm,
                resistance_100ms_ohm: None,
                resistance_1s_ohm: None,
                resistance_10s_ohm: None,
                resistance_30s_ohm: None,
            });
            self.going = Some([after_s, resistance_ohm]);
            self.follow(after_s, resistance_ohm, now.amps);
        } else if step_a.abs() > 0.05 * amps.abs() + rest_a && after_s <= RISE_S {
            return;
        }
        if self.going.is_none() {
            self.base = Some(here);
        }
    }

    fn follow(&mut self, after_s: f64, ohms: f64, amps: f64) {
        let (Some(pulse), Some([before_s, before_ohm])) = (self.list.last_mut(), self.going.take())
        else {
            return;
        };
        if amps / pulse.current_a < 0.8 || !ohms.is_finite() {
            return;
        } else if amps / pulse.current_a > 1.0 {
            if amps / pulse.current_a > 1.02 && after_s <= RISE_S {
                pulse.first_after_s = after_s;
                pulse.resistance_ohm = ohms;
            }
            pulse.current_a = amps;
        }
        let marks = [
            &mut pulse.resistance_100ms_ohm,
            &mut pulse.resistance_1s_ohm,
            &mut pulse.resistance_10s_ohm,
            &mut pulse.resistance_30s_ohm,
        ];
        for (mark, mark_s) in marks.into_iter().zip(MARKS_S) {
            if before_s < mark_s && mark_s <= after_s {
                *mark = Some(
                    before_ohm + (ohms - before_ohm) * (mark_s - before_s) / (after_s - before_s),
                );
            } else if (0.97 * mark_s..=1.0001 * mark_s).contains(&after_s) {
                // A pulse of just this length may have no later row.
                *mark = Some(ohms);
            }
        }
        self.going = (after_s < MARKS_S[3]).then_some([after_s, ohms]);
    }
}

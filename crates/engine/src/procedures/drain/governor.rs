//! How many branches the temperatures allow.

use crate::Readings;
use crate::control::thermal::PROBE_ERROR_K;
use crate::control::trend::{SecondTimer, Trend};

/// Clear of the temperature at which the board trips on its resistor bank.
const BANK_C: f64 = 58.0;
/// Seconds above the limit that drop a branch, and seconds below it that add one.
const DROP_AFTER: u32 = 3;
const ADD_AFTER: u32 = 5;
const PROBE_LAG_S: f64 = 8.0;
/// Heat goes with the square of the current, so a count that swings drains less than a steady
/// one. Each branch over the usual count is therefore taken for this much more temperature, and
/// each under it for less, up to `MOST_CREDIT_K`.
const DAMPING_K: f64 = 0.2;
const MOST_CREDIT_K: f64 = 0.25;
const USUAL_OVER_S: f64 = 40.0;

pub(super) struct Governor {
    hold_c: f64,
    battery: Trend,
    bank: Trend,
    timer: SecondTimer,
    /// `None` until the first reading.
    allowed: Option<usize>,
    /// Seconds on the present side of the limit, and whether that is above it.
    streak_s: u32,
    is_above: bool,
    usual: f64,
}

impl Governor {
    pub(super) fn new(hold_c: f64) -> Self {
        Self {
            hold_c: hold_c - PROBE_ERROR_K,
            battery: Trend::default(),
            bank: Trend::default(),
            timer: SecondTimer::default(),
            allowed: None,
            streak_s: 0,
            is_above: false,
            usual: 0.0,
        }
    }

    pub(super) fn allowed(&self) -> usize {
        self.allowed.unwrap_or(0)
    }

    /// `on` of `all` branches are in use.
    pub(super) fn observe(&mut self, battery_c: f64, readings: &Readings, on: usize, all: usize) {
        let due = self.timer.is_due(readings.at.seconds());
        self.battery.add(battery_c, due);
        self.bank.add(readings.board_c.unwrap_or_default(), due);
        if !due {
            return;
        }

        // A battery that starts near its limit is crept up on, since its slope is not known yet.
        let near = self.battery.now() > self.hold_c - 15.0;
        let allowed = self.allowed.get_or_insert(if near { 0 } else { all });

        // The probe's lag, the wait before a drop, and the heat that comes while the branches go
        // one by one, which is a second's worth for each.
        let horizon_s = PROBE_LAG_S + f64::from(DROP_AFTER) + on as f64;
        self.usual += (on as f64 - self.usual) / USUAL_OVER_S;
        let swing_k = (DAMPING_K * (on as f64 - self.usual)).max(-MOST_CREDIT_K);
        let above = self.battery.ahead(horizon_s) + swing_k > self.hold_c
            || self.bank.ahead(horizon_s) + swing_k > BANK_C;
        self.streak_s = if self.is_above == above { self.streak_s + 1 } else { 1 };
        self.is_above = above;
        // If it is truly over already, there is no time to wait.
        let over = self.battery.ahead(PROBE_LAG_S) > self.hold_c + 0.3;
        if over {
            *allowed = on.min(*allowed) / 2;
            self.streak_s = 0;
        } else if above && self.streak_s >= DROP_AFTER {
            *allowed = on.min(*allowed).saturating_sub(1);
            self.streak_s = 0;
        } else if !above && self.streak_s >= ADD_AFTER && (on >= *allowed || !near) {
            *allowed = all.min(*allowed + 1);
            self.streak_s = 0;
        }
    }
}

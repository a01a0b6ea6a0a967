//! What a board does by itself after a cell has crossed its temperature limit.
//!
//! The fan helps a cell that was heated by its current. It would feed the fire of one that heats
//! itself, which shows by going on rising with every path open.

use cellbench_protocol::{Heat, Micro, Micros, Millis};

/// Readings are averaged over this long, and each mean compared with the one before.
const LOOK: Millis = Millis(2000);
const FIRST_VERDICT: Millis = Millis(10_000);
/// 0.9 K a minute, and five times the noise of such a difference.
const RISING: i64 = 30_000;
/// No host renews this fan, so it too has an end.
const COOLING: Millis = Millis(30_000);
/// The fan cools the probe more than the cell. So for this long after it stops, the reading of a
/// cell that is cooling can rise, but from the third look on it does so ever more slowly.
const REBOUNDING: Millis = Millis(40_000);
const REBOUND_BEGINS: Millis = Millis(5000);
/// A rise has slowed if it is under this percentage of the last one, plus this for noise.
const SLOWED_PERCENT: i64 = 92;
const NOISE: i64 = 10_000;

#[derive(Default)]
pub(crate) struct HeatWatch {
    state: Heat,
    since: Micros,
    fan: bool,
    look_ends: Micros,
    sum: i64,
    count: i64,
    last_mean: Option<i64>,
    last_rise: Option<i64>,
    /// When the fan stopped, if it has run.
    fan_stopped: Option<Micros>,
}

impl HeatWatch {
    pub(crate) fn state(&self) -> Heat {
        self.state
    }

    #[inline]
    pub(crate) fn fan(&self) -> bool {
        self.fan
    }

    /// Starts watching, unless it already is.
    pub(crate) fn begin(&mut self, now: Micros, fan: bool) {
        if self.state == Heat::Normal {
            *self = Self {
                state: Heat::Watching,
                since: now,
                fan,
                look_ends: now.plus(LOOK),
                ..Self::default()
            };
        }
    }

    pub(crate) fn tick(&mut self, now: Micros, reading: Option<Micro>) {
        if matches!(self.state, Heat::Normal | Heat::Runaway) {
            return;
        }
        if let Some(Micro(reading)) = reading {
            self.sum += i64::from(reading);
            self.count += 1;
        }
        if now < self.look_ends {
            return;
        }
        let mean = self.sum.checked_div(self.count);
        let rise = mean.zip(self.last_mean).map(|(mean, last)| mean - last);
        if now >= self.since.plus(FIRST_VERDICT) {
            // A probe that has burnt through or gone off its scale is no comfort.
            let steady = rise.is_some_and(|rise| rise < RISING || self.is_rebound(rise, now));
            self.state = if steady { Heat::Steady } else { Heat::Runaway };
            if self.fan && (!steady || now >= self.since.plus(COOLING)) {
                self.fan = false;
                self.fan_stopped = Some(now);
            }
        }
        self.last_mean = mean;
        self.last_rise = rise;
        self.sum = 0;
        self.count = 0;
        self.look_ends = self.look_ends.plus(LOOK);
    }

    fn is_rebound(&self, rise: i64, now: Micros) -> bool {
        let has_slowed =
            self.last_rise.is_some_and(|last| rise < last * SLOWED_PERCENT / 100 + NOISE);
        self.fan_stopped.is_some_and(|stopped| {
            now < stopped.plus(REBOUND_BEGINS) || (has_slowed && now < stopped.plus(REBOUNDING))
        })
    }
}

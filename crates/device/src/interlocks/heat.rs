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

#[derive(Default)]
pub(crate) struct HeatWatch {
    state: Heat,
    since: Micros,
    fan: bool,
    look_ends: Micros,
    sum: i64,
    count: i64,
    last_mean: Option<i64>,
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
        if now >= self.since.plus(FIRST_VERDICT) {
            // A probe that has burnt through or gone off its scale is no comfort.
            let steady = mean.zip(self.last_mean).is_some_and(|(mean, last)| mean - last < RISING);
            self.state = if steady { Heat::Steady } else { Heat::Runaway };
            self.fan &= steady && now < self.since.plus(COOLING);
        }
        self.last_mean = mean;
        self.sum = 0;
        self.count = 0;
        self.look_ends = self.look_ends.plus(LOOK);
    }
}

//! What a current stage really does with a duty, learned from what was measured.

use cellbench_protocol::Duty;

use crate::Levels;
use crate::slot::Path;

/// A measured gain further than this from the nominal one means saturation, not tolerance.
const GAIN_RANGE: std::ops::RangeInclusive<f64> = 0.6..=1.6;

/// A straight line through one measured point. Currents are magnitudes.
pub(crate) struct Stage {
    path: Path,
    amps_per_duty: f64,
    anchor: (f64, f64),
}

impl Stage {
    pub(crate) fn new(path: Path) -> Self {
        let span = path.pwm.span.units();
        Self { path, amps_per_duty: span, anchor: (path.pwm.dead_band.units() / span, 0.0) }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// The duty expected to give `amps`, on one of the PWM's counts.
    pub(crate) fn duty(&self, amps: f64) -> Duty {
        let steps = f64::from(self.path.pwm.steps);
        let share = self.anchor.0 + (amps - self.anchor.1) / self.amps_per_duty;
        // One count rather than none, since a timed pulse needs its output to be on.
        Duty::from_share((share * steps).round().max(1.0) / steps)
    }

    /// The outputs that connect the cell to this stage at `duty`.
    pub(crate) fn levels(&self, duty: Duty) -> Levels {
        let mut levels = Levels::default();
        levels.set(self.path.master, Duty::FULL);
        levels.set(self.path.gate, Duty::FULL);
        levels.set(self.path.level, duty);
        levels
    }

    /// The current that one PWM count is worth.
    pub(crate) fn resolution_a(&self) -> f64 {
        self.amps_per_duty / f64::from(self.path.pwm.steps)
    }

    /// Moves the line through a measured point, keeping its slope.
    pub(crate) fn anchor(&mut self, duty: Duty, amps: f64) {
        self.anchor = (duty.share(), amps);
    }

    /// Turns the line about its anchor to meet a second point. False if no working stage has
    /// that slope, in which case the line stays.
    pub(crate) fn aim(&mut self, duty: Duty, amps: f64) -> bool {
        let slope = (amps - self.anchor.1) / (duty.share() - self.anchor.0);
        let believable = GAIN_RANGE.contains(&(slope / self.path.pwm.span.units()));
        if believable {
            self.amps_per_duty = slope;
        }
        believable
    }
}

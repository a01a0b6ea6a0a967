//! What a current stage really does with a duty, learned from what was measured.

use cellbench_protocol::Duty;

use crate::hardware::slot::PwmPath;
use crate::{Capabilities, Levels, Readings, Sample};

/// A measured gain further than this from the nominal one means saturation, not tolerance.
const GAIN_RANGE: std::ops::RangeInclusive<f64> = 0.6..=1.6;

/// A straight line through one measured point. Currents are magnitudes.
pub(crate) struct Stage {
    path: PwmPath,
    amps_per_duty: f64,
    anchor: (f64, f64),
}

impl Stage {
    pub(crate) fn new(path: PwmPath) -> Self {
        let span = path.pwm.span.units();
        Self { path, amps_per_duty: span, anchor: (path.pwm.dead_band.units() / span, 0.0) }
    }

    pub(crate) fn path(&self) -> &PwmPath {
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

/// Gathers samples once the board reports some levels and its stages have followed them. A loop
/// that acts on nothing else is stable whatever the link's delay.
#[derive(Clone)]
pub(crate) struct Settled {
    /// How long the hardware takes to follow new levels.
    settling_s: f64,
    /// The samples in a block.
    count: usize,
    wanted: Levels,
    from_s: Option<f64>,
    samples: Vec<Sample>,
}

impl Settled {
    /// A switch, and a stage with the usual filter, have settled by then.
    const SETTLING_S: f64 = 0.008;
    /// At 1 kHz this many span a whole period of 50 Hz hum.
    const SAMPLES: usize = 20;

    /// For outputs that are switched.
    pub(crate) fn new(capabilities: &Capabilities) -> Self {
        Self {
            settling_s: Self::SETTLING_S,
            count: capabilities.samples(Self::SAMPLES),
            wanted: Levels::default(),
            from_s: None,
            samples: Vec::new(),
        }
    }

    /// For a PWM stage, whose filter may be slower.
    pub(crate) fn for_stage(capabilities: &Capabilities, path: &PwmPath) -> Self {
        let settling_s = (f64::from(path.pwm.settling.0) / 1e3).max(Self::SETTLING_S);
        Self { settling_s, ..Self::new(capabilities) }
    }

    /// Forgets the samples so far, and waits for the outputs to settle again.
    pub(crate) fn restart(&mut self) {
        self.from_s = None;
    }

    /// A block of samples at these levels, when there is a new one. `ignored` is the fan.
    pub(crate) fn block(
        &mut self,
        wanted: Levels,
        ignored: Option<usize>,
        readings: &Readings,
    ) -> Option<&[Sample]> {
        let mut reported = readings.levels;
        if let Some(output) = ignored {
            reported.set(output, wanted.get(output));
        }
        let applied = reported == wanted;
        if self.wanted != wanted || !applied {
            self.wanted = wanted;
            self.from_s = None;
        }
        if self.from_s.is_none() || self.samples.len() >= self.count {
            self.samples.clear();
        }
        if !applied {
            return None;
        }

        let from_s = *self.from_s.get_or_insert(readings.at.seconds() + self.settling_s);
        self.samples.extend(readings.samples.iter().filter(|sample| sample.time_s > from_s));
        (self.samples.len() >= self.count).then_some(&self.samples)
    }
}

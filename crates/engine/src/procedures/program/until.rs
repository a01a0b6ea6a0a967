//! What ends a step.

/// Any one of these ends it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Until {
    pub(crate) seconds: Option<f64>,
    pub(crate) below_v: Option<f64>,
    pub(crate) above_v: Option<f64>,
    /// A voltage reached from whichever side the step starts on.
    pub(crate) reach_v: Option<f64>,
    pub(crate) below_a: Option<f64>,
    pub(crate) ah: Option<f64>,
    pub(crate) above_c: Option<f64>,
    pub(crate) below_c: Option<f64>,
}

impl Until {
    /// The same ends for a step that starts at `volts`, which puts `reach_v` above or below.
    pub(crate) fn seen_from(mut self, volts: f64) -> Self {
        match self.reach_v {
            Some(reach_v) if volts > reach_v => self.below_v = Some(reach_v),
            Some(reach_v) => self.above_v = Some(reach_v),
            None => {}
        }
        self
    }

    /// Whether a voltage that the step names has been reached.
    pub(crate) fn has_voltage(&self, volts: f64) -> bool {
        self.below_v.is_some_and(|limit| volts <= limit)
            || self.above_v.is_some_and(|limit| volts >= limit)
    }

    /// The same for a temperature.
    pub(crate) fn has_temperature(&self, celsius: f64) -> bool {
        self.above_c.is_some_and(|limit| celsius >= limit)
            || self.below_c.is_some_and(|limit| celsius <= limit)
    }

    pub(crate) fn after(seconds: f64) -> Self {
        Self { seconds: Some(seconds), ..Self::default() }
    }

    pub(crate) fn below(volts: f64) -> Self {
        Self { below_v: Some(volts), ..Self::default() }
    }

    pub(crate) fn above(volts: f64) -> Self {
        Self { above_v: Some(volts), ..Self::default() }
    }
}

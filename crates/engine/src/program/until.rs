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

//! A pair of thresholds that keeps noise from switching a state back and forth.

/// A state begins at one threshold, and lasts until the other.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hysteresis {
    pub(crate) enter: f64,
    pub(crate) leave: f64,
}

impl Hysteresis {
    /// The threshold that applies, by whether the state holds now.
    pub(crate) fn threshold(self, is_active: bool) -> f64 {
        if is_active { self.leave } else { self.enter }
    }
}

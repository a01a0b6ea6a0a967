//! The circuit in a protected cell or a power bank that disconnects it.

/// After too much current, it tries again this soon.
const RETRY_S: f64 = 3.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct ProtectionSpec {
    /// It opens under this voltage, and over this current.
    pub(crate) least_v: Option<f64>,
    pub(crate) most_a: Option<f64>,
    /// How long after the cell is back over that voltage it closes again. `None` is never.
    pub(crate) reset_s: Option<f64>,
}

impl ProtectionSpec {
    /// How long it stays open from now on, if that was `open_s` a `span_s` ago.
    pub(super) fn open_s(&self, open_s: f64, volts: f64, current_a: f64, span_s: f64) -> f64 {
        if self.least_v.is_some_and(|least_v| volts < least_v) && current_a <= 0.0 {
            self.reset_s.unwrap_or(f64::INFINITY)
        } else if self.most_a.is_some_and(|most_a| current_a < -most_a) {
            RETRY_S
        } else {
            open_s - span_s
        }
    }
}

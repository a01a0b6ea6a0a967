//! Which way a current goes.

/// Which way a current goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Out of the cell.
    Discharge,
    /// Into the cell.
    Charge,
}

impl Direction {
    /// The sign of such a current in a reading.
    pub(crate) fn sign(self) -> f64 {
        match self {
            Self::Discharge => -1.0,
            Self::Charge => 1.0,
        }
    }
}

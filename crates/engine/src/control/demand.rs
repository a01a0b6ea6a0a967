//! What one control step asks of the bench.

use cellbench_protocol::{Duty, Millis};

use crate::{Levels, Limits, SetPoint};

/// A pulse for the board to time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pulse {
    /// The output's index.
    pub output: usize,
    /// Its level during the pulse.
    pub level: Duty,
    /// The pulse's length.
    pub length: Millis,
}

/// What a control step wants of the board.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Demand {
    /// The limits, to be in force before the levels are.
    pub limits: Limits,
    /// The outputs.
    pub levels: Levels,
    /// A pulse to start now. It is asked for once.
    pub pulse: Option<Pulse>,
    /// Where to move the input selector. It is asked for only with every path reported off.
    pub input: Option<u8>,
    /// The bleed or converter of each cell in a pack.
    pub cells: Vec<Duty>,
    /// The cell, from 0, that outside relays are to put on the shared bleed; otherwise all open.
    pub relay: Option<usize>,
    /// What an instrument that regulates itself is to hold. It is off for a board, which is given
    /// [`Self::levels`] instead.
    pub set_point: SetPoint,
}

impl Demand {
    pub(crate) fn new(limits: Limits, levels: Levels) -> Self {
        Self {
            limits,
            levels,
            pulse: None,
            input: None,
            cells: Vec::new(),
            relay: None,
            set_point: SetPoint::OFF,
        }
    }

    /// Whether it turns anything on.
    pub(crate) fn energises(&self) -> bool {
        self.levels.any_on() || self.set_point.is_on()
    }
}

//! What the driver of an instrument knows, besides its voltage and current.

use crate::Direction;

/// Why an instrument is off, although it is being asked for a current.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Halt {
    /// It was told to start several times, and was never seen running.
    NeverStarted,
    /// It was running, and has stopped without saying why.
    Stopped,
    /// It says that it has reached one of the ends that it was armed with.
    Finished,
}

/// The state of an instrument that regulates by itself. A board leaves it at its default.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct InstrumentState {
    /// Whether it has yet to be seen doing what was last asked, be that a set point or off.
    pub is_switching: bool,
    /// When its current was switched or changed, if that was since the last reading.
    pub switched_s: Option<f64>,
    /// Set until it is asked for no current. The reading is then one with nothing flowing.
    pub halted: Option<Halt>,
    /// What its load's own counter shows.
    pub counted_out_ah: Option<f64>,
    /// What its charger's own counter shows.
    pub counted_in_ah: Option<f64>,
}

impl InstrumentState {
    pub(crate) fn counted_ah(&self, direction: Direction) -> Option<f64> {
        match direction {
            Direction::Discharge => self.counted_out_ah,
            Direction::Charge => self.counted_in_ah,
        }
    }
}

//! A physical stand-in for a board and its cell. `docs/reference/simulator.md` lists what is modelled.
//!
//! [`Plant`] is the physics alone, between pins and sensor inputs; the emulator drives it with
//! the real firmware. [`Board`] drives it with the real `device` crate on a virtual clock.

mod bay;
mod board;
mod boards;
mod cable;
mod cell;
mod firmware;
mod instruments;
mod plant;
mod scenario;
mod sensors;
mod truth;

pub use bay::Bay;
pub use board::Board;
pub use boards::circuit::{BalancerPins, Pins};
pub use boards::flyback::Conversion;
pub use cable::Cable;
pub use instruments::port::Side;
pub use plant::{Mishap, Plant};
pub use scenario::hardware::Meter;
pub use scenario::{BoardKind, Scenario};
pub use sensors::{MeterState, Signals};
pub use truth::{Extremes, TRUTH_HEADER, TrueState};

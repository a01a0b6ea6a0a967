//! A physical stand-in for a board and its cell. `docs/reference/simulator.md` lists what is modelled.
//!
//! [`Plant`] is the physics alone, between pins and sensor inputs; the emulator drives it with
//! the real firmware. [`Board`] drives it with the real `device` crate on a virtual clock.

mod bay;
mod bms;
mod board;
mod cable;
mod cell;
mod circuit;
mod disposal;
mod fault;
mod flyback;
mod nickel;
mod pack;
mod plant;
mod preset;
mod rack;
mod scenario;
mod sensors;
mod side;
mod single;
mod truth;
mod wiring;

pub use bay::Bay;
pub use board::Board;
pub use cable::Cable;
pub use circuit::{BalancerPins, Pins};
pub use flyback::Conversion;
pub use plant::{Mishap, Plant};
pub use scenario::{BoardKind, Meter, Scenario};
pub use sensors::{MeterState, Signals};
pub use side::Side;
pub use truth::{Extremes, TRUTH_HEADER, TrueState};

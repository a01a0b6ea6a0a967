//! A physical stand-in for a board and its cell. `docs/simulator.md` lists what is modelled.
//!
//! [`Plant`] is the physics alone, between pins and sensor inputs; the emulator drives it with
//! the real firmware. [`Board`] drives it with the real `device` crate on a virtual clock.

mod board;
mod cable;
mod cell;
mod circuit;
mod fault;
mod nickel;
mod plant;
mod preset;
mod scenario;
mod sensors;
mod truth;

pub use board::Board;
pub use cable::Cable;
pub use circuit::Pins;
pub use plant::{Mishap, Plant};
pub use scenario::{Meter, Scenario};
pub use sensors::{MeterState, Signals};
pub use truth::{Extremes, TRUTH_HEADER, TrueState};

//! A physical stand-in for a board and its cell. `docs/reference/simulator.md` lists what is modelled.
//!
//! [`Plant`] is the physics alone, between pins and sensor inputs; the emulator drives it with
//! the real firmware. [`Board`] drives it with the real `device` crate on a virtual clock.
//! [`InstrumentBench`] puts the same cells on a bought tester, load or supply.

mod bay;
mod bead;
mod board;
mod boards;
mod bought;
mod cable;
mod cell;
mod firmware;
mod hands;
mod instruments;
mod mishap;
mod plant;
mod scenario;
mod sensors;
mod trouble;
mod truth;

pub use bay::Bay;
pub use board::Board;
pub use boards::circuit::{BalancerPins, Pins};
pub use boards::flyback::Conversion;
pub use bought::InstrumentBench;
pub use bought::kind::InstrumentKind;
pub use cable::Cable;
pub use instruments::port::Side;
pub use mishap::Mishap;
pub use plant::Plant;
pub use scenario::hardware::Meter;
pub use scenario::salvage::{BoxedCell, Flaw};
pub use scenario::{BoardKind, Scenario};
pub use sensors::{MeterState, Signals};
pub use trouble::Trouble;
pub use truth::{Extremes, TRUTH_HEADER, TrueState};

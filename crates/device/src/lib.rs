//! Everything a Cellbench board decides, with no hardware in it.
//!
//! The firmware and the simulator both run this crate, so a safety test on the simulator tests
//! what ships. Once a sample period the caller hands over readings with [`Device::observe`],
//! calls [`Device::tick`], feeds bytes to [`Device::receive`], puts [`Device::level`] on the pins
//! and sends what [`Device::transmit`] gives. No call waits for anything.
#![no_std]

mod batcher;
mod board;
mod device;
pub mod disposal;
mod heat;
pub mod ina;
mod interlock;
pub mod ntc;
mod outbox;
mod outputs;
mod sensors;
pub mod single;

pub use board::{Board, CURRENT, Conversion, SHUNT_MILLIOHMS, TAP_TURN, TURNS, VOLTAGE};
pub use device::{Device, Identity};

use cellbench_protocol::Millis;

/// The time between two ticks.
pub const SAMPLE_PERIOD: Millis = Millis(1);

/// How long the firmware may go without finishing a tick before the hardware restarts it.
pub const WATCHDOG_TIMEOUT: Millis = Millis(100);

//! Everything a Cellbench board decides, with no hardware in it.
//!
//! The firmware and the simulator both run this crate, so a safety test on the simulator tests
//! what ships. Once a [`Board::period`] the caller hands over readings with [`Device::observe`],
//! calls [`Device::tick`], feeds bytes to [`Device::receive`], puts [`Device::level`] on the pins
//! and sends what [`Device::transmit`] gives. No call waits for anything.
#![no_std]

mod batcher;
mod boards;
mod buzzer;
mod chips;
mod device;
mod interlocks;
mod outbox;

pub use boards::description::{Board, CURRENT, Conversion, TAP_TURN, TURNS, VOLTAGE};
pub use boards::pinout::{PINOUTS, Pinout};
pub use boards::{disposal, flyback, pack, quad, single};
use cellbench_protocol::Millis;
pub use chips::{ads, ina, ntc, sht};
pub use device::{Device, Identity};

/// How long the firmware may go without finishing a tick before the hardware restarts it.
pub const WATCHDOG_TIMEOUT: Millis = Millis(100);

//! What every Cellbench image shares. An image in `src/bin` adds a pin map and the loop.
//!
//! This code has run in an emulator only, never on a real board.
#![no_std]

pub mod analog;
pub mod clock;
pub mod meter;
pub mod restart;
pub mod status;
pub mod usb;

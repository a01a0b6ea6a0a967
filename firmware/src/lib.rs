//! What every Cellbench image shares. An image in `src/bin` adds only its output pins.
//!
//! This code has run in an emulator only, never on a real board.
#![no_std]

mod analog;
mod clock;
mod main_loop;
mod meter;
mod restart;
mod status;
mod usb;

pub use main_loop::{Common, run};

//! What a Cellbench host and board say to each other, and how it is framed.
//!
//! The order of fields and variants is the wire format: append, never insert or reorder.
//! `tests/it/wire.rs` pins the bytes and `docs/reference/protocol.md` describes them.
#![no_std]

mod board;
mod deprecated;
mod frame;
mod message;
mod stuffing;
mod units;

pub use board::*;
pub use deprecated::*;
pub use frame::{Decoder, Encoder, FrameError, MAX_FRAME, Wire};
pub use message::*;
pub use units::{Duty, Micro, Micros, Millis};

/// The protocol version, sent in the header of every frame.
pub const VERSION: u8 = 1;

/// The USB vendor and product id of a board: pid.codes' pair for private testing.
///
/// It is not unique and must not be used on boards that are sold or given away.
pub const USB_ID: (u16, u16) = (0x1209, 0x0001);

/// How a board's USB product string starts, which tells it from others with the same id.
pub const USB_PRODUCT: &str = "Cellbench";

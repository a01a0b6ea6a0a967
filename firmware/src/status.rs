//! The status LED.

use cellbench_device::Device;
use cellbench_protocol::Micros;

/// A blink a second when idle, steady while a cell is connected, four a second after a trip.
pub fn is_lit(device: &Device, now: Micros) -> bool {
    // Units of 1.024 ms, which a shift gives without a 64-bit division.
    let phase = now.0 >> 10;
    if device.trip().is_some() { phase % 256 < 128 } else { device.powered() || phase % 1024 < 50 }
}

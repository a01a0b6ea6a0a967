//! Registers and scaling of the ADS1115 (TI SBAS444C).

use cellbench_protocol::Micro;

/// The I2C address with ADDR grounded.
pub const ADDRESS: u8 = 0x48;
/// The result's register.
pub const RESULT: u8 = 0;
/// The configuration's register.
pub const CONFIGURATION: u8 = 1;
/// How many inputs it has. One is converted on each tick.
pub const INPUTS: usize = 4;
/// In the ±4.096 V range.
pub const MICROVOLTS_PER_COUNT: i32 = 125;

/// Turns a result into a reading.
pub type Conversion = fn(i16) -> Micro;

/// Starts one conversion of an input against ground, at ±4.096 V and 860 a second, which takes
/// 1.3 ms at most. The register reads back as this once that conversion, and no other, is done.
pub const fn start(input: usize) -> u16 {
    1 << 15 | (4 + input as u16 % 4) << 12 | 1 << 9 | 1 << 8 | 7 << 5 | 3
}

/// Whether a configuration that was read back shows a single conversion under way. A start would
/// then change the input in the register, but not the one that is being converted.
pub const fn is_busy(configuration: u16) -> bool {
    configuration & (1 << 15 | 1 << 8) == 1 << 8
}

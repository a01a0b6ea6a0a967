//! Registers and scaling of the INA228 (TI SLYS021) and INA226 (TI SBOS547A).
//!
//! Current is computed here from the shunt voltage, so the parts' calibration registers, which
//! a brown-out clears, are not used.

use cellbench_protocol::{Micro, Millis};

/// The I2C address with A0 and A1 grounded.
pub const ADDRESS: u8 = 0x40;
/// The address of the second sensor on a bus, with A0 high.
pub const TAP_ADDRESS: u8 = 0x41;

/// What differs between the two parts.
#[derive(Debug)]
#[non_exhaustive]
pub struct Part {
    /// The part number.
    pub name: &'static str,
    /// The device id's register, and its value without the four revision bits.
    pub id: (u8, u16),
    /// Registers and values that start continuous conversion of bus and shunt, within a tick of
    /// 1 ms so that each sample is a new conversion.
    pub setup: &'static [(u8, u16)],
    /// The same for a tick of 2 ms or more.
    slower_setup: &'static [(u8, u16)],
    /// The register with the conversion-ready flag, which reading clears, and the bits that are
    /// all set in it when there is a new conversion.
    pub ready: (u8, u16),
    /// The bus voltage's register.
    pub bus: u8,
    /// The shunt voltage's register.
    pub shunt: u8,
    /// The bytes in each of those two.
    pub width: usize,
    reserved_bits: u32,
    /// Microvolts a count, times 2¹⁶, with the drop over the 1 kΩ protection resistor added back.
    bus_scale: i64,
    /// Nanovolts a count, times 2.
    shunt_scale: i32,
}

/// A longer conversion is a quieter one. Bus and shunt share one converter, and together take at
/// most nine tenths of a tick, which leaves room for the tick's jitter. The bus gets the longer
/// share, since its noise is what limits a resistance test.
///
/// In 1 ms that is 540 µs and 280 µs, and in 2 ms 1,052 µs and 540 µs. The shunt range is the wide
/// one, and the alert latch is on: without it, reading does not clear the ready flag. A brown-out
/// turns the latch off, so the flag counts only together with it. The bus pin loads with 1 MΩ.
pub static INA228: Part = Part {
    name: "INA228",
    id: (0x3F, 0x2280),
    setup: &[(0x00, 0x0000), (0x0B, 1 << 15), (0x01, 0xB << 12 | 4 << 9 | 3 << 6)],
    slower_setup: &[(0x00, 0x0000), (0x0B, 1 << 15), (0x01, 0xB << 12 | 5 << 9 | 4 << 6)],
    ready: (0x0B, 1 << 15 | 1 << 1),
    bus: 0x05,
    shunt: 0x04,
    width: 3,
    reserved_bits: 4,
    bus_scale: (195.3125 * (1.0 + 1.0 / 1000.0) * 65_536.0 + 0.5) as i64,
    shunt_scale: 625,
};

/// By the same rule, with times that may run 10 % long: 332 µs each in 1 ms, and 1,100 µs and
/// 332 µs in 2 ms. The bus pin loads with 830 kΩ.
pub static INA226: Part = Part {
    name: "INA226",
    id: (0xFF, 0x2260),
    setup: &[(0x00, 0x4000 | 2 << 6 | 2 << 3 | 7)],
    slower_setup: &[(0x00, 0x4000 | 4 << 6 | 2 << 3 | 7)],
    ready: (0x06, 1 << 3),
    bus: 0x02,
    shunt: 0x01,
    width: 2,
    reserved_bits: 0,
    bus_scale: (1250.0 * (1.0 + 1.0 / 830.0) * 65_536.0 + 0.5) as i64,
    shunt_scale: 5000,
};

impl Part {
    /// The setup with the longest conversions that give a new result in every `period`.
    pub fn setup_within(&self, period: Millis) -> &'static [(u8, u16)] {
        if period >= Millis(2) { self.slower_setup } else { self.setup }
    }

    /// Whether this value of the [`Self::ready`] register announces a new conversion.
    pub fn is_ready(&self, flags: u16) -> bool {
        flags & self.ready.1 == self.ready.1
    }

    /// The signed count in a result register, given most significant byte first.
    pub fn count(&self, register: &[u8; 3]) -> i32 {
        let unused = 32 - 8 * self.width as u32 + self.reserved_bits;
        i32::from_be_bytes([register[0], register[1], register[2], 0]) >> unused
    }

    /// The cell's voltage for a bus count.
    #[inline]
    pub fn voltage(&self, count: i32) -> Micro {
        Micro(((i64::from(count) * self.bus_scale) >> 16) as i32)
    }

    /// The current for a shunt count.
    #[inline]
    pub fn current(&self, count: i32, shunt_milliohms: i32) -> Micro {
        Micro(count.saturating_mul(self.shunt_scale) / (2 * shunt_milliohms.max(1)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_are_sign_extended_and_lose_their_reserved_bits() {
        assert_eq!(INA228.count(&[0xFF, 0xFF, 0xF0]), -1);
        assert_eq!(INA228.count(&[0x7F, 0xFF, 0xF0]), 524_287);
        assert_eq!(INA226.count(&[0x83, 0x00, 0xAA]), -32_000);
    }

    #[test]
    fn an_ina228_that_has_lost_its_setup_is_not_ready() {
        assert!(INA228.is_ready(0x8003) && INA226.is_ready(0x0008));
        assert!(!INA228.is_ready(0x0003) && !INA228.is_ready(0x8001));
    }

    #[test]
    fn the_ina228_converts_for_as_long_as_fits_the_tick() {
        const MICROS: [u16; 8] = [50, 84, 150, 280, 540, 1052, 2074, 4120];
        for period_ms in [1, 2] {
            let (_, timing) = INA228.setup_within(Millis(period_ms))[2];
            let [bus, shunt] = [9, 6].map(|shift| usize::from(timing >> shift & 7));
            let fits = |bus: usize, shunt: usize| MICROS[bus] + MICROS[shunt] <= 900 * period_ms;
            assert!(fits(bus, shunt) && !fits(bus + 1, shunt) && !fits(bus, shunt + 1));
        }
    }

    #[test]
    fn counts_scale_by_the_datasheet_steps() {
        // 3.7 V at the pin is 3.7 V × (1 + 1 kΩ / load) at the cell.
        assert_eq!(INA228.voltage(18_944), Micro(3_703_700));
        assert_eq!(INA226.voltage(2960), Micro(3_704_457));
        // Full scale: 163.84 mV and 81.92 mV over 20 mΩ.
        assert_eq!(INA228.current(-524_288, 20), Micro(-8_192_000));
        assert_eq!(INA226.current(-32_768, 20), Micro(-4_096_000));
    }
}

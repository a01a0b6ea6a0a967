//! The on-chip ADC, which is good for temperature and polarity only.

use cellbench_device::ntc::CONVERSIONS;
use embassy_rp::adc::{Adc, Blocking, Channel};

/// The sum of [`CONVERSIONS`] codes, at 2 µs each; `None` if one of them failed.
pub fn read(adc: &mut Adc<'_, Blocking>, input: &mut Channel<'_>) -> Option<u32> {
    (0..CONVERSIONS).map(|_| adc.blocking_read(input).ok().map(u32::from)).sum()
}

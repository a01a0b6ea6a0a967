//! A 10 kΩ, B = 3950 K thermistor to ground under a 10 kΩ resistor to the ADC's reference.

use cellbench_protocol::Micro;

/// How many conversions of the 12-bit ADC are summed into one reading.
pub const CONVERSIONS: u32 = 8;
pub(crate) const ADC_FULL_SCALE: u32 = 4096 * CONVERSIONS;

const COLDEST_CELSIUS: i32 = -50;
const STEP_KELVIN: i32 = 2;
const POINTS: usize = 101;

/// The summed code at each temperature from −50 to 150 °C, by the B equation.
static CODES: [i32; POINTS] = {
    let mut codes = [0; POINTS];
    let mut i = 0;
    while i < POINTS {
        let kelvin = (COLDEST_CELSIUS + STEP_KELVIN * i as i32) as f64 + 273.15;
        let ratio = exp(3950.0 * (1.0 / kelvin - 1.0 / 298.15));
        codes[i] = (ADC_FULL_SCALE as f64 * ratio / (1.0 + ratio) + 0.5) as i32;
        i += 1;
    }
    codes
};

/// The power series, since `f64::exp` is neither `const` nor in `core`.
const fn exp(x: f64) -> f64 {
    let mut sum = 1.0;
    let mut term = 1.0;
    let mut n = 1.0;
    while n < 40.0 {
        term *= x / n;
        sum += term;
        n += 1.0;
    }
    sum
}

/// The temperature for a sum of [`CONVERSIONS`] codes. An open probe reads −50 °C and a shorted
/// one 150 °C, which no board finds plausible.
pub(crate) fn temperature(codes: u32) -> Micro {
    let code = (codes.min(ADC_FULL_SCALE) as i32).clamp(CODES[POINTS - 1], CODES[0]);
    let above = CODES.partition_point(|&entry| entry > code).max(1);
    let cold = CODES[above - 1];
    let warm = CODES[above];
    let base = COLDEST_CELSIUS + STEP_KELVIN * (above as i32 - 1);
    Micro::milli(base * 1000 + STEP_KELVIN * 1000 * (cold - code) / (cold - warm))
}

/// The same from an ADS1115, with the resistor on a 3.000 V reference.
pub(crate) fn on_reference(count: i16) -> Micro {
    temperature(u32::from(count.max(0).unsigned_abs()) * 4096 / 3000)
}

#[cfg(test)]
mod tests {
    extern crate std;
    use super::*;

    #[test]
    fn the_table_follows_the_b_equation_within_fifty_millikelvin() {
        for code in (1300..31_000).step_by(7) {
            let ratio = f64::from(code) / f64::from(ADC_FULL_SCALE - code);
            let exact = 1.0 / (1.0 / 298.15 + ratio.ln() / 3950.0) - 273.15;
            assert!((temperature(code).units() - exact).abs() < 0.05, "{exact} °C");
        }
    }

    #[test]
    fn open_and_shorted_probes_read_as_the_ends_of_the_table() {
        assert_eq!(temperature(u32::MAX), Micro::milli(-50_000));
        assert_eq!(temperature(0), Micro::milli(150_000));
    }
}

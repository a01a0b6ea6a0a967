//! The integers that go on the wire.

use serde::{Deserialize, Serialize};

/// Microseconds on the device's clock, which starts at its last reset.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Micros(pub u64);

impl Micros {
    /// The time in seconds.
    #[inline]
    pub fn seconds(self) -> f64 {
        self.0 as f64 / 1e6
    }

    /// This time, `span` later.
    #[inline]
    pub fn plus(self, span: Millis) -> Self {
        Self(self.0.saturating_add(u64::from(span.0) * 1000))
    }
}

/// A span in milliseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Millis(pub u16);

/// Millionths of a channel's unit: µV, µA, µ°C or µ%. Positive current charges the cell.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Micro(pub i32);

impl Micro {
    /// Stands in a batch where the sensor gave no believable reading.
    pub const MISSING: Self = Self(i32::MIN);

    /// From thousandths of the unit.
    #[inline]
    pub const fn milli(thousandths: i32) -> Self {
        Self(thousandths.saturating_mul(1000))
    }

    /// From volts, amperes or degrees, saturating at the ends of the range.
    pub fn from_units(value: f64) -> Self {
        let half = if value < 0.0 { -0.5 } else { 0.5 };
        Self(((value * 1e6 + half) as i32).max(i32::MIN + 1))
    }

    /// In volts, amperes or degrees.
    #[inline]
    pub fn units(self) -> f64 {
        f64::from(self.0) / 1e6
    }

    /// In volts, amperes or degrees, unless it is [`Micro::MISSING`].
    #[inline]
    pub fn reading(self) -> Option<f64> {
        (self != Self::MISSING).then(|| self.units())
    }
}

/// The share of the time that an output is high, in 65,535ths. A gate is `OFF` or `FULL`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Duty(pub u16);

impl Duty {
    /// Always low.
    pub const OFF: Self = Self(0);
    /// Always high.
    pub const FULL: Self = Self(u16::MAX);

    /// From a share between 0 and 1. Anything below, and NaN, is off.
    #[inline]
    pub fn from_share(share: f64) -> Self {
        Self((share * 65_535.0 + 0.5) as u16)
    }

    /// The share between 0 and 1.
    #[inline]
    pub fn share(self) -> f64 {
        f64::from(self.0) / 65_535.0
    }

    /// Whether the output is ever high.
    #[inline]
    pub fn is_on(self) -> bool {
        self != Self::OFF
    }

    /// The nearest compare value on a PWM counter with `steps` counts a period.
    #[inline]
    pub fn counts(self, steps: u16) -> u16 {
        ((u32::from(self.0) * u32::from(steps) + 32_767) / 65_535) as u16
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_share_that_is_no_number_or_negative_is_off() {
        assert_eq!(Duty::from_share(f64::NAN), Duty::OFF);
        assert_eq!(Duty::from_share(-0.2), Duty::OFF);
        assert_eq!(Duty::from_share(7.0), Duty::FULL);
    }

    #[test]
    fn duty_spans_the_whole_counter() {
        assert_eq!(Duty::OFF.counts(8192), 0);
        assert_eq!(Duty::from_share(0.25).counts(8192), 2048);
        assert_eq!(Duty::FULL.counts(8192), 8192);
    }

    #[test]
    fn no_number_turns_into_the_missing_mark() {
        assert_ne!(Micro::from_units(f64::NEG_INFINITY), Micro::MISSING);
        assert_eq!(Micro::from_units(-0.505), Micro(-505_000));
        assert_eq!(Micro::MISSING.reading(), None);
    }
}

//! The extremes of some numbers, which `Iterator::min` cannot give for floats.

use std::borrow::Borrow;

/// The lowest of some values; infinity if there is none.
pub fn lowest<T: Borrow<f64>>(values: impl IntoIterator<Item = T>) -> f64 {
    values.into_iter().fold(f64::INFINITY, |least, value| least.min(*value.borrow()))
}

/// The highest of some values; minus infinity if there is none.
pub fn highest<T: Borrow<f64>>(values: impl IntoIterator<Item = T>) -> f64 {
    values.into_iter().fold(f64::NEG_INFINITY, |most, value| most.max(*value.borrow()))
}

/// The distance from the lowest of some values to the highest.
pub fn spread<T: Borrow<f64>>(values: impl IntoIterator<Item = T> + Clone) -> f64 {
    highest(values.clone()) - lowest(values)
}

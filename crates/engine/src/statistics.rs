//! The extremes and the middle of some numbers, which an iterator cannot give for floats.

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

/// The middle one of some values, or the higher of the two in the middle.
pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut all: Vec<f64> = values.into_iter().collect();
    all.sort_by(f64::total_cmp);
    all.get(all.len() / 2).copied()
}

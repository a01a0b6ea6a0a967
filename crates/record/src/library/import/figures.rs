//! A column of figures as people type them: with either decimal mark, thousands set apart, and the
//! unit in the heading, beside each number, or nowhere.

use std::ops::RangeInclusive;

use cellbench_engine::statistics;

use super::grid::Field;
use super::headings::Header;
use crate::table::{is_blank, mark_in, number};

/// A quantity that a column may hold.
pub(super) struct Quantity {
    /// Each unit in lower case and without spaces or strokes, and its factor.
    units: &'static [(&'static str, f64)],
    /// With no unit, a column whose median is over this is in thousandths. Both units are named.
    guess: Option<(f64, [&'static str; 2])>,
    /// The factor of a number that has no unit anywhere, if that needs no guess.
    plain: Option<f64>,
    /// The least that a cell has in thousandths. Under it, a number such as 2.450 has its thousands set apart.
    least_thousandths: Option<f64>,
    /// What a cell can have.
    range: RangeInclusive<f64>,
}

pub(super) const CAPACITY: Quantity = Quantity {
    units: &[("mah", 1e-3), ("ah", 1.0)],
    guess: Some((400.0, ["mAh", "Ah"])),
    plain: None,
    least_thousandths: Some(10.0),
    range: 0.0..=2000.0,
};
pub(super) const RESISTANCE: Quantity = Quantity {
    units: &[
        ("mohm", 1e-3),
        ("mohms", 1e-3),
        ("milliohm", 1e-3),
        ("milliohms", 1e-3),
        ("mr", 1e-3),
        ("mo", 1e-3),
        ("uohm", 1e-6),
        ("ohm", 1.0),
        ("ohms", 1.0),
    ],
    guess: Some((1.0, ["mΩ", "Ω"])),
    plain: None,
    least_thousandths: None,
    range: 1e-5..=100.0,
};
/// A fall in mV or in percent over some time that is not stated cannot be turned into this.
pub(super) const SELF_DISCHARGE: Quantity = Quantity {
    units: &[
        ("mvday", 1.0),
        ("mvd", 1.0),
        ("mvtag", 1.0),
        ("perday", 1.0),
        ("mvweek", 1.0 / 7.0),
        ("mvmonth", 1.0 / 30.0),
    ],
    guess: None,
    plain: None,
    least_thousandths: None,
    range: 0.0..=1e6,
};
/// Fahrenheit is marked by its factor, and has its offset taken off.
pub(super) const TEMPERATURE: Quantity = Quantity {
    units: &[("c", 1.0), ("degc", 1.0), ("f", FAHRENHEIT), ("degf", FAHRENHEIT)],
    guess: None,
    plain: Some(1.0),
    least_thousandths: None,
    range: -40.0..=300.0,
};
const FAHRENHEIT: f64 = 5.0 / 9.0;

/// How one column is to be read.
pub(super) struct FigureColumn {
    pub(super) column: usize,
    quantity: &'static Quantity,
    mark: Option<u8>,
    factor: Option<f64>,
    /// The unit that has been assumed, since none is given.
    pub(super) assumed: Option<&'static str>,
}

/// The number at the start of a text, and the unit after it as [`Quantity::units`] has them.
fn parts(text: &str) -> (&str, String) {
    let text = text.trim_start_matches(['\'', '~', '≈', ' ']);
    let is_exponent = |at: usize| {
        text[at..].starts_with(['e', 'E'])
            && text[at + 1..].starts_with(|next: char| next.is_ascii_digit() || "+-".contains(next))
    };
    let end = text.char_indices().find(|&(at, letter)| {
        (letter.is_alphabetic() || "°%".contains(letter)) && !is_exponent(at)
    });
    let (digits, unit) = text.split_at(end.map_or(text.len(), |(at, _)| at));
    (
        digits.trim(),
        unit.to_lowercase()
            .replace('ω', "ohm")
            .replace(['µ', 'μ'], "u")
            .replace([' ', '/', '°', '.'], ""),
    )
}

impl FigureColumn {
    pub(super) fn new<'a>(
        quantity: &'static Quantity,
        (header, column): (&Header, usize),
        fields: impl Iterator<Item = &'a Field> + Clone,
    ) -> Self {
        let texts = fields.clone().filter_map(|field| {
            if let Field::Text(text) = field { Some(parts(text).0) } else { None }
        });
        let mut marks: Vec<u8> = texts.filter_map(|digits| mark_in(digits.as_bytes())).collect();
        marks.sort_unstable();
        let factor = header.unit(column, quantity.units);
        let mut read = Self {
            column,
            quantity,
            mark: marks.get(marks.len() / 2).copied(),
            factor,
            assumed: None,
        };
        let bare = fields.filter(|field| parts(&field.text()).1.is_empty());
        let values =
            bare.filter_map(|field| read.bare_number(field, None)).filter(|&value| value > 0.0);
        if let (None, Some((from, [small, large])), Some(median)) =
            (factor, quantity.guess, statistics::median(values))
        {
            read.factor = Some(if median > from { 1e-3 } else { 1.0 });
            read.assumed = Some(if median > from { small } else { large });
        }
        read
    }

    /// The number in a field, before its unit's `factor` is applied.
    fn bare_number(&self, field: &Field, factor: Option<f64>) -> Option<f64> {
        let text = match field {
            Field::Number(value) => return Some(*value),
            Field::Text(text) => parts(text).0.as_bytes(),
        };
        if let Some(mark) = mark_in(text) {
            return number(text, mark);
        }
        // What is left is whole, or such as 2,450, where the mark may go either way.
        let own = text.iter().rev().find(|byte| b".,".contains(byte)).copied().unwrap_or(b'.');
        let other = if own == b'.' { b',' } else { b'.' };
        let as_decimal = number(text, own);
        let is_grouped = match self.quantity.least_thousandths.filter(|_| factor == Some(1e-3)) {
            Some(least) => as_decimal.is_none_or(|value| value < least),
            None => self.mark == Some(other) && factor != Some(1.0),
        };
        if is_grouped { number(text, other) } else { as_decimal }
    }

    /// Its figure in the plain unit, nothing if the field is blank, or an error if it holds something else.
    pub(super) fn read(&self, field: &Field) -> Result<Option<f64>, ()> {
        let text = field.text();
        if is_blank(text.as_bytes()) || ["-", "–", "?"].contains(&text.as_str()) {
            return Ok(None);
        }
        let unit = parts(&text).1;
        let named =
            self.quantity.units.iter().find(|(known, _)| *known == unit).map(|&(_, factor)| factor);

        let factor =
            if unit.is_empty() { self.factor.or(self.quantity.plain) } else { named }.ok_or(())?;
        let value = self.bare_number(field, Some(factor)).ok_or(())?;
        let value = if factor == FAHRENHEIT { value - 32.0 } else { value } * factor;
        // The factor leaves noise in the last digits.
        let value = (value * 1e9).round() / 1e9;
        self.quantity.range.contains(&value).then_some(Some(value)).ok_or(())
    }
}

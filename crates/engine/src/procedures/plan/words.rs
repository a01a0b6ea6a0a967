//! Cuts a sentence into words and quantities.

use crate::quantity::{Current, Load};
use crate::{Problem, quantity};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Quantity {
    Load(Load),
    Volts(f64),
    Seconds(f64),
    AmpHours(f64),
    Celsius(f64),
}

/// A sentence in lower case, read from the front.
pub(super) struct Words<'a>(&'a str);

impl<'a> Words<'a> {
    pub(super) fn new(lower_case: &'a str) -> Self {
        // Steps are often pasted from a Python list.
        Self(lower_case.trim_matches(|c: char| c.is_whitespace() || "\"'“”‘’.,:;".contains(c)))
    }

    pub(super) fn rest(&self) -> &'a str {
        self.0
    }

    /// Takes `word` if it comes next.
    pub(super) fn take(&mut self, word: &str) -> bool {
        let whole = |after: &&str| {
            !(word.ends_with(char::is_alphabetic) && after.starts_with(char::is_alphabetic))
        };
        self.0.strip_prefix(word).filter(whole).map(|after| self.0 = after.trim_start()).is_some()
    }

    /// Takes the run of letters that comes next.
    pub(super) fn word(&mut self) -> &'a str {
        self.split(self.0.find(|c: char| !c.is_alphabetic() && c != '°').unwrap_or(self.0.len()))
    }

    fn split(&mut self, at: usize) -> &'a str {
        let (front, after) = self.0.split_at(at);
        self.0 = after.trim_start();
        front
    }

    pub(super) fn at_number(&self) -> bool {
        self.0.starts_with(|c: char| c.is_ascii_digit())
    }

    pub(super) fn expected(&self, what: &str, example: &str) -> Problem {
        let found = if self.0.is_empty() {
            "the end of the line".to_owned()
        } else {
            format!("\"{}\"", self.0.chars().take(30).collect::<String>())
        };
        Problem::new(
            format!("Expected {what}, and found {found}."),
            format!("Write it like `{example}`."),
        )
    }

    /// A number above zero, with either decimal mark and an exponent, and how it was written.
    pub(super) fn number(&mut self) -> Result<(f64, &'a str), Problem> {
        let bytes = self.0.as_bytes();
        let digits = |from: usize| {
            from + bytes[from..]
                .iter()
                .take_while(|byte| byte.is_ascii_digit() || b".,".contains(byte))
                .count()
        };
        let mut end = digits(usize::from(self.0.starts_with(['-', '+'])));
        match bytes[end..] {
            [b'e', b'-' | b'+', b'0'..=b'9', ..] => end = digits(end + 2),
            [b'e', b'0'..=b'9', ..] => end = digits(end + 1),
            _ => {}
        }
        match self.0[..end].replace(',', ".").parse::<f64>() {
            Ok(value) if value > 0.0 && value.is_finite() => Ok((value, self.split(end))),
            Ok(_) => Err(Problem::new(
                format!("{} is not a number above zero.", &self.0[..end]),
                "Give one; the first word sets the direction.",
            )),
            Err(_) => Err(self.expected("a number with its unit", "500 mA")),
        }
    }

    pub(super) fn quantity(&mut self) -> Result<Quantity, Problem> {
        let rate = |c: f64| Ok(Quantity::Load(Load::Current(Current::C(c))));
        if self.take("c/") || self.take("c /") {
            return rate(1.0 / self.number()?.0);
        }
        let (number, digits) = self.number()?;
        let unit = self.word();
        let (factor, base) = match unit {
            "ma" | "mv" | "mw" | "mohm" | "mohms" | "mω" | "mah" => (1e-3, &unit[1..]),
            "ua" | "µa" | "μa" => (1e-6, "a"),
            "kw" | "kohm" => (1e3, &unit[1..]),
            _ => (1.0, unit),
        };
        if factor == 1e-3 {
            quantity::check_grouping(digits)?;
        }
        let value = number * factor;
        Ok(match base {
            "c" if self.take("/") => return rate(value / self.number()?.0),
            "c" => return rate(value),
            "a" => Quantity::Load(Load::Current(Current::Amps(value))),
            "w" => Quantity::Load(Load::Watts(value)),
            "ohm" | "ohms" | "ω" => Quantity::Load(Load::Ohms(value)),
            "v" => Quantity::Volts(value),
            "ah" => Quantity::AmpHours(value),
            "degc" | "°c" | "oc" => Quantity::Celsius(value),
            "degf" | "°f" => Quantity::Celsius((value - 32.0) / 1.8),
            _ => match quantity::seconds_in(unit) {
                Some(seconds) => Quantity::Seconds(number * seconds),
                None if unit.is_empty() => {
                    return Err(Problem::new(
                        format!("The number {digits} has no unit, or none that a plan knows."),
                        "Use A, C, W, Ohm, V, Ah, degC or a time.",
                    ));
                }
                None => {
                    return Err(Problem::new(
                        format!("`{unit}` is not a unit."),
                        "Use A, C, W, Ohm, V, Ah, degC or a time.",
                    ));
                }
            },
        })
    }

    /// A time, which may come in parts, as "1 hour 30 minutes" does.
    pub(super) fn seconds(&mut self) -> Result<f64, Problem> {
        let mut total = 0.0;
        while total == 0.0 || self.at_number() {
            let before = Self(self.0);
            let Quantity::Seconds(seconds) = self.quantity()? else {
                return Err(before.expected("a time", "for 10 minutes"));
            };
            total += seconds.max(f64::MIN_POSITIVE);
        }
        Ok(total)
    }
}

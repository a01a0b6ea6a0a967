//! Numbers with units, as people type and read them.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::Problem;

/// A current, given outright or as a multiple of the cell's capacity.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Current {
    /// Amperes.
    Amps(f64),
    /// Capacities an hour.
    C(f64),
}

impl Current {
    /// In amperes, for a cell of this capacity.
    pub fn amps(self, capacity_ah: f64) -> f64 {
        match self {
            Self::Amps(amps) => amps,
            Self::C(rate) => rate * capacity_ah,
        }
    }
}

impl FromStr for Current {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let examples = "2A, 500mA, 1C or C/5";
        let trimmed = text.trim();
        if let Some(divisor) =
            trimmed.strip_prefix(['C', 'c']).and_then(|t| t.trim().strip_prefix('/'))
        {
            let divisor = scaled(divisor, "a current", &[("", 1.0)], examples)?;
            if divisor > 0.0 {
                return Ok(Self::C(1.0 / divisor));
            }
        }
        if trimmed.ends_with(['C', 'c']) {
            scaled(text, "a current", &[("c", 1.0)], examples).map(Self::C)
        } else {
            scaled(text, "a current", &[("a", 1.0), ("ma", 1e-3)], examples).map(Self::Amps)
        }
    }
}

impl fmt::Display for Current {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Amps(value) => f.write_str(&amps(value)),
            Self::C(rate) => write!(f, "{}C", trimmed(rate, 4)),
        }
    }
}

/// What a cell is discharged into.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Load {
    /// A constant current.
    Current(Current),
    /// A constant power.
    Watts(f64),
    /// A constant resistance.
    Ohms(f64),
}

impl FromStr for Load {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        let spelled = text.trim().replace(['\u{3A9}', '\u{2126}'], "ohm");
        match spelled.to_lowercase().trim_end_matches('s') {
            lower if lower.ends_with('w') => {
                scaled(text, "a power", &[("w", 1.0), ("mw", 1e-3)], "2W").map(Self::Watts)
            }
            lower if lower.ends_with("ohm") => {
                scaled(lower, "a resistance", &[("ohm", 1.0), ("mohm", 1e-3)], "4ohm")
                    .map(Self::Ohms)
            }
            _ => text.parse().map(Self::Current).map_err(|problem| {
                Problem::new(problem.cause, "Write it like 500mA, 1C, 2W or 4ohm.")
            }),
        }
    }
}

impl fmt::Display for Load {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Current(current) => current.fmt(f),
            Self::Watts(watts) => write!(f, "{} W", trimmed(watts, 4)),
            Self::Ohms(ohms) => write!(f, "{} Ω", trimmed(ohms, 4)),
        }
    }
}

/// Reads a plain number, with either decimal mark.
pub fn parse_number(text: &str) -> Result<f64, Problem> {
    scaled(text, "a number", &[("", 1.0)], "2.5")
}

/// Reads `3.0V`, `900 mV` or a bare number of volts.
pub fn parse_volts(text: &str) -> Result<f64, Problem> {
    scaled(text, "a voltage", &[("v", 1.0), ("", 1.0), ("mv", 1e-3)], "3.0V or 900mV")
}

const TIMES: &[(&str, f64)] = &[
    ("ms", 1e-3),
    ("s", 1.0),
    ("sec", 1.0),
    ("second", 1.0),
    ("seconds", 1.0),
    ("secs", 1.0),
    ("mins", 60.0),
    ("hrs", 3600.0),
    ("m", 60.0),
    ("min", 60.0),
    ("minute", 60.0),
    ("minutes", 60.0),
    ("h", 3600.0),
    ("hr", 3600.0),
    ("hour", 3600.0),
    ("hours", 3600.0),
    ("d", 86_400.0),
    ("day", 86_400.0),
    ("days", 86_400.0),
];

/// The seconds in one of this unit.
pub(crate) fn seconds_in(unit: &str) -> Option<f64> {
    TIMES.iter().find(|(name, _)| *name == unit).map(|(_, seconds)| *seconds)
}

/// Reads a time such as `100ms`, `30 min` or `2h` as seconds.
pub fn parse_seconds(text: &str) -> Result<f64, Problem> {
    scaled(text, "a time", TIMES, "100ms, 10s, 30min or 2h")
}

/// A time from a start: `0`, `90min` or `1:30:00`.
pub fn parse_moment(text: &str) -> Result<f64, Problem> {
    let parts: Option<Vec<f64>> =
        text.split(':').map(|part| parse_number(part).ok().filter(|part| *part >= 0.0)).collect();
    match parts.as_deref() {
        Some(&[hours, minutes, seconds]) => Ok(3600.0 * hours + 60.0 * minutes + seconds),
        Some([0.0]) => Ok(0.0),
        _ => parse_seconds(text),
    }
}

/// Reads `15%` as 0.15.
pub fn parse_share(text: &str) -> Result<f64, Problem> {
    let share = scaled(text, "a share", &[("%", 0.01)], "15%")?;
    if share > 1.0 {
        return Err(Problem::new(format!("\"{text}\" is over 100 %."), "Give 0% to 100%."));
    }
    Ok(share)
}

/// A number that is not negative, with either decimal mark, times the factor of its unit.
fn scaled(text: &str, what: &str, units: &[(&str, f64)], examples: &str) -> Result<f64, Problem> {
    let text = text.trim();
    let cure = || format!("Write it like {examples}.");
    let end =
        text.find(|c: char| !c.is_ascii_digit() && c != '.' && c != ',').unwrap_or(text.len());
    let (digits, unit) = text.split_at(end);
    let factor = units.iter().find(|(name, _)| unit.trim().eq_ignore_ascii_case(name));
    let number = digits.replace(',', ".").parse::<f64>().ok().filter(|n| n.is_finite());
    let (Some(number), Some(&(_, factor))) = (number, factor) else {
        let cause = if number.is_some() && unit.is_empty() {
            format!("\"{text}\" cannot be read as {what} without a unit.")
        } else {
            format!("\"{text}\" is not {what}.")
        };
        return Err(Problem::new(cause, cure()));
    };
    if factor == 1e-3 {
        check_grouping(digits)?;
    }
    if number * factor > 1e12 {
        return Err(Problem::new(format!("\"{text}\" is too large for {what}."), cure()));
    }
    Ok(number * factor)
}

/// Nobody gives milliamps to three decimals, but many write a thousand of them as 1,000.
pub(crate) fn check_grouping(digits: &str) -> Result<(), Problem> {
    match digits.split_once([',', '.']) {
        Some((whole, rest)) if rest.len() == 3 && !whole.trim_start_matches('0').is_empty() => {
            Err(Problem::new(
                format!("In \"{digits}\" the mark could be a decimal or a thousands mark."),
                "Leave out thousands marks.",
            ))
        }
        _ => Ok(()),
    }
}

pub(crate) fn trimmed(value: f64, decimals: usize) -> String {
    let text = fixed(value, decimals);
    text.trim_end_matches('0').trim_end_matches('.').to_owned()
}

/// A number with this many decimals, and no minus sign on a zero. What is no number is a dash.
pub fn fixed(value: f64, decimals: usize) -> String {
    if !value.is_finite() {
        return "–".into();
    }
    let text = format!("{value:.decimals$}");
    if text.bytes().any(|digit| matches!(digit, b'1'..=b'9')) {
        text
    } else {
        text.replace('-', "")
    }
}

/// `5 mA`, `505 mA` or `2.5 A`.
pub fn amps(value: f64) -> String {
    if value.abs() < 0.9995 {
        format!("{} mA", trimmed(value * 1e3, 1))
    } else {
        format!("{} A", trimmed(value, 3))
    }
}

/// A resistance to about four figures.
pub fn ohms(value: f64) -> String {
    match value.abs() {
        size if size < 0.000_999_5 => format!("{} mΩ", fixed(value * 1e3, 3)),
        size if size < 0.099_995 => format!("{:.2} mΩ", value * 1e3),
        size if size < 0.999_95 => format!("{:.1} mΩ", value * 1e3),
        _ => format!("{} Ω", fixed(value, 3)),
    }
}

/// `100 ms`, `10 s`, `30 min` or `2.5 h`.
pub fn span(seconds: f64) -> String {
    match seconds {
        s if s < 1.0 => format!("{} ms", trimmed(s * 1e3, 1)),
        s if s < 120.0 => format!("{} s", trimmed(s, 2)),
        s if s < 7200.0 => format!("{} min", trimmed(s / 60.0, 1)),
        s => format!("{} h", trimmed(s / 3600.0, 2)),
    }
}

/// A time that is only estimated, with no more figures than it deserves: `8 s`, `45 min` or `2 h 50 min`.
pub fn estimate(seconds: f64) -> String {
    let minutes = |step: f64| ((seconds / 60.0 / step).round() * step) as u64;
    match seconds {
        _ if !seconds.is_finite() => "–".into(),
        ..=90.0 => format!("{} s", seconds.ceil().max(0.0) as u64),
        _ if minutes(1.0) < 60 => format!("{} min", minutes(1.0)),
        _ if minutes(5.0) >= 600 || minutes(5.0).is_multiple_of(60) => {
            format!("{} h", minutes(60.0) / 60)
        }
        _ => format!("{} h {} min", minutes(5.0) / 60, minutes(5.0) % 60),
    }
}

/// `h:mm:ss`, with hours that go past 24.
pub fn clock(seconds: f64) -> String {
    if !seconds.is_finite() {
        return "–".into();
    }
    let whole = seconds as u64;
    format!("{}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_estimate_claims_no_more_than_it_knows() {
        let written = [2.3, 170.0, 3590.0, 10_140.0, 50_000.0].map(estimate);
        assert_eq!(written, ["3 s", "3 min", "1 h", "2 h 50 min", "14 h"]);
    }

    #[test]
    fn currents_are_read_in_amperes_milliamperes_and_c() {
        for (text, expected) in
            [("2A", 2.0), ("500 mA", 0.5), ("0,5 a", 0.5), ("1C", 5.0), ("C/5", 1.0), (".2c", 1.0)]
        {
            assert_eq!(text.parse::<Current>().unwrap().amps(5.0), expected, "{text}");
        }
    }

    #[test]
    fn nonsense_and_ambiguous_currents_are_refused() {
        for text in
            ["", "2", "-1A", "NaN A", "infA", "1e3A", "C/0", "2V", "1.2.3A", "1,000 mA", "Ä"]
        {
            assert!(text.parse::<Current>().is_err(), "{text}");
        }
    }

    #[test]
    fn either_decimal_mark_is_read() {
        assert_eq!(parse_volts("3,7"), Ok(3.7));
        assert_eq!(parse_volts("3.700 V"), Ok(3.7));
        assert_eq!(parse_seconds("1,5 h"), Ok(5400.0));
    }

    #[test]
    fn quantities_are_written_in_the_nearest_unit() {
        assert_eq!(
            [amps(0.005), amps(0.0), amps(0.5), amps(2.0)],
            ["5 mA", "0 mA", "500 mA", "2 A"]
        );
        assert_eq!([ohms(0.015), ohms(0.214), ohms(1.2)], ["15.00 mΩ", "214.0 mΩ", "1.200 Ω"]);
        assert_eq!([span(0.1), span(10.0), span(600.0)], ["100 ms", "10 s", "10 min"]);
    }

    #[test]
    fn what_is_no_number_is_written_as_a_dash() {
        for value in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
            for text in [fixed(value, 2), amps(value), ohms(value), span(value), clock(value)] {
                assert!(text.starts_with('–'), "{text}");
            }
        }
    }

    #[test]
    fn the_clock_goes_past_a_day() {
        assert_eq!(clock(25.0 * 3600.0 + 62.9), "25:01:02");
    }
}

//! From a line to its fields, and from a field to a number or a time.

use encoding_rs::{Encoding, WINDOWS_1252};

/// The fields of a line, trimmed and without their quotes. A space as `delimiter` is any run of them.
pub(super) fn split(line: &[u8], delimiter: u8) -> impl Iterator<Item = &[u8]> {
    let mut rest = Some(if delimiter == b' ' { line.trim_ascii() } else { line });
    std::iter::from_fn(move || {
        let line = rest?;
        let mut quoted = false;
        let end = line.iter().position(|&byte| {
            quoted ^= byte == b'"';
            byte == delimiter && !quoted
        });
        rest = end.map(|end| {
            if delimiter == b' ' { line[end..].trim_ascii_start() } else { &line[end + 1..] }
        });
        let field = line[..end.unwrap_or(line.len())].trim_ascii();
        Some(
            field
                .strip_prefix(b"\"")
                .and_then(|field| field.strip_suffix(b"\""))
                .unwrap_or(field)
                .trim_ascii(),
        )
    })
}

/// A field as text: UTF-8 if it is that, and otherwise in `legacy`.
pub(super) fn text(field: &[u8], legacy: &'static Encoding) -> String {
    let decoded = str::from_utf8(field).map_or_else(|_| legacy.decode(field).0, Into::into);
    decoded.trim().replace("\"\"", "\"")
}

/// The start of a field, for a message.
pub(super) fn shown(field: &[u8]) -> String {
    text(field, WINDOWS_1252).chars().filter(|letter| !letter.is_control()).take(40).collect()
}

/// Whether an instrument or a spreadsheet means "no value" by it.
pub(crate) fn is_blank(field: &[u8]) -> bool {
    ["", "nan", "n/a", "#n/a", "na", "null", "none", "--"]
        .iter()
        .any(|word| field.eq_ignore_ascii_case(word.as_bytes()))
}

/// The decimal mark that a number shows beyond doubt: `1,234` shows none.
pub(crate) fn mark_in(field: &[u8]) -> Option<u8> {
    let at = field.iter().rposition(|byte| b".,".contains(byte))?;
    let whole = field[..at].strip_prefix(b"-").unwrap_or(&field[..at]);
    let mark = field[at];
    let could_group =
        field.len() == at + 4 && matches!(whole, [b'1'..=b'9', ..]) && whole.len() <= 3;
    (!could_group && !whole.contains(&mark)).then_some(mark)
}

/// A number with this decimal `mark`, and perhaps its thousands set apart.
#[inline]
pub(crate) fn number(field: &[u8], mark: u8) -> Option<f64> {
    let plain = if mark == b'.' { fast_float2::parse(field).ok() } else { None };
    plain.or_else(|| dressed(field, mark)).filter(|value: &f64| value.is_finite())
}

fn dressed(field: &[u8], mark: u8) -> Option<f64> {
    let mut plain = [0; 48];
    if let Some(plain) =
        plain.get_mut(..field.len()).filter(|_| mark == b',' && !field.contains(&b'.'))
    {
        plain
            .iter_mut()
            .zip(field)
            .for_each(|(to, &byte)| *to = if byte == b',' { b'.' } else { byte });
        if let Ok(value) = fast_float2::parse(plain) {
            return Some(value);
        }
    }
    let text = text(field, WINDOWS_1252).replace('−', "-");
    let (whole, fraction) = text.split_once(char::from(mark)).unwrap_or((&text, ""));
    let groups: Vec<&str> = whole.split(['.', ',', ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
    let first = groups[0].trim_start_matches(['-', '+']);
    let is_grouped = (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    let point = if fraction.is_empty() { "" } else { "." };
    (groups.len() == 1 || is_grouped)
        .then(|| format!("{}{point}{fraction}", groups.concat()).parse().ok())?
}

/// A time that is not a plain number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Clock {
    /// Seconds from a start, or from midnight.
    Seconds(f64),
    /// Two parts, in units of the smaller: minutes and seconds, or hours and minutes.
    TwoParts(f64),
    /// The three numbers of a date in some order, and the seconds from its midnight.
    Dated([i16; 3], f64),
}

/// `26:03:04.5`, `1d 02:03:04`, an ISO date and time, or any other date before a time of day.
pub(super) fn clock(field: &[u8]) -> Option<Clock> {
    let text = str::from_utf8(field).ok().filter(|text| text.contains(':'))?;
    if text.as_bytes().get(4) == Some(&b'-') {
        let civil = || {
            text.parse::<jiff::civil::DateTime>()
                .ok()?
                .to_zoned_datetime(jiff::tz::TimeZone::UTC)
                .ok()
        };
        let moment = text.parse::<jiff::Timestamp>().ok().or_else(|| Some(civil()?.timestamp()))?;
        return Some(Clock::Seconds(moment.as_microsecond() as f64 / 1e6));
    }
    let mut days = 0.0;
    let mut parts = Vec::new();
    let mut afternoon = None;
    let mut dated = None;
    for word in text.split_ascii_whitespace() {
        match word.to_ascii_lowercase().as_str() {
            _ if word.contains(':') && parts.is_empty() => {
                let part = |part: &str| {
                    part.replace(',', ".")
                        .parse()
                        .ok()
                        .filter(|part: &f64| (0.0..1e9).contains(part))
                };
                parts = word.split(':').map(part).collect::<Option<_>>()?;
            }
            half @ ("am" | "pm") => afternoon = Some(half == "pm"),
            "day" | "days" | "day," | "days," => {}
            count if let Ok(count) = count.trim_end_matches('d').parse::<u16>() => {
                days = count.into()
            }
            date if date.starts_with(|letter: char| letter.is_ascii_digit()) => {
                let numbers: Vec<i16> = date
                    .trim_end_matches(',')
                    .split(['.', '/', '-'])
                    .map(|part| part.parse().ok())
                    .collect::<Option<_>>()?;
                dated = Some(numbers.try_into().ok()?);
            }
            _ => return None,
        }
    }
    let hours = |hours: f64| {
        24.0 * days + afternoon.map_or(hours, |late| hours % 12.0 + 12.0 * f64::from(late))
    };
    let on_its_day =
        |seconds| Some(dated.map_or(Clock::Seconds(seconds), |date| Clock::Dated(date, seconds)));
    match parts[..] {
        [h, m, s] if m < 60.0 && s <= 60.0 => on_its_day(3600.0 * hours(h) + 60.0 * m + s),
        [h, m] if dated.is_some() || afternoon.is_some() => {
            on_its_day(3600.0 * hours(h) + 60.0 * m)
        }
        [large, small] => Some(Clock::TwoParts(60.0 * large + small)),
        _ => None,
    }
}

/// The days from one date to a later one, in the order of day, month and year that makes them fewest.
pub(super) fn days_between(from: [i16; 3], to: [i16; 3]) -> Option<f64> {
    let days = |[year, month, day]: [usize; 3]| {
        let date = |parts: [i16; 3]| {
            jiff::civil::Date::new(
                parts[year],
                parts[month].try_into().ok()?,
                parts[day].try_into().ok()?,
            )
            .ok()
        };
        Some(date(to)?.duration_since(date(from)?).as_secs() / 86_400).filter(|&days| days >= 0)
    };
    [[2, 1, 0], [2, 0, 1], [0, 1, 2]].into_iter().filter_map(days).min().map(|days| days as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thousands_are_taken_only_in_threes() {
        for (field, mark, value) in [
            ("1.234,5", b',', Some(1234.5)),
            ("−1\u{202f}234,5E-1", b',', Some(-123.45)),
            ("12,345.5", b'.', Some(12345.5)),
            ("3,7", b'.', None),
            ("0.125", b',', None),
            ("inf", b'.', None),
        ] {
            assert_eq!(number(field.as_bytes(), mark), value, "{field}");
        }
    }

    #[test]
    fn clocks_go_past_a_day() {
        for (field, seconds) in [
            ("26:00:01,5", 93_601.5),
            ("1d 02:00:01.5", 93_601.5),
            ("12:00:09 AM", 9.0),
            ("1970-01-02T01:00:00+01:00", 86_400.0),
        ] {
            assert_eq!(clock(field.as_bytes()), Some(Clock::Seconds(seconds)), "{field}");
        }
    }
}

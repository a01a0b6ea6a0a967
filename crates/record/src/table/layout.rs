//! Finds a table's header among its first lines, and what each column is.

use cellbench_engine::Problem;
use encoding_rs::{GBK, WINDOWS_1252};

use super::fields::{clock, number, split};
use super::formats::{Format, ROLES};
use super::heading::{Heading, Role, bare, measure};
use super::{Hints, fields, formats};

/// The header must be among this many lines, and have no more columns than this.
pub(super) const FIRST_LINES: usize = 1000;
pub(super) const MOST_COLUMNS: usize = 1024;
const DELIMITERS: [u8; 5] = *b"\t;,| ";
pub(super) const NEEDED: [(Role, &str); 3] =
    [(Role::Time, "time"), (Role::Voltage, "voltage"), (Role::Current, "current")];

#[derive(Clone)]
pub(super) struct Layout {
    pub(super) format: &'static Format,
    pub(super) delimiter: u8,
    pub(super) header: Vec<Heading>,
    /// The lines before the first row.
    pub(super) skipped: usize,
    pub(super) columns: [Option<usize>; ROLES],
}

fn is_value(field: &[u8]) -> bool {
    number(field, b'.').or(number(field, b',')).is_some() || clock(field).is_some()
}

/// A line that has three numbers or more, and more of them than words.
fn is_row(line: &[u8], delimiter: u8) -> bool {
    let (values, words) =
        split(line, delimiter).take(MOST_COLUMNS).filter(|field| !fields::is_blank(field)).fold(
            (0, 0),
            |(values, words), field| {
                if is_value(field) { (values + 1, words) } else { (values, words + 1) }
            },
        );
    values >= 3 && 2 * values > words
}

impl Layout {
    /// Every way to see a header in `lines`, the likeliest first. The last have none but numbers.
    pub(super) fn candidates(lines: &[Vec<u8>]) -> Vec<Self> {
        let mut named = Vec::new();
        let mut unnamed = Vec::new();
        let filled: Vec<usize> = (0..lines.len())
            .filter(|&at| lines[at].iter().any(|byte| !b" \t,;|\"".contains(byte)))
            .collect();
        for delimiter in DELIMITERS {
            let first = filled.iter().position(|&at| is_row(&lines[at], delimiter));
            // A preamble may have rows of numbers too, so every line of words before one is tried.
            for (place, &at) in
                filled.iter().enumerate().filter(|(_, at)| lines[**at].contains(&delimiter))
            {
                let next = &filled[place + 1..filled.len().min(place + 5)];
                let leads = next.iter().any(|&at| is_row(&lines[at], delimiter))
                    || (first.is_none() && next.len() < 4);
                if leads && named.len() < 64 && !is_row(&lines[at], delimiter) {
                    let below = next.first().map(|&at| (at, &lines[at][..]));
                    named.extend(
                        [WINDOWS_1252, GBK]
                            .iter()
                            .take(1 + usize::from(str::from_utf8(&lines[at]).is_err()))
                            .map(|legacy| {
                                let header = split(&lines[at], delimiter)
                                    .take(MOST_COLUMNS + 1)
                                    .map(|field| Heading::new(fields::text(field, legacy)));
                                Self::new(header.collect(), delimiter, at + 1).with_units(below)
                            }),
                    );
                }
            }
            unnamed.extend(first.map(|place| {
                let count = split(&lines[filled[place]], delimiter).take(MOST_COLUMNS + 1).count();
                Self::new(
                    (1..=count).map(|column| Heading::new(column.to_string())).collect(),
                    delimiter,
                    filled[place],
                )
            }));
        }
        named.retain(|layout| layout.header.len() >= 3);
        let fits = |layout: &Self| {
            lines.get(layout.skipped).is_some_and(|row| {
                is_row(row, layout.delimiter)
                    && split(row, layout.delimiter).count() == layout.header.len()
            })
        };
        named.sort_by_key(|layout| {
            (3 - layout.columns[..3].iter().flatten().count(), !fits(layout))
        });
        let nameless = named
            .iter()
            .position(|layout| layout.columns[..3].iter().all(Option::is_none) && !fits(layout));
        named.splice(nameless.unwrap_or(named.len()).., unnamed);
        named
    }

    fn new(header: Vec<Heading>, delimiter: u8, skipped: usize) -> Self {
        let format = formats::recognise(&header);
        let mut columns = format.names.map(|names| {
            names.split(' ').find_map(|name| {
                header.iter().position(|heading| !name.is_empty() && heading.name == name)
            })
        });
        // A column called T may be the temperature, and one with an odd name may have a telling unit.
        columns[0].take_if(|column| {
            header[*column].unit.ends_with(['c', 'f']) && measure(&header[*column].unit).is_none()
        });
        for (role, _) in NEEDED {
            let mut alike = (0..header.len()).filter(|&column| {
                measure(&header[column].unit).is_some_and(|(own, _)| own == role)
            });
            let is_shunt =
                |column: usize| header[column].name.contains("shunt") && role == Role::Voltage;
            if let (None, Some(only), None) = (columns[role as usize], alike.next(), alike.next()) {
                columns[role as usize] = Some(only).filter(|&only| !is_shunt(only));
            }
        }
        let cell = columns[Role::Temperature as usize];
        columns[Role::BoardTemperature as usize].take_if(|board| Some(*board) == cell);
        Self { format, delimiter, header, skipped, columns }
    }

    /// Takes the units from the line `below` the header, if that is what it has.
    fn with_units(mut self, below: Option<(usize, &[u8])>) -> Self {
        let Some((at, line)) = below else { return self };
        let units: Vec<String> = split(line, self.delimiter)
            .take(MOST_COLUMNS)
            .map(|field| bare(&fields::text(field, WINDOWS_1252)))
            .collect();
        if is_row(line, self.delimiter) || !units.iter().any(|unit| measure(unit).is_some()) {
            return self;
        }
        self.header
            .iter_mut()
            .zip(units)
            .filter(|(heading, _)| heading.unit.is_empty())
            .for_each(|(heading, unit)| heading.unit = unit);
        Self::new(self.header, self.delimiter, at + 1)
    }

    /// Takes the columns that the user has named, and checks that none is missing or in doubt.
    pub(super) fn settle(mut self, hints: &Hints) -> Result<Self, Problem> {
        if self.header.len() > MOST_COLUMNS {
            return Err(Problem::new(
                format!("It has more than {MOST_COLUMNS} columns."),
                "Check that it is a log with one row for each sample.",
            ));
        }
        let listed = || {
            self.header
                .iter()
                .take(12)
                .map(|heading| format!("\"{}\"", fields::shown(heading.text.as_bytes())))
                .collect::<Vec<_>>()
                .join(", ")
        };
        for ((role, name), wanted) in NEEDED.into_iter().zip(&hints.columns) {
            let cure =
                format!("Give --{name}-column a name or a number from 1. It has {}.", listed());
            let found = self.columns[role as usize];
            let twins = |column: usize| {
                self.header
                    .iter()
                    .filter(|heading| {
                        heading.name == self.header[column].name
                            && heading.unit == self.header[column].unit
                    })
                    .count()
            };
            self.columns[role as usize] = Some(match (wanted, found) {
                (Some(wanted), _) => {
                    let texts: Vec<&str> =
                        self.header.iter().map(|heading| heading.text.as_str()).collect();
                    crate::table::column_among(&texts, wanted).ok_or_else(|| {
                        Problem::new(format!("It has no column \"{wanted}\"."), cure)
                    })?
                }
                (None, Some(column)) if twins(column) == 1 => column,
                (None, Some(_)) => {
                    return Err(Problem::new(
                        format!("More than one column could be the {name}."),
                        cure,
                    ));
                }
                (None, None) => {
                    return Err(Problem::new(format!("No column is clearly the {name}."), cure));
                }
            });
        }
        let (needed, others) = self.columns.split_at_mut(3);
        others
            .iter_mut()
            .filter(|column| needed.contains(column))
            .for_each(|column| *column = None);
        if needed[0] == needed[1] || needed[1] == needed[2] || needed[0] == needed[2] {
            return Err(Problem::new(
                "One column is named for two quantities.",
                "Give time, voltage and current a column each.",
            ));
        }
        Ok(self)
    }

    /// The size of the unit of time, voltage or current, if the user or the file gives one.
    pub(super) fn size(
        &self,
        (role, name): (Role, &str),
        hints: &Hints,
    ) -> Result<Option<f64>, Problem> {
        let own = self.columns[role as usize].map_or("", |column| &self.header[column].unit);
        let unit = hints.units[role as usize].as_deref().unwrap_or(own);
        match measure(unit) {
            Some((measured, size)) if measured == role => Ok(Some(size)),
            _ if unit.is_empty()
                || (role == Role::Time && (unit.contains(':') || unit == "utc")) =>
            {
                Ok(None)
            }
            _ => Err(Problem::new(
                format!(
                    "\"{}\" is no unit of {name} that Cellbench knows.",
                    fields::shown(unit.as_bytes())
                ),
                unit_cure(role),
            )),
        }
    }
}

pub(super) fn unit_cure(role: Role) -> &'static str {
    match role {
        Role::Time => "Give --time-unit s, ms, min or h.",
        Role::Voltage => "Give --voltage-unit V or mV.",
        _ => "Give --current-unit A, mA or uA.",
    }
}

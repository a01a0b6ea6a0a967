//! Judges a table by its rows: its decimal mark, units, pace, noise and sign.

use cellbench_engine::Problem;

use super::heading::Role;
use super::layout::{Layout, NEEDED};
use super::sign::Trends;
use super::{REST_SHARE, Reading, Table, Watch, fields, formats, layout};
use crate::log::row::HEADER;

/// The rows that a table's scale and pace are judged by.
const SAMPLED_ROWS: usize = 50_000;

/// A board's log has rows nearer than this wherever a current changes, and an instrument's never.
const SPARSE_S: f64 = 0.1;
/// An instrument that has not been read for this long has had its run broken off.
const SPARSE_GAP_S: f64 = 12.0;

impl Table {
    /// Judges units, noise and pace by the first rows. Returns whether a column of words gives the
    /// direction throughout, and the voltage's noise.
    pub(super) fn sample(&mut self) -> Result<(bool, f64), Problem> {
        let mut rows = self.rows(false)?;
        let first: Vec<Reading> = std::iter::from_fn(|| rows.next().transpose())
            .take(SAMPLED_ROWS)
            .collect::<Result<_, _>>()?;
        let most = |value: fn(&Reading) -> f64| {
            first.iter().map(|row| value(row).abs()).fold(0.0, f64::max)
        };
        let largest = [
            first.first().map_or(0.0, |row| row.time_s),
            most(|row| row.volts),
            most(|row| row.amps),
        ];
        let is_date = self.layout.columns[0]
            .is_some_and(|column| self.layout.header[column].name.starts_with("dat"));
        if is_date && rows.counted && self.sizes[0].is_none() && largest[0] < 1e6 {
            return Err(Problem::new(
                "The date is a plain number, which may be a spreadsheet's days.",
                "Give --time-unit days or s.",
            ));
        }
        for ((role, name), (unit, likely)) in
            NEEDED.into_iter().zip([("seconds", 1e10), ("volts", 100.0), ("amperes", 20.0)])
        {
            if self.sizes[role as usize].is_some()
                || self.layout.format.trusted
                || (role == Role::Time && !rows.counted)
            {
                continue;
            } else if largest[role as usize] > likely {
                return Err(Problem::new(
                    format!(
                        "The {name} has no unit, and {} is much for {unit}.",
                        largest[role as usize]
                    ),
                    layout::unit_cure(role),
                ));
            }
            self.notes
                .push(format!("The {name} has no unit, and was read as {unit} (--{name}-unit)."));
        }
        let mut paces: Vec<f64> =
            first.windows(2).map(|pair| pair[1].time_s - pair[0].time_s).collect();
        paces.sort_by(f64::total_cmp);
        let pace_s = paces.get(paces.len().saturating_sub(1) * 3 / 4).copied().unwrap_or(0.0);
        // Cellbench writes a row a second at least, unless an export has thinned them, and its sensors have an offset.
        let is_ours = self
            .layout
            .header
            .iter()
            .map(|heading| heading.text.as_str())
            .take(HEADER.len())
            .eq(HEADER);
        self.has_sparse_rows = is_ours && paces.first().is_some_and(|&least_s| least_s >= SPARSE_S);
        self.gap_s = match is_ours {
            true if self.has_sparse_rows => (1.5 * pace_s).max(SPARSE_GAP_S),
            true => 1.5 * pace_s.max(1.0),
            false => (100.0 * pace_s).max(3600.0),
        };
        let noise_a = if is_ours {
            0.002
        } else {
            (2.0 * noise(&first, |row| row.amps)).min(0.1 * largest[2])
        };
        self.rest_a = (REST_SHARE * largest[2]).max(noise_a);
        let mut loaded = first.iter().filter(|row| row.amps.abs() > 5.0 * self.rest_a).peekable();
        let worded = loaded.peek().is_some() && loaded.all(|row| row.way != 0.0);
        Ok((worded, noise(&first, |row| row.volts)))
    }

    pub(super) fn find_sign(
        &mut self,
        preamble: &[Vec<u8>],
        noise_v: f64,
        watch: &Watch,
    ) -> Result<(), Problem> {
        let mut trends = Trends::new(noise_v);
        let mut rows = self.rows(false)?;
        let mut rest_a = self.rest_a;
        while let Some(row) = rows.next()? {
            rest_a = rest_a.max(REST_SHARE * row.amps.abs());
            trends.add(&row, 3.0 * rest_a);
            self.report(&rows, watch)?;
        }
        let mode = preamble.iter().find_map(|line| {
            let line = fields::text(line, encoding_rs::GBK).to_lowercase();
            let (_, rest) = line.split_once("mode").or(line.split_once("模式"))?;
            formats::direction(
                rest.trim_start_matches([':', '：', ' ', ',', ';', '\t'])
                    .split([',', ';', '\t'])
                    .next()?,
            )
        });
        let (turn, note) = trends.verdict(mode)?;
        self.turn = turn;
        self.notes.extend(note.map(String::from));
        Ok(())
    }
}

/// A standard deviation, from the median bend between three rows, which steps and slopes leave alone.
fn noise(rows: &[Reading], value: fn(&Reading) -> f64) -> f64 {
    let mut bends: Vec<f64> = rows
        .windows(3)
        .map(|three| (value(&three[0]) - 2.0 * value(&three[1]) + value(&three[2])).abs())
        .collect();
    bends.sort_by(f64::total_cmp);
    if bends.len() < 30 { 0.0 } else { bends[bends.len() / 2] / (0.6745 * 6f64.sqrt()) }
}

pub(super) fn decimal_mark(layout: &Layout, lines: &[Vec<u8>]) -> Result<u8, Problem> {
    let mut sure = [0; 2];
    let mut seen = [false; 2];
    for line in &lines[layout.skipped..] {
        let own = fields::split(line, layout.delimiter).take(layout.header.len()).enumerate();
        for (_, field) in own.filter(|(column, field)| {
            layout.columns[..3].contains(&Some(*column)) && !field.contains(&b':')
        }) {
            for (index, mark) in [b'.', b','].into_iter().enumerate() {
                sure[index] += u32::from(fields::mark_in(field) == Some(mark));
                seen[index] |= field.contains(&mark);
            }
        }
    }
    match (sure[1].cmp(&sure[0]), seen) {
        (std::cmp::Ordering::Equal, [true, true]) => Err(Problem::new(
            "Its numbers have both points and commas, and either could be the decimal mark.",
            "Save it without thousands separators.",
        )),
        (std::cmp::Ordering::Greater, _) | (std::cmp::Ordering::Equal, [_, true]) => Ok(b','),
        _ => Ok(b'.'),
    }
}

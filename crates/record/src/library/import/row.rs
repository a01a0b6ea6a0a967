//! One row of a user's list, as a cell.

use cellbench_engine::grading::Grade;

use super::Doubts;
use super::figures::FigureColumn;
use super::grid::Field;
use super::headings::{Header, Meaning};
use crate::library::stored::ImportedCell;

/// What people write in place of a figure or a grade.
const REJECTED: [&str; 9] =
    ["rejected", "bad", "dead", "fail", "failed", "scrap", "recycle", "defekt", "heater"];

/// Turns the rows under one header into cells.
pub(super) struct RowReader<'a> {
    pub(super) header: &'a Header,
    /// The columns of capacity, resistance, self-discharge and temperature.
    pub(super) quantities: [Vec<FigureColumn>; 4],
    pub(super) others: Vec<usize>,
}

impl RowReader<'_> {
    pub(super) fn cell(&self, row: &[Field], place: &str, doubts: &mut Doubts) -> ImportedCell {
        let text = |column: usize| unguarded(row.get(column).map(Field::text).unwrap_or_default());
        let texts = |meaning: Meaning| {
            self.header.columns(meaning).into_iter().map(text).filter(|text| !text.is_empty())
        };
        let labelled = |column: usize| {
            format!("{}: {}", self.header.headings[column], text(column))
                .trim_start_matches(": ")
                .to_owned()
        };
        let mut notes: Vec<String> = texts(Meaning::Notes).collect();
        let mut says_rejected = false;
        let [capacity_ah, resistance_ohm, self_discharge_mv_per_day, highest_c] = self.quantities.each_ref().map(|columns| {
            let mut figure = None;
            for read in columns {
                match row.get(read.column).map(|field| read.read(field)) {
                    Some(Ok(found)) => figure = found.or(figure),
                    Some(Err(())) => {
                        // An earlier test's figure must not stand for a cell that has failed since.
                        figure = None;
                        says_rejected |= is_rejection(&text(read.column));
                        notes.push(labelled(read.column));
                        let shown: String = text(read.column).chars().take(20).collect();
                        doubts.add("Not a figure that a cell can have, or of no known unit, and kept as a note", format!("\"{shown}\" in {place}"));
                    }
                    None => {}
                }
            }
            figure
        });
        let mut grade = None;
        for column in self
            .header
            .columns(Meaning::Grade)
            .into_iter()
            .filter(|&column| !text(column).is_empty())
        {
            grade =
                text(column).parse().ok().or(is_rejection(&text(column)).then_some(Grade::Reject));
            if grade.is_none() {
                notes.push(labelled(column));
                doubts.add("Not A, B, C or reject, and kept as a note", place.to_owned());
            }
        }
        notes.extend(
            self.others
                .iter()
                .filter(|&&column| !text(column).is_empty())
                .map(|&column| labelled(column)),
        );
        let is_yes = |text: String| !["0", "no", "false"].contains(&text.to_lowercase().as_str());
        ImportedCell {
            name: texts(Meaning::Name).collect::<String>().replace(char::is_control, " "),
            capacity_ah,
            resistance_ohm,
            self_discharge_mv_per_day,
            highest_c,
            grade: if says_rejected { Some(Grade::Reject) } else { grade },
            date: texts(Meaning::Date).next_back().unwrap_or_default(),
            notes: notes.join("; "),
            used_in: texts(Meaning::UsedIn).next(),
            simulated: texts(Meaning::Simulated).any(is_yes),
        }
    }
}

fn is_rejection(text: &str) -> bool {
    REJECTED.contains(&text.to_lowercase().as_str())
}

/// Without the `'` that an export puts before what looks like a formula.
fn unguarded(text: String) -> String {
    text.strip_prefix('\'')
        .filter(|rest| rest.starts_with(['=', '+', '-', '@']))
        .map_or(text.clone(), str::to_owned)
}

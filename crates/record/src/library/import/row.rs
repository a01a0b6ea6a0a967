//! One row of a user's list, as a cell.

use cellbench_engine::grading::Grade;

use super::Doubts;
use super::figures::FigureColumn;
use super::grid::Field;
use super::headings::{Header, Meaning};
use crate::library::stored::ImportedCell;

/// What people write, in any column, for a cell that they will not use.
const REJECTED: [&str; 13] = [
    "reject",
    "rejected",
    "bad",
    "bad cell",
    "dead",
    "fail",
    "failed",
    "scrap",
    "recycle",
    "defekt",
    "heater",
    "leaker",
    "self-discharger",
];
/// The grades under C that some people give.
const LOWER_GRADES: [&str; 3] = ["D", "E", "F"];
const NO_FIGURE: &str =
    "Not a figure that a cell can have, or of no known unit, and kept as a note";

/// Turns the rows under one header into cells.
pub(super) struct RowReader<'a> {
    pub(super) header: &'a Header,
    /// The columns of capacity, resistance, self-discharge and temperature.
    pub(super) quantities: [Vec<FigureColumn>; 4],
    pub(super) others: Vec<usize>,
}

/// A field's text, without the `'` that an export puts before what looks like a formula.
fn text(row: &[Field], column: usize) -> String {
    let text = row.get(column).map(Field::text).unwrap_or_default();
    let unguarded = text.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@']));
    unguarded.unwrap_or(&text).to_owned()
}

fn is_rejection(text: &str) -> bool {
    REJECTED.contains(&text.to_lowercase().trim_end_matches(['!', '.']))
}

impl RowReader<'_> {
    /// A field with its heading, for the notes.
    fn labelled(&self, row: &[Field], column: usize) -> String {
        match self.header.headings[column].as_str() {
            "" => text(row, column),
            heading => format!("{heading}: {}", text(row, column)),
        }
    }

    /// The last figure in these columns. `unread` gets each column that holds something else.
    fn figure(row: &[Field], columns: &[FigureColumn], unread: &mut Vec<usize>) -> Option<f64> {
        let mut figure = None;
        for read in columns {
            match row.get(read.column).map(|field| read.read(field)) {
                Some(Ok(found)) => figure = found.or(figure),
                Some(Err(())) => {
                    // An earlier test's figure must not stand for a cell that has failed since.
                    figure = None;
                    unread.push(read.column);
                }
                None => {}
            }
        }
        figure
    }

    pub(super) fn cell(&self, row: &[Field], place: &str, doubts: &mut Doubts) -> ImportedCell {
        let is_filled = |column: &usize| !text(row, *column).is_empty();
        let filled = |meaning: Meaning| self.header.columns(meaning).into_iter().filter(is_filled);
        let texts = |meaning: Meaning| filled(meaning).map(|column| text(row, column));
        let mut unread = Vec::new();
        let [capacity_ah, resistance_ohm, self_discharge_mv_per_day, highest_c] =
            self.quantities.each_ref().map(|columns| Self::figure(row, columns, &mut unread));
        for &column in &unread {
            let shown: String = text(row, column).chars().take(20).collect();
            doubts.add(NO_FIGURE, format!("\"{shown}\" in {place}"));
        }
        let mut grade = None;
        for column in filled(Meaning::Grade) {
            let given = text(row, column).to_uppercase();
            let is_lower = LOWER_GRADES.contains(&given.as_str()) || is_rejection(&given);
            grade = given
                .trim_end_matches(['+', '-'])
                .parse()
                .ok()
                .or(is_lower.then_some(Grade::Reject));
            if grade.is_none() {
                unread.push(column);
                doubts.add("Not A, B, C or reject, and kept as a note", place.to_owned());
            }
        }
        unread.extend(self.others.iter().copied().filter(is_filled));
        let mut words = unread.iter().copied().chain(filled(Meaning::Notes));
        let is_rejected = words.any(|column| is_rejection(&text(row, column)));
        let notes =
            texts(Meaning::Notes).chain(unread.iter().map(|&column| self.labelled(row, column)));
        let is_yes = |text: String| !["0", "no", "false"].contains(&text.to_lowercase().as_str());
        ImportedCell {
            name: texts(Meaning::Name).collect::<String>().replace(char::is_control, " "),
            capacity_ah,
            resistance_ohm,
            self_discharge_mv_per_day,
            highest_c,
            grade: if is_rejected { Some(Grade::Reject) } else { grade },
            date: texts(Meaning::Date).next_back().unwrap_or_default(),
            notes: notes.collect::<Vec<_>>().join("; "),
            used_in: texts(Meaning::UsedIn).next(),
            simulated: texts(Meaning::Simulated).any(is_yes),
        }
    }
}

//! What the headings of a user's list of cells mean.

use super::grid::Field;

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Meaning {
    Name,
    Capacity,
    Resistance,
    SelfDischarge,
    Temperature,
    Grade,
    Date,
    Notes,
    UsedIn,
    Simulated,
    /// What an export works out from the other columns.
    Derived,
}

/// For each meaning, the words that say it, the clearest first. One that ends in `*` may go on. A
/// heading has the first meaning that it has a word of.
const WORDS: [(Meaning, &[&str]); 11] = [
    (Meaning::Simulated, &["simulated"]),
    (Meaning::Derived, &["reasons", "method"]),
    (Meaning::Date, &["date", "datum", "fecha"]),
    (
        Meaning::Notes,
        &["note*", "comment*", "remark*", "bemerk*", "notiz*", "kommentar*", "remarque*", "nota*"],
    ),
    (Meaning::SelfDischarge, &["selfdischarge", "selbstentladung", "sd", "mvday", "mvd"]),
    (
        Meaning::Resistance,
        &[
            "resist*",
            "résist*",
            "innenwiderstand",
            "widerstand",
            "ir",
            "ri",
            "dcir",
            "acir",
            "esr",
            "impedance",
            "mohm*",
            "uohm*",
            "milliohm*",
            "ohm*",
            "r",
        ],
    ),
    (Meaning::Capacity, &["capaci*", "kapazit*", "cap", "mah", "ah"]),
    (Meaning::Temperature, &["temp*", "tmax"]),
    (Meaning::Grade, &["grade", "class", "klasse", "bin"]),
    (Meaning::UsedIn, &["usedin"]),
    (
        Meaning::Name,
        &[
            "name", "id", "label", "serial*", "barcode", "uuid", "cell", "zelle*", "cellule",
            "celda", "battery", "akku", "number", "nummer", "nr", "no", "num*", "n", "#",
        ],
    ),
];

/// A heading with one of these words is not of the figure that was measured, or not the cell's own name.
const NOT_MEASURED: &[&str] = &[
    "rated",
    "nominal",
    "original",
    "design",
    "spec",
    "datasheet",
    "label*",
    "nenn*",
    "soll*",
    "target",
    "%",
    "charge",
    "charged",
    "loss",
    "lost",
    "verlust*",
    "diff*",
    "delta",
    "wh",
    "mwh",
    "kwh",
];
const NOT_A_NAME: [&str; 17] = [
    "type",
    "typ",
    "model*",
    "brand",
    "make*",
    "manufacturer",
    "chemistry",
    "colo*",
    "size",
    "volt*",
    "v",
    "pack",
    "slot",
    "charger",
    "tester",
    "source",
    "count",
];

/// A heading's words in lower case, each also joined to the next.
fn words(heading: &str) -> Vec<String> {
    let plain = heading
        .to_lowercase()
        .replace('ω', "ohm")
        .replace(['µ', 'μ'], "u")
        .replace('#', " # ")
        .replace('%', " % ");
    let single: Vec<&str> = plain
        .split(|letter: char| !(letter.is_alphabetic() || "#%".contains(letter)))
        .filter(|word| !word.is_empty())
        .collect();
    single
        .iter()
        .map(|&word| word.to_owned())
        .chain(single.windows(2).map(<[&str]>::concat))
        .collect()
}

/// The place among `known` of the first that is among `words`.
fn rank(words: &[String], known: &[&str]) -> Option<usize> {
    known.iter().position(|known| match known.strip_suffix('*') {
        Some(start) => words.iter().any(|word| word.starts_with(start)),
        None => words.iter().any(|word| word == known),
    })
}

/// What a heading means, and how unclearly it says so.
fn meaning(heading: &str) -> Option<(Meaning, usize)> {
    let words = words(heading);
    let (meaning, unclearness) =
        WORDS.iter().find_map(|(meaning, known)| Some((*meaning, rank(&words, known)?)))?;
    let is_other = match meaning {
        Meaning::Capacity | Meaning::Resistance => rank(&words, NOT_MEASURED).is_some(),
        Meaning::Derived => !["Reasons", "Method"].contains(&heading),
        Meaning::Name => rank(&words, &NOT_A_NAME).is_some(),
        _ => false,
    };
    // Of several figures the last is taken, as the latest test, however each is worded.
    (!is_other).then_some((meaning, if meaning == Meaning::Name { unclearness } else { 0 }))
}

/// A row of headings.
pub(super) struct Header {
    pub(super) headings: Vec<String>,
    meanings: Vec<Option<(Meaning, usize)>>,
}

impl Header {
    /// `chosen` has the headings, or numbers from 1, that the user has given for some meanings.
    pub(super) fn of(row: &[Field], chosen: &[(Meaning, &str)]) -> Option<Self> {
        let headings: Vec<String> = row
            .iter()
            .map(|field| field.text().split_whitespace().collect::<Vec<_>>().join(" "))
            .collect();
        // "2450 mAh" is a figure, and no heading.
        let is_figure = |heading: &str| {
            heading.starts_with(|letter: char| letter.is_ascii_digit()) && words(heading).len() <= 1
        };
        let mut meanings: Vec<_> = headings
            .iter()
            .map(|heading| meaning(heading).filter(|_| !is_figure(heading)))
            .collect();
        for &(wanted, heading) in chosen {
            let by_number = heading.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
            let by_text =
                headings.iter().position(|own| own.to_lowercase() == heading.trim().to_lowercase());
            let column = by_text.or(by_number).filter(|&column| column < headings.len())?;
            for found in &mut meanings {
                found.take_if(|(own, _)| *own == wanted);
            }
            meanings[column] = Some((wanted, 0));
        }
        let header = Self { headings, meanings };
        let has_figure = [Meaning::Capacity, Meaning::Resistance, Meaning::Grade]
            .iter()
            .any(|&own| !header.columns(own).is_empty());
        (has_figure && !header.columns(Meaning::Name).is_empty()).then_some(header)
    }

    /// The columns that say this meaning most clearly, from left to right. A cell has only one name.
    pub(super) fn columns(&self, wanted: Meaning) -> Vec<usize> {
        let found = || {
            self.meanings.iter().enumerate().filter_map(|(column, found)| {
                Some((column, found.filter(|(own, _)| *own == wanted)?.1))
            })
        };
        let least = found().map(|(_, unclearness)| unclearness).min();
        let most = if wanted == Meaning::Name { 1 } else { usize::MAX };
        found()
            .filter(|(_, unclearness)| Some(*unclearness) == least)
            .map(|(column, _)| column)
            .take(most)
            .collect()
    }

    /// The same headings with their units, if this row under them has only those.
    pub(super) fn with_units(&self, row: &[Field]) -> Option<Self> {
        let units: Vec<String> = row.iter().map(Field::text).collect();
        let unit_of = |column: usize| units.get(column).filter(|unit| !unit.is_empty());
        let has_digits =
            units.iter().any(|unit| unit.contains(|letter: char| letter.is_ascii_digit()));
        let name = unit_of(*self.columns(Meaning::Name).first()?);
        let joined = |(column, heading): (usize, &String)| {
            unit_of(column).map_or(heading.clone(), |unit| format!("{heading} {unit}"))
        };
        (!has_digits && name.is_none_or(|name| !name.contains(char::is_alphanumeric))).then(|| {
            Self {
                headings: self.headings.iter().enumerate().map(joined).collect(),
                meanings: self.meanings.clone(),
            }
        })
    }

    /// The width of a table that stands several times side by side, if it does.
    pub(super) fn repeats_every(&self) -> Option<usize> {
        let first = *self.columns(Meaning::Name).first()?;
        self.headings[first + 1..]
            .iter()
            .position(|heading| *heading == self.headings[first])
            .map(|between| between + 1)
    }

    /// How many of its columns have a meaning.
    pub(super) fn known(&self) -> usize {
        self.meanings.iter().flatten().count()
    }

    /// The columns that are not read as anything.
    pub(super) fn others(&self) -> Vec<usize> {
        let is_read = |column: &usize| {
            self.meanings[*column].is_some_and(|(own, _)| self.columns(own).contains(column))
        };
        (0..self.headings.len()).filter(|column| !is_read(column)).collect()
    }

    /// The factor of the unit that a column's heading names.
    pub(super) fn unit(&self, column: usize, units: &[(&str, f64)]) -> Option<f64> {
        let words = words(&self.headings[column]);
        units
            .iter()
            .find(|(unit, _)| words.iter().any(|word| word == unit))
            .map(|&(_, factor)| factor)
    }
}

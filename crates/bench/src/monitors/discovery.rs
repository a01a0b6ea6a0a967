//! Finds a MAQ20's modules by name, and reads the range that each input is on.
//!
//! The registers are those of Dataforth's MA1041 and its Python API.

use cellbench_engine::Problem;

/// Each module's registers start at this times its place in the order of detection.
const STRIDE: u16 = 2000;
const PRESENT: u16 = 101;
const PLACES: u16 = 23;
const RANGE_INDEX: u16 = 100;
const RANGE_COUNT: u16 = 1700;
const RANGES: u16 = 1710;
/// An input's count, or a relay's state, is at this plus its number.
pub(super) const DATA: u16 = 1000;
const MOST_CHANNELS: u16 = 20;

/// From counts to a unit.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Scale {
    values: [f64; 2],
    counts: [f64; 2],
    pub(super) unit: String,
}

impl Scale {
    fn of(record: &[u16]) -> Option<Self> {
        let number = |at: usize| record.get(at).map(|word| f64::from(word.cast_signed()));
        let power = 10f64.powf(number(4)?);
        let values = [number(0)? * power, number(2)? * power];
        let counts = [number(8)?, number(10)?];
        (counts[0] < counts[1] && values[0] < values[1]).then(|| Self {
            values,
            counts,
            unit: letters(&record[5..7]),
        })
    }

    /// `None` for a count that is well outside the range, as every overload code is.
    pub(super) fn value(&self, word: u16) -> Option<f64> {
        let count = word.cast_signed();
        let share = (f64::from(count) - self.counts[0]) / (self.counts[1] - self.counts[0]);
        let sound = (-0.01..=1.01).contains(&share) && count != i16::MAX && count != i16::MIN;
        sound.then(|| self.values[0] + share * (self.values[1] - self.values[0]))
    }
}

pub(super) struct Module {
    /// Without its `MAQ20-`, and with its serial number if another has the same name.
    pub(super) name: String,
    pub(super) serial: String,
    pub(super) base: u16,
    /// One for each analogue input.
    pub(super) scales: Vec<Scale>,
    pub(super) relays: u16,
}

fn letters(words: &[u16]) -> String {
    let letter = |&word: &u16| u8::try_from(word).ok().filter(u8::is_ascii_graphic).map(char::from);
    words.iter().filter_map(letter).collect()
}

/// `read` gives so many registers from an address.
pub(super) fn modules(
    range_spacing: u16,
    read: &mut dyn FnMut(u16, u16) -> Result<Vec<u16>, Problem>,
) -> Result<Vec<Module>, Problem> {
    let mut modules = Vec::new();
    for (_, place) in
        read(PRESENT, PLACES)?.into_iter().zip(1..).filter(|(present, _)| *present != 0)
    {
        let base = STRIDE * place;
        let name = letters(&read(base, 15)?);
        let serial = letters(&read(base + 19, 11)?);
        let counts = read(base + 40, 2)?;
        let name = name.trim_start_matches("MAQ20-").to_owned();
        let [inputs, outputs] =
            [0, 1].map(|at| Some(counts[at]).filter(|&count| count <= MOST_CHANNELS).unwrap_or(0));
        let mut scales = Vec::new();
        let is_relays = name.starts_with("DORLY");
        // Digital modules have inputs too, and other things in these registers.
        let analogue = inputs > 0 && !is_relays && !name.starts_with("DI");
        let ranges = if analogue { read(base + RANGE_COUNT, 1)?[0].min(14) } else { 0 };
        let records = (0..ranges)
            .map(|range| read(base + RANGES + range_spacing * range, 11))
            .collect::<Result<Vec<_>, _>>()?;
        for index in if ranges > 0 { read(base + RANGE_INDEX, inputs)? } else { Vec::new() } {
            scales.push(
                records.get(usize::from(index)).and_then(|record| Scale::of(record)).ok_or_else(
                    || {
                        Problem::new(
                            format!("The {name} has no believable record of its range {index}."),
                            "On an older module, set `range_spacing` to 11.",
                        )
                    },
                )?,
            );
        }
        modules.push(Module {
            name,
            serial,
            base,
            scales,
            relays: if is_relays { outputs } else { 0 },
        });
    }
    let names: Vec<String> = modules.iter().map(|module| module.name.clone()).collect();
    for module in modules
        .iter_mut()
        .filter(|module| names.iter().filter(|name| **name == module.name).count() > 1)
    {
        module.name = format!("{}@{}", module.name, module.serial);
    }
    Ok(modules)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manuals_example_scales_and_its_overload_codes_do_not() {
        let record = [-5i16, 0, 5, 0, 0, 86, 32, 0, -4016, 0, 4016].map(i16::cast_unsigned);
        let scale = Scale::of(&record).unwrap();
        assert!((scale.value(1205).unwrap() - 1.50025).abs() < 1e-5 && scale.unit == "V");
        assert_eq!(
            [6000, -6000, 7000].map(|count: i16| scale.value(count.cast_unsigned())),
            [None; 3]
        );
    }
}

//! A column's heading, taken apart into a name and a unit.

/// What a column is for. The first three are needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Time,
    Voltage,
    Current,
    Temperature,
    BoardTemperature,
    Step,
    StepTime,
    Cycle,
    /// A word that says whether the cell is being charged or discharged.
    State,
}

/// Each unit's spellings, what it measures, and its size in seconds, volts or amperes.
const UNITS: [(&str, Role, f64); 12] = [
    ("s sec secs second seconds sek sekunden secondes 秒 ss.xxx", Role::Time, 1.0),
    ("ms msec millis millisecond milliseconds", Role::Time, 1e-3),
    ("us µs μs micros", Role::Time, 1e-6),
    ("min mins minute minutes minuten 分 分钟", Role::Time, 60.0),
    ("h hr hrs hour hours std stunden heures 小时", Role::Time, 3600.0),
    ("day days", Role::Time, 86_400.0),
    ("v volt volts 伏", Role::Voltage, 1.0),
    ("mv millivolt millivolts 毫伏", Role::Voltage, 1e-3),
    ("uv µv μv", Role::Voltage, 1e-6),
    ("a amp amps ampere amperes 安", Role::Current, 1.0),
    ("ma milliamp milliamps milliampere 毫安", Role::Current, 1e-3),
    ("ua µa μa", Role::Current, 1e-6),
];
const OTHER_UNITS: &str = "c °c degc celsius ℃ f °f degf k 1";

#[derive(Clone, Debug, Default)]
pub(super) struct Heading {
    /// As the file has it.
    pub(super) text: String,
    pub(super) name: String,
    /// In lower case; empty if it has none.
    pub(super) unit: String,
}

/// What a unit measures, and its size.
pub(super) fn measure(unit: &str) -> Option<(Role, f64)> {
    let unit = unit.trim().to_lowercase();
    UNITS
        .iter()
        .find(|(spellings, ..)| spellings.split(' ').any(|own| own == unit))
        .map(|&(_, role, size)| (role, size))
}

pub(super) fn bare(unit: &str) -> String {
    unit.trim_matches(|letter: char| letter.is_whitespace() || "()[]（）".contains(letter))
        .to_lowercase()
}

impl Heading {
    pub(super) fn new(text: String) -> Self {
        let lower = text.to_lowercase().replace(" in ", " ").replace(" en ", " ");
        let is_unit = |(name, unit): &(&str, &str)| {
            !name.is_empty()
                && (measure(unit).is_some() || OTHER_UNITS.split(' ').any(|own| own == *unit))
        };
        let parts = lower
            .split_once(['(', '[', '（', '/'])
            .or_else(|| lower.rsplit_once(['_', ' ', ',', '-']).filter(is_unit));
        let (name, unit) = parts.unwrap_or((&lower, ""));
        let plain = |letter: char| match letter {
            'é' | 'è' => 'e',
            'ä' => 'a',
            other => other,
        };
        let (mut name, mut unit): (String, _) = (
            name.chars().filter(|letter| letter.is_alphanumeric()).map(plain).collect(),
            bare(unit),
        );
        if unit.is_empty()
            && name != "a"
            && measure(&name).is_some_and(|(role, _)| role != Role::Time || name.len() > 3)
        {
            unit.clone_from(&name);
        } else if name == "step" && measure(&unit).is_some() {
            name += "time";
        }
        Self { text, name, unit }
    }

    /// The offset and the factor that turn its temperatures into degrees Celsius.
    pub(super) fn degrees(&self) -> [f64; 2] {
        match self.unit.as_str() {
            "f" | "°f" | "degf" => [-32.0, 1.0 / 1.8],
            "k" => [-273.15, 1.0],
            _ => [0.0, 1.0],
        }
    }
}

//! The text of a Korad KEL103: lines that end in LF, with a unit after each number.

pub(crate) const IDENTIFY: &str = "*IDN?";
/// The battery test is stored in this slot, over whatever the user had there.
pub(crate) const SLOT: u8 = 10;

/// A battery test: the only mode that has a cut-off.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct BatteryTest {
    pub(crate) range_a: f64,
    pub(crate) amps: f64,
    pub(crate) cutoff_v: f64,
    pub(crate) most_ah: f64,
    pub(crate) most_minutes: f64,
}

impl BatteryTest {
    /// The command that stores it.
    pub(crate) fn command(&self, slot: u8) -> String {
        let Self { range_a, amps, cutoff_v, most_ah, most_minutes } = self;
        format!(":BATT {slot},{range_a}A,{amps}A,{cutoff_v}V,{most_ah}AH,{most_minutes}M")
    }

    /// From the answer to `:RCL:BATT?`.
    pub(crate) fn parse(answer: &str) -> Option<Self> {
        let fields: Vec<&str> = answer.split(',').collect();
        let [range, amps, cutoff, most_ah, minutes] = fields[..] else { return None };
        Some(Self {
            range_a: number(range, "A")?,
            amps: number(amps, "A")?,
            cutoff_v: number(cutoff, "V")?,
            most_ah: number(most_ah, "AH")?,
            most_minutes: number(minutes, "M")?,
        })
    }
}

/// A number with this unit after it, such as `7.4486V`.
pub(crate) fn number(answer: &str, unit: &str) -> Option<f64> {
    let digits = answer.trim().strip_suffix(unit)?;
    let is_plain = digits.chars().all(|c| c.is_ascii_digit() || c == '.' || c == '-');
    digits.parse().ok().filter(|value: &f64| is_plain && value.is_finite())
}

/// The answer to `*IDN?`, such as `RND 320-KEL103 V2.60 SN:01234567`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Name {
    /// What follows "KEL".
    pub(crate) model: u32,
    pub(crate) firmware: String,
    pub(crate) serial: Option<u32>,
}

impl Name {
    pub(crate) fn parse(answer: &str) -> Option<Self> {
        let mut words = answer.split_once("KEL")?.1.split_whitespace();
        Some(Self {
            model: words.next()?.parse().ok()?,
            firmware: words
                .clone()
                .find_map(|word| word.strip_prefix('V'))
                .unwrap_or_default()
                .to_owned(),
            serial: words.find_map(|word| word.strip_prefix("SN:")?.parse().ok()),
        })
    }
}

/// Takes the first whole line out of `received`.
pub(crate) fn take_line(received: &mut Vec<u8>) -> Option<String> {
    let end = received.iter().position(|&byte| byte == b'\n')?;
    let line: Vec<u8> = received.drain(..=end).collect();
    Some(String::from_utf8_lossy(&line).trim().to_owned())
}

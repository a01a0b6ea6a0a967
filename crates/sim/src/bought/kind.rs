//! The instruments that can be simulated, by their names in a scenario.

/// A model of instrument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InstrumentKind {
    /// ZKETECH EBC-A20.
    EbcA20,
    /// ZKETECH EBC-A40L.
    EbcA40l,
    /// ZKETECH EBC-A10H.
    EbcA10h,
    /// ZKETECH EBC-A05.
    EbcA05,
    /// Atorch DL24.
    Dl24,
    /// PX-100, which is a DL24 that sends no reports.
    Px100,
    /// Korad KEL103.
    Kel103,
    /// Riden RD6006, or another of its family.
    Riden,
}

const NAMES: [(&str, InstrumentKind); 8] = [
    ("ebc-a20", InstrumentKind::EbcA20),
    ("ebc-a40l", InstrumentKind::EbcA40l),
    ("ebc-a10h", InstrumentKind::EbcA10h),
    ("ebc-a05", InstrumentKind::EbcA05),
    ("dl24", InstrumentKind::Dl24),
    ("px100", InstrumentKind::Px100),
    ("kel103", InstrumentKind::Kel103),
    ("riden", InstrumentKind::Riden),
];

/// Those that the list of simulators offers, with a line about each.
pub(crate) const LISTED: &[(&str, &str)] = &[
    ("ebc-a20", "A ZKETECH EBC-A20 tester, with the battery you choose"),
    ("ebc-a40l", "A ZKETECH EBC-A40L tester, with the cell you choose"),
    ("dl24", "An Atorch DL24 load, with the battery you choose"),
    ("kel103", "A Korad KEL103 load, with the battery you choose"),
    ("riden", "A Riden RD6006 supply, with the battery you choose"),
    ("riden+dl24", "A Riden supply and a DL24 load on one battery, as a cycler"),
];

impl InstrumentKind {
    /// One instrument, or a supply and a load as in `riden+dl24`.
    pub(crate) fn named(name: &str) -> Option<Vec<Self>> {
        let one = |name: &str| {
            let name = name.trim().trim_start_matches("sim:");
            NAMES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, kind)| *kind)
        };
        match name.split_once('+') {
            None => Some(vec![one(name)?]),
            Some((supply, load)) => {
                let pair = [one(supply)?, one(load)?];
                (pair[0] == Self::Riden && pair[1] != Self::Riden).then(|| pair.to_vec())
            }
        }
    }
}

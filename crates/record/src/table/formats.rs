//! What each maker calls its columns, and the words that a plain table may use.
//!
//! Names are as [`Heading::name`] has them: in lower case, with no unit, spaces or punctuation. Of
//! several that a file has, the first here is taken.

use super::heading::{Heading, Role};

pub(super) const ROLES: usize = Role::State as usize + 1;

pub(super) struct Format {
    pub(super) name: &'static str,
    /// Names that the header has if it is this format.
    marks: &'static [&'static str],
    /// For each role in order, its names with spaces between.
    pub(super) names: [&'static str; ROLES],
    /// Whether charging is known to be positive, and a column with no unit to be in s, V or A.
    pub(super) trusted: bool,
    /// Whether summary rows stand between the records, which start with as many empty fields as the header.
    pub(super) nested: bool,
}

const fn maker(
    name: &'static str,
    marks: &'static [&'static str],
    names: [&'static str; ROLES],
) -> Format {
    Format { name, marks, names, trusted: true, nested: false }
}

pub(super) const BDF: &str = "Battery Data Format";

static FORMATS: [Format; 7] = [
    maker(
        "Arbin",
        &["datapoint", "testtime"],
        [
            "testtime",
            "voltage",
            "current",
            "temperature auxtemperature1",
            "",
            "stepindex",
            "steptime",
            "cycleindex",
            "",
        ],
    ),
    maker(
        "Maccor",
        &["rec", "cyc"],
        [
            "test testtime",
            "volts voltage",
            "amps current",
            "temp1 temp",
            "",
            "step",
            "steptime",
            "cyc",
            "state md",
        ],
    ),
    Format {
        nested: true,
        ..maker(
            "Neware",
            &["datapoint", "totaltime"],
            [
                "totaltime",
                "voltage",
                "current",
                "t1",
                "",
                "stepindex",
                "time",
                "cycleindex",
                "steptype",
            ],
        )
    },
    maker(
        "BioLogic",
        &["ns", "time"],
        ["time", "ecell ewe", "i", "temperature", "", "ns", "steptime", "cyclenumber", ""],
    ),
    maker(
        "Digatron",
        &["progtime", "status"],
        [
            "progtime",
            "voltage",
            "current",
            "logtemp001 temperature",
            "",
            "step",
            "steptime",
            "cycle",
            "status",
        ],
    ),
    maker(
        "Bitrode",
        &["exclude", "loop"],
        [
            "time totaltime",
            "voltage",
            "current",
            "temperaturea1",
            "",
            "step",
            "steptime",
            "cycle",
            "mode",
        ],
    ),
    Format {
        trusted: false,
        ..maker(
            "ZKETECH EB Tester",
            &["time", "cur", "vol"],
            ["time", "vol", "cur", "", "", "", "", "", ""],
        )
    },
];

static STANDARD: Format = maker(
    BDF,
    &[],
    [
        "testtime",
        "voltage",
        "current",
        "surfacetemperature temperaturet1",
        "temperaturet1",
        "stepcount stepid stepindex",
        "steptime",
        "cyclecount",
        "",
    ],
);

static PLAIN: Format = Format {
    trusted: false,
    ..maker(
        "plain table",
        &[],
        [
            "testtime totaltime elapsedtime elapsed runtime gesamtzeit testzeit laufzeit tempstotal tempsecoule 总时间 测试时间 time t seconds secs zeit temps duree duration dauer tiempo 时间 時間 timestamp datetime zeitstempel uhrzeit horodatage heure 绝对时间 date datum",
            "voltage cellvoltage batteryvoltage packvoltage busvoltage loadvoltage volts volt vbat vbatt vcell vol v u spannung zellspannung tension voltaje potential 电压 電壓",
            "current cellcurrent batterycurrent packcurrent amps amp ibat ibatt cur curr i strom stromstarke courant intensite corriente 电流 電流",
            "celltemperature celltemp batterytemperature batterytemp surfacetemperature temperature temp temperatur temperatura 温度",
            "",
            "step stepindex schritt etape 工步 工步号",
            "steptime schrittzeit 工步时间",
            "cycle cycleindex zyklus 循环 循环号",
            "state status mode zustand modus etat 状态 工步类型",
        ],
    )
};

/// The format of a header.
pub(super) fn recognise(header: &[Heading]) -> &'static Format {
    let has = |name: &&str| header.iter().any(|heading| heading.name == *name);
    let is_standard = |heading: &Heading| {
        ["test time / s", "test_time_second"].contains(&heading.text.to_lowercase().as_str())
    };
    let known = FORMATS.iter().find(|format| format.marks.iter().all(has));
    if header.iter().any(is_standard) { &STANDARD } else { known.unwrap_or(&PLAIN) }
}

/// +1 for a word that means charging, and −1 for one that means discharging.
pub(super) fn direction(word: &str) -> Option<f64> {
    let word = word.trim().to_lowercase();
    let has = |parts: &[&str]| parts.iter().any(|part| word.contains(part));
    if has(&["not", "nicht", "charged", "geladen", "full", "done"]) {
        None
    } else if word == "d"
        || word.starts_with("d-")
        || word == "dis"
        || has(&["disch", "dch", "dsc", "dsg", "entl", "décharg", "decharg", "放电", "放電"])
    {
        Some(-1.0)
    } else {
        (word == "c"
            || word == "cha"
            || word.starts_with("c-")
            || has(&["charg", "chg", "chrg", "lade", "充电", "充電"]))
        .then_some(1.0)
    }
}

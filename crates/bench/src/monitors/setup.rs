//! How another instrument is reached, and which of its inputs is which cell. It is stored as TOML:
//! add keys with defaults only.

use std::path::{Path, PathBuf};

use cellbench_engine::{Problem, text};
use serde::{Deserialize, Serialize};

use crate::storage::files::{data_folder, read_small};

/// The port of the instrument that a simulated board has beside it, and the name of its mapping.
pub(super) const SIMULATED: &str = "sim";
/// The CAN bit rates, in the order of SLCAN's digits.
pub(super) const BIT_RATES: [u32; 9] =
    [10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000, 800_000, 1_000_000];

/// A serial line's parity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Parity {
    /// No parity bit.
    None,
    /// Odd.
    Odd,
    /// Even.
    Even,
}

/// A Dataforth MAQ20. `docs/hardware/maq20.md` describes each key.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Maq20Setup {
    /// The RS-485 adapter's port, or `sim`.
    pub port: String,
    /// Its rate.
    pub baud: u32,
    /// Its parity.
    pub parity: Parity,
    /// The COM module's slave id.
    pub slave: u8,
    /// How long an input takes to follow a step.
    pub settling_s: f64,
    /// The registers from one range's record to the next.
    pub range_spacing: u16,
    /// The input that has the pack's current.
    pub current: Option<String>,
    /// The amperes for each of that input's units.
    pub amps_per_unit: f64,
    /// The value that closes a relay.
    pub relays_close_with: Option<u16>,
    /// The serial number of the relay module on which the user has seen that to be so.
    pub relays_confirmed_on: Option<String>,
    /// Each cell, from the bottom.
    pub cell: Vec<Maq20Cell>,
}

/// Where one cell is on a MAQ20.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Maq20Cell {
    /// The input with its voltage, such as `ISOV2:0`.
    pub voltage: String,
    /// The input with its temperature.
    pub temperature: Option<String>,
    /// The relays that put the shared bleed across it.
    #[serde(default)]
    pub relays: Vec<u8>,
}

impl Default for Maq20Setup {
    fn default() -> Self {
        Self {
            port: String::new(),
            baud: 115_200,
            parity: Parity::Even,
            slave: 16,
            settling_s: 0.4,
            range_spacing: 20,
            current: None,
            amps_per_unit: 1.0,
            relays_close_with: None,
            relays_confirmed_on: None,
            cell: Vec::new(),
        }
    }
}

impl Maq20Setup {
    /// The mapping of the simulator's MAQ20.
    pub fn simulated() -> Self {
        let cell = |cell: u8| Maq20Cell {
            voltage: format!("ISOV2:{cell}"),
            temperature: Some(format!("JTC:{cell}")),
            relays: vec![2 * cell, 2 * cell + 1],
        };
        Self {
            port: SIMULATED.into(),
            settling_s: 0.2,
            current: Some("ISOI1:0".into()),
            amps_per_unit: 0.25,
            relays_close_with: Some(0),
            relays_confirmed_on: Some("SIM00002-01".into()),
            cell: (0..4).map(cell).collect(),
            ..Self::default()
        }
    }

    fn check(&self) -> Result<(), Problem> {
        let check = Problem::check_range;
        check("baud", self.baud.into(), 1200.0..=921_600.0)?;
        check("slave", self.slave.into(), 1.0..=247.0)?;
        check("settling_s", self.settling_s, 0.0..=2.0)?;
        check("range_spacing", self.range_spacing.into(), 11.0..=20.0)?;
        check("amps_per_unit", self.amps_per_unit, -1e4..=1e4)?;
        check("relays_close_with", self.relays_close_with.unwrap_or(0).into(), 0.0..=1.0)?;
        once_each(self.cell.iter().map(|cell| cell.voltage.clone()))?;
        once_each(
            self.cell.iter().flat_map(|cell| &cell.relays).map(|relay| format!("Relay {relay}")),
        )?;
        let mut with_relays = self.cell.iter().map(|cell| !cell.relays.is_empty());
        if with_relays.clone().any(|has| has) && !with_relays.all(|has| has) {
            return Err(Problem::new(
                "Some cells have relays and some have none.",
                "Give them to all, or to none.",
            ));
        }
        Ok(())
    }
}

/// A vehicle's BMS behind an SLCAN adapter. `docs/hardware/flyback.md` describes each key.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CanSetup {
    /// The adapter's port, or `sim`.
    pub port: String,
    /// The bus's bits a second.
    pub bitrate: u32,
    /// The DBC file, or `sim`.
    pub dbc: PathBuf,
    /// The signal with each module's voltage, from the bottom, as `Message.Signal`.
    pub modules: Vec<String>,
    /// A voltage that is older than this is stale.
    pub stale_s: f64,
    /// Whether Cellbench may send on the bus.
    pub transmit: bool,
}

impl Default for CanSetup {
    fn default() -> Self {
        Self {
            port: String::new(),
            bitrate: 500_000,
            dbc: PathBuf::new(),
            modules: Vec::new(),
            stale_s: 1.0,
            transmit: false,
        }
    }
}

impl CanSetup {
    /// The bit rates that an adapter can have.
    pub const BIT_RATES: [u32; 9] = BIT_RATES;

    /// The mapping of the simulator's BMS, for this many modules.
    pub fn simulated(modules: u8) -> Self {
        let modules =
            (1..=modules).map(|module| format!("ModuleVoltages.Module{module:02}")).collect();
        Self { port: SIMULATED.into(), dbc: SIMULATED.into(), modules, ..Self::default() }
    }

    fn check(&self) -> Result<(), Problem> {
        if !BIT_RATES.contains(&self.bitrate) {
            return Err(Problem::new(
                format!("`bitrate` is {}, which SLCAN does not have.", self.bitrate),
                format!("Give one of {BIT_RATES:?}."),
            ));
        }
        Problem::check_range("stale_s", self.stale_s, 0.1..=3.0)?;
        once_each(self.modules.iter().cloned())
    }
}

fn once_each(names: impl Iterator<Item = String>) -> Result<(), Problem> {
    let mut seen = std::collections::HashSet::new();
    match names.filter(|name| !name.is_empty()).find(|name| !seen.insert(name.clone())) {
        Some(twice) => {
            Err(Problem::new(format!("{twice} is mapped twice."), "Give each cell its own."))
        }
        None => Ok(()),
    }
}

/// Either instrument.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum SourceSetup {
    /// For the `pack` board.
    Maq20(Maq20Setup),
    /// For the `flyback` board.
    Can(CanSetup),
}

impl SourceSetup {
    /// Where the window keeps the mapping for a BMS, or else for a MAQ20.
    pub fn usual_file(can: bool) -> PathBuf {
        data_folder().join(if can { "can.toml" } else { "maq20.toml" })
    }

    /// Reads a mapping for a BMS of so many `modules`, or else for a MAQ20. `sim` is the simulator's.
    pub fn load(path: &Path, modules: Option<u8>) -> Result<Self, Problem> {
        let checked = |setup: Self| setup.check().map(|()| setup);
        let beside = |mut setup: CanSetup| {
            if setup.dbc != Path::new(SIMULATED) {
                setup.dbc = path.with_file_name("").join(&setup.dbc);
            }
            checked(Self::Can(setup))
        };
        match (path == Path::new(SIMULATED), modules) {
            (true, Some(modules)) => return Ok(Self::Can(CanSetup::simulated(modules))),
            (true, None) => return Ok(Self::Maq20(Maq20Setup::simulated())),
            (false, Some(_)) => text::from_toml(&read_small(path)?, beside),
            (false, None) => {
                text::from_toml(&read_small(path)?, |setup| checked(Self::Maq20(setup)))
            }
        }
        .map_err(|problem| problem.within(path.display()))
    }

    /// Writes it whole, or leaves the old file.
    pub fn save(&self, path: &Path) -> Result<(), Problem> {
        let text = match self {
            Self::Maq20(setup) => toml::to_string(setup),
            Self::Can(setup) => toml::to_string(setup),
        };
        let text = text.map_err(|error| {
            Problem::new(
                format!("The mapping cannot be written: {error}."),
                "Use plain names for its files.",
            )
        })?;
        path.parent().map(std::fs::create_dir_all);
        cellbench_record::save_text(path, &text)
    }

    pub(super) fn check(&self) -> Result<(), Problem> {
        match self {
            Self::Maq20(setup) => setup.check(),
            Self::Can(setup) => setup.check(),
        }
    }
}

//! What is physically on the simulated bench. `docs/reference/simulator.md` describes the file.

mod cells;
pub(crate) mod fault;
pub(crate) mod hardware;
pub(crate) mod salvage;

use cellbench_engine::{Problem, Profile, text};
use cellbench_protocol::{Holder, MAX_CELLS};
use cells::CellEntry;
use fault::Fault;
use hardware::Hardware;
use salvage::{BoxEntry, BoxedCell, Salvage};
use serde::Deserialize;

use crate::boards::circuit::TAPS;
use crate::boards::flyback::Load;
use crate::boards::pack::Plug;
use crate::bought::kind;
use crate::cell::{CellSpec, preset};
use crate::instruments::maq20::RackSpec;
use crate::{InstrumentKind, Meter};

const BOARDS: &[(&str, &str)] = &[
    ("single", "One slot, holding the cell you choose"),
    ("disposal", "The disposal board, holding the battery you choose"),
    ("quad", "Four slots, holding cells of the kind you choose"),
    ("pack", "The pack board, holding four such cells out of balance"),
    ("flyback", "The active balancer, holding four modules of three such cells"),
];

/// The most cells in series on a bought instrument.
const MOST_IN_SERIES: usize = 24;

/// A kind of board.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BoardKind {
    /// One slot with a sink and a charge source.
    Single,
    /// Ten branches and three chargers, with the battery in this holder.
    Disposal(Holder),
    /// Four slots, each with a sink and a fast charge stage.
    Quad,
    /// A charge stage and four bleeds.
    Pack,
    /// A converter for each of this many modules.
    Flyback(usize),
}

impl BoardKind {
    /// How many cells one slot has room for.
    pub(crate) fn cells_in_slot(self) -> usize {
        match self {
            Self::Disposal(Holder::Aa | Holder::Aaa) => 2,
            Self::Pack => TAPS,
            Self::Flyback(modules) => modules,
            _ => 1,
        }
    }
}

macro_rules! examples {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../../../assets/scenarios/", $name, ".toml")))),*]
    };
}

/// Each file's first line is a comment that describes it.
const EXAMPLES: &[(&str, &str)] = examples!(
    "spent-aa",
    "noisy-sensor",
    "reversed-cell",
    "stuck-switch",
    "worn-nimh",
    "hot-18650",
    "runaway",
    "harsh-shed",
    "pack-maq20",
    "solar-car",
    "salvage-box",
    "salvage-box-later"
);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    board: String,
    input: Option<Holder>,
    plug: Option<Plug>,
    maq20: Option<RackSpec>,
    load: Option<Load>,
    bus_v: Option<f64>,
    ambient_c: Option<f64>,
    humidity_percent: Option<f64>,
    seed: Option<u64>,
    days_later: Option<f64>,
    #[serde(rename = "box")]
    salvage: Option<BoxEntry>,
    #[serde(default)]
    cell: Vec<CellEntry>,
    #[serde(default)]
    fault: Vec<Fault>,
    #[serde(default)]
    hardware: Hardware,
}

/// A checked scenario.
#[derive(Clone, Debug, PartialEq)]
pub struct Scenario {
    pub(crate) ambient_c: f64,
    pub(crate) humidity_percent: f64,
    pub(crate) seed: u64,
    pub(crate) board: BoardKind,
    /// What is there in place of the board, if anything is.
    pub(crate) instruments: Vec<InstrumentKind>,

    /// From the bottom.
    pub(crate) cells: Vec<CellSpec>,
    /// The box that its cells come from in their place.
    pub(crate) salvage: Option<Salvage>,
    /// How far its calendar is ahead.
    pub(crate) days_later: f64,
    /// In order of time.
    pub(crate) faults: Vec<Fault>,
    pub(crate) hardware: Hardware,
    pub(crate) plug: Plug,
    pub(crate) maq20: Option<RackSpec>,
    pub(crate) load: Load,
    pub(crate) bus_v: f64,
}

impl Scenario {
    /// The built-in boards and examples: a name and a line about each.
    pub fn built_in_list() -> Vec<(&'static str, &'static str)> {
        let about =
            |file: &'static str| file.lines().next().unwrap_or_default().trim_start_matches("# ");
        BOARDS
            .iter()
            .copied()
            .chain(kind::LISTED.iter().copied())
            .chain(EXAMPLES.iter().map(|&(name, file)| (name, about(file))))
            .collect()
    }

    /// Whether `name` is a bare board or instrument, whose cell follows the profile.
    pub fn is_board(name: &str) -> bool {
        BOARDS.iter().any(|(board, _)| *board == name) || InstrumentKind::named(name).is_some()
    }

    /// The built-in profile of the cells in a built-in bench, unless they follow `profile`. The
    /// boards for packs take lithium and sodium cells only.
    pub fn cell_of(name: &str, profile: &Profile) -> Option<&'static str> {
        match name {
            "pack" if !profile.chemistry.is_ion() => return Some("lipo-1250"),
            "flyback" if !profile.chemistry.is_ion() => return Some("nmc-18650"),
            _ => {}
        }
        let (_, file) = EXAMPLES.iter().find(|(known, _)| *known == name)?;
        file.split_once("preset = \"")?.1.split('"').next()
    }

    /// The mean capacity of its cells or modules.
    pub fn capacity_ah(&self) -> f64 {
        self.cells.iter().map(|cell| cell.capacity_ah).sum::<f64>() / self.cells.len().max(1) as f64
    }

    /// The true figures of the cell at this place in its box, from 0.
    pub fn boxed_cell(&self, place: usize) -> Option<BoxedCell> {
        self.salvage.as_ref()?.truth(self.seed, place)
    }

    /// Whether a MAQ20 has the pack's balance plug.
    pub fn has_maq20(&self) -> bool {
        self.maq20.is_some()
    }

    /// A built-in example, or a bare board holding cells like `profile`.
    pub fn built_in(name: &str, profile: &Profile) -> Result<Self, Problem> {
        if Self::is_board(name) {
            let profile = &Self::cell_of(name, profile)
                .map_or_else(|| Ok(profile.clone()), Profile::built_in)?;
            let preset = preset::nearest(profile);
            let capacity_ah = profile.capacity_ah * if name == "flyback" { 3.0 } else { 1.0 };
            let arrangement = match InstrumentKind::named(name) {
                Some(_) => {
                    let parallel = (capacity_ah / Profile::built_in(preset)?.capacity_ah)
                        .round()
                        .clamp(1.0, 1000.0);
                    format!("series = {}\nparallel = {parallel}", profile.series)
                }
                None => "series = 1".to_owned(),
            };
            let curve =
                profile.ocv.as_ref().map(|ocv| format!("ocv = {ocv:?}\n")).unwrap_or_default();
            let cell = |soc: &f64| {
                format!(
                    "[[cell]]\npreset = '{preset}'\nsoc = {soc}\ncapacity_ah = {capacity_ah}\n{arrangement}\n{curve}"
                )
            };
            let socs: &[f64] = match (name, holder_for(preset)) {
                ("disposal", Holder::Aa | Holder::Aaa) => &[0.8; 2],
                ("quad", _) => &[0.8, 0.6, 0.4, 0.2],
                ("pack", _) => &[0.5, 0.58, 0.42, 0.52],
                ("flyback", _) => &[0.75, 0.47, 0.47, 0.18],
                _ => &[0.8],
            };
            let file = format!("board = '{name}'\n{}", socs.iter().map(cell).collect::<String>());
            return Self::parse(file.as_bytes());
        }
        let Some((_, file)) = EXAMPLES.iter().find(|(known, _)| *known == name) else {
            let names: Vec<_> = Self::built_in_list().into_iter().map(|(name, _)| name).collect();
            return Err(Problem::new(
                format!("There is no simulator called `{name}`."),
                text::suggest(name, &names),
            ));
        };
        Self::parse(file.as_bytes())
    }

    /// Reads and checks a scenario file.
    pub fn parse(bytes: &[u8]) -> Result<Self, Problem> {
        text::from_toml(bytes, Self::check)
    }

    /// The same bench with its cell at another state of charge.
    #[must_use]
    pub fn with_soc(mut self, soc: f64) -> Self {
        for cell in self.cells.iter_mut().filter(|_| (0.0..=1.0).contains(&soc)) {
            cell.soc = soc;
        }
        self
    }

    /// Another board of the same kind: other tolerances, noise and serial number.
    #[must_use]
    pub fn sibling(mut self, number: u64) -> Self {
        self.seed = self.seed.wrapping_add(number << 20);
        self
    }

    fn check(mut file: File) -> Result<Self, Problem> {
        let usual = || {
            holder_for(file.cell.first().and_then(|cell| cell.preset.as_deref()).unwrap_or("nmc"))
        };
        let instruments = InstrumentKind::named(&file.board).unwrap_or_default();
        let board = match (file.board.to_lowercase().as_str(), file.input) {
            (_, None) if !instruments.is_empty() => BoardKind::Single,
            ("single", None) => BoardKind::Single,
            ("quad", None) => BoardKind::Quad,
            ("pack", None) => BoardKind::Pack,
            ("flyback", None) => BoardKind::Flyback(file.cell.len().clamp(4, MAX_CELLS)),
            ("disposal", None | Some(Holder::Aa | Holder::Aaa | Holder::Lithium | Holder::Usb)) => {
                BoardKind::Disposal(file.input.unwrap_or_else(usual))
            }
            (name, _) if Self::is_board(name) => {
                return Err(Problem::new(
                    "`input` is not a holder of this board.",
                    "On `disposal` give aa, aaa, lithium or usb.",
                ));
            }
            _ => {
                let names: Vec<_> =
                    BOARDS.iter().chain(kind::LISTED).map(|(name, _)| *name).collect();
                let cause = format!("`board` is \"{}\", and there is no such board.", file.board);
                return Err(Problem::new(cause, text::suggest(&file.board, &names)));
            }
        };
        let count: usize = file.cell.iter().map(CellEntry::count).sum();
        let places = if instruments.is_empty() {
            board.description().slots * board.cells_in_slot()
        } else {
            MOST_IN_SERIES
        };
        if count > places {
            let cause = format!(
                "There are {count} cells, and the `{}` board has room for {places} of these.",
                file.board
            );
            return Err(Problem::new(cause, "Remove a [[cell]]."));
        }
        let converts = matches!(board, BoardKind::Flyback(_));
        let has_holders =
            instruments.is_empty() && matches!(board, BoardKind::Single | BoardKind::Quad);
        if file.salvage.is_some() && count > 0 {
            return Err(Problem::new(
                "There is a [box], and also a [[cell]].",
                "Give only one of them.",
            ));
        }
        let days_later = file.days_later.unwrap_or(0.0);
        Problem::check_range("days_later", days_later, 0.0..=3650.0)?;
        for (key, given, fits) in [
            ("plug", file.plug.is_some(), board == BoardKind::Pack),
            ("maq20", file.maq20.is_some(), board == BoardKind::Pack),
            ("load", file.load.is_some(), converts),
            ("box", file.salvage.is_some(), has_holders),
            ("days_later", file.days_later.is_some(), has_holders),
            ("bus_v", file.bus_v.is_some(), converts),
            ("model", file.hardware.model.is_some(), !instruments.is_empty()),
            ("remote_sense", file.hardware.remote_sense.is_some(), !instruments.is_empty()),
        ] {
            if given && !fits {
                return Err(Problem::new(
                    format!("`{key}` means nothing on the `{}` board.", file.board),
                    "Leave it out.",
                ));
            }
        }
        let load = file.load.take().unwrap_or_default();
        let bus_v = file.bus_v.unwrap_or(0.0);
        load.check().and(Problem::check_range("bus_v", bus_v, 0.0..=5.5))?;
        let ambient_c = file.ambient_c.unwrap_or(25.0);
        Problem::check_range("ambient_c", ambient_c, -60.0..=200.0)?;
        let humidity_percent = file.humidity_percent.unwrap_or(40.0);
        Problem::check_range("humidity_percent", humidity_percent, 0.0..=100.0)?;
        file.hardware.check()?;
        for (index, fault) in file.fault.iter().enumerate() {
            fault
                .check(if instruments.is_empty() { places } else { count }, instruments.len())
                .map_err(|problem| problem.within(format_args!("Fault {}", index + 1)))?;
        }
        let seed = file.seed.unwrap_or(1);
        let is_welded = converts || board == BoardKind::Pack;
        let cells = cells::resolve_all(file.cell, seed, converts, is_welded)?;
        file.fault.iter().try_for_each(|fault| fault.check_spare(&cells))?;
        file.fault.sort_by(|a, b| a.at_s.total_cmp(&b.at_s));
        Ok(Self {
            ambient_c,
            humidity_percent,
            seed,
            board,
            instruments,
            cells,
            salvage: file.salvage.map(BoxEntry::check).transpose()?,
            days_later,
            faults: file.fault,
            hardware: file.hardware,
            plug: file.plug.unwrap_or_default(),
            maq20: file.maq20,
            load,
            bus_v,
        })
    }

    /// The bought instruments that it has in place of a board, a supply first. Such a scenario is
    /// for an [`crate::InstrumentBench`].
    pub fn instruments(&self) -> &[InstrumentKind] {
        &self.instruments
    }

    /// The kind of board, unless it has [`Self::instruments`].
    pub fn board(&self) -> BoardKind {
        self.board
    }

    /// The part that measures voltage and current.
    pub fn meter(&self) -> Meter {
        self.hardware.sensor
    }
}

fn holder_for(preset: &str) -> Holder {
    match preset.to_lowercase() {
        name if name.ends_with("-aaa") => Holder::Aaa,
        name if name.ends_with("-aa") => Holder::Aa,
        name if name.starts_with("usb") => Holder::Usb,
        _ => Holder::Lithium,
    }
}

//! What a scenario can make go wrong.

use cellbench_engine::Problem;
use serde::Deserialize;

use crate::Mishap;
use crate::cell::{Cell, CellSpec};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Kind {
    InternalHeating,
    Ambient,
    Humidity,
    HumiditySensorLost,
    BoardHeating,
    BoardProbeOpen,
    LinkDrop,
    LinkDropToBoard,
    LinkDropToHost,
    LinkNoise,
    Unplug,
    DeviceReset,
    CoreHang,
    FirmwareCrash,
    ProbeOpen,
    ProbeJump,
    CellRemoved,
    CellInserted,
    CellSwapped,
    CellShorted,
    SelfDischarge,
    TapOpen,
    SwitchStuckOn,
    ChargerStuckOn,
    BranchDead,
    BalancerDead,
    TapError,
    ChargerError,
    MasterStuckOn,
    SinkLeak,
    FuseBlown,
    CurrentNoise,
    SensorLost,
    SensorFrozen,
    SensorBusStuck,
    SourceSilent,
    SourceGarbled,
    SourceException,
    SourceOverload,
    RelayStuck,
    StartIgnored,
    StopIgnored,
    SettingsIgnored,
    WrongMode,
    ReportInReply,
    PanelStart,
    PanelStop,
}

impl Kind {
    /// Whether it can befall a board, and whether it can befall an instrument.
    fn befalls(self) -> (bool, bool) {
        match self {
            Self::StartIgnored
            | Self::StopIgnored
            | Self::SettingsIgnored
            | Self::WrongMode
            | Self::ReportInReply
            | Self::PanelStart
            | Self::PanelStop => (false, true),
            Self::InternalHeating
            | Self::Ambient
            | Self::LinkDrop
            | Self::LinkDropToBoard
            | Self::LinkDropToHost
            | Self::LinkNoise
            | Self::Unplug
            | Self::DeviceReset
            | Self::ProbeOpen
            | Self::CellRemoved
            | Self::CellInserted
            | Self::CellSwapped
            | Self::CellShorted
            | Self::SelfDischarge
            | Self::SwitchStuckOn
            | Self::FuseBlown => (true, true),
            _ => (true, false),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Fault {
    pub(crate) at_s: f64,
    pub(crate) kind: Kind,
    pub(crate) cell: Option<usize>,
    pub(crate) value: Option<f64>,
    /// Which of a supply and a load, from 1. Both if it is not given.
    pub(crate) instrument: Option<usize>,
}

impl Fault {
    /// What it does to a cable, if anything.
    pub(crate) fn of_link(&self) -> Option<Mishap> {
        let value = self.value.unwrap_or_default();
        let lasting_s = self.value.unwrap_or(f64::INFINITY);
        Some(match self.kind {
            Kind::LinkDrop => Mishap::LinkDrop(value),
            Kind::LinkDropToBoard => Mishap::LinkDropToBoard(lasting_s),
            Kind::LinkDropToHost => Mishap::LinkDropToHost(lasting_s),
            Kind::LinkNoise => Mishap::LinkNoise(value),
            Kind::Unplug => Mishap::Unplug(self.value),
            _ => return None,
        })
    }

    /// A swap needs a cell to put in.
    pub(crate) fn check_spare(&self, cells: &[CellSpec]) -> Result<(), Problem> {
        let number = self.cell.unwrap_or(1);
        let has_spare = cells.get(number - 1).is_some_and(|cell| cell.spare.is_some());
        if self.kind == Kind::CellSwapped && !has_spare {
            let cause = format!("Cell {number} is to be swapped, and has no spare.");
            return Err(Problem::new(cause, "Describe the other cell under [cell.spare]."));
        }
        Ok(())
    }

    /// `instruments` is zero on a board.
    pub(crate) fn check(&self, cells: usize, instruments: usize) -> Result<(), Problem> {
        let (on_boards, on_instruments) = self.kind.befalls();
        if instruments == 0 && (!on_boards || self.instrument.is_some()) {
            return Err(Problem::new(
                "It is a fault of a bought instrument, and this is a board.",
                "Leave it out.",
            ));
        } else if instruments > 0 && !on_instruments {
            return Err(Problem::new(
                "It is a fault of a board, and this is a bought instrument.",
                "Leave it out.",
            ));
        }
        if let Some(number) = self.instrument {
            Problem::check_range("instrument", number as f64, 1.0..=instruments as f64)?;
        }
        Problem::check_range("at_s", self.at_s, 0.0..=1e8)?;
        if let Some(cell) = self.cell {
            Problem::check_range("cell", cell as f64, 1.0..=cells as f64)?;
        }
        let (range, unit) = match self.kind {
            Kind::InternalHeating | Kind::BoardHeating => (0.0..=1000.0, "watts"),
            Kind::Ambient => (-60.0..=200.0, "degrees Celsius"),
            Kind::ChargerError | Kind::TapError => (-5.0..=5.0, "volts"),
            Kind::BranchDead => (1.0..=10.0, "branches from 1"),
            Kind::PanelStart => (0.01..=40.0, "amperes"),
            Kind::Humidity => (0.0..=100.0, "percent"),
            Kind::LinkDrop | Kind::CellSwapped => (0.0..=1e8, "seconds"),
            Kind::LinkNoise => (0.0..=1.0, "damaged bytes per byte"),
            Kind::SinkLeak | Kind::CurrentNoise | Kind::SelfDischarge => (0.0..=10.0, "amperes"),
            _ => {
                return self
                    .value
                    .map_or(Ok(()), |value| Problem::check_range("value", value, 0.0..=1e8));
            }
        };
        match self.value {
            Some(value) => Problem::check_range("value", value, range),
            None => Err(Problem::new("It has no `value`.", format!("Give one, in {unit}."))),
        }
    }
}

impl Cell {
    /// Carries out a fault, if it is one of a cell.
    pub(crate) fn inject(&mut self, fault: &Fault) {
        let value = fault.value.unwrap_or_default();
        match fault.kind {
            Kind::InternalHeating => self.heating_w = value,
            Kind::SelfDischarge => self.leak(value),
            Kind::CellShorted => self.shorted = true,
            Kind::CellRemoved => self.removed = true,
            Kind::CellInserted => self.removed = false,
            Kind::CellSwapped => self.swap(value),
            _ => {}
        }
    }
}

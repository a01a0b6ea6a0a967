//! What a user can do to a simulated bench while it runs.

use cellbench_engine::Problem;

use crate::scenario::fault::{Fault, Kind};

/// Enough to take an 18650 past its limits within a minute or two.
const HEATING_W: f64 = 25.0;
/// Longer than any run goes on by itself without its link.
const UNPLUGGED_S: f64 = 15.0;
const DAMAGED_SHARE: f64 = 0.001;

/// One of a scenario's faults, brought about by hand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trouble {
    /// The cell is taken out of its holder.
    PullCell,
    /// It is put back.
    PutCellIn,
    /// It heats from inside, and does not stop.
    HeatCell,
    /// It is shorted inside.
    ShortCell,
    /// The wire of its temperature probe breaks.
    BreakProbe,
    /// The load's switch no longer turns off.
    StickSwitch,
    /// Bytes on the link are damaged from now on.
    DamageLink,
    /// The USB cable is out for a while.
    Unplug,
    /// The board or instrument restarts.
    Restart,
}

impl Trouble {
    /// The fault that it is, now, for the cell of this number. `has_cell` is whether there is one.
    pub(crate) fn fault(self, cell: usize, has_cell: bool) -> Result<Fault, Problem> {
        let (kind, value) = match self {
            Self::PullCell => (Kind::CellRemoved, None),
            Self::PutCellIn => (Kind::CellInserted, None),
            Self::HeatCell => (Kind::InternalHeating, Some(HEATING_W)),
            Self::ShortCell => (Kind::CellShorted, None),
            Self::BreakProbe => (Kind::ProbeOpen, None),
            Self::StickSwitch => (Kind::SwitchStuckOn, Some(1.0)),
            Self::DamageLink => (Kind::LinkNoise, Some(DAMAGED_SHARE)),
            Self::Unplug => (Kind::Unplug, Some(UNPLUGGED_S)),
            Self::Restart => (Kind::DeviceReset, None),
        };
        let needs_cell =
            matches!(self, Self::PullCell | Self::PutCellIn | Self::HeatCell | Self::ShortCell);
        if needs_cell && !has_cell {
            return Err(Problem::new(
                "This simulator has no cell for that slot.",
                "Choose another slot, or give its scenario one more [[cell]].",
            ));
        }
        Ok(Fault { at_s: 0.0, kind, cell: Some(cell), value, instrument: None })
    }
}

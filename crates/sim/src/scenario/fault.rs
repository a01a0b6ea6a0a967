//! What a scenario can make go wrong.

use cellbench_engine::Problem;
use serde::Deserialize;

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
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Fault {
    pub(crate) at_s: f64,
    pub(crate) kind: Kind,
    pub(crate) cell: Option<usize>,
    pub(crate) value: Option<f64>,
}

impl Fault {
    pub(crate) fn check(&self, cells: usize) -> Result<(), Problem> {
        Problem::check_range("at_s", self.at_s, 0.0..=1e8)?;
        if let Some(cell) = self.cell {
            Problem::check_range("cell", cell as f64, 1.0..=cells as f64)?;
        }
        let (range, unit) = match self.kind {
            Kind::InternalHeating | Kind::BoardHeating => (0.0..=1000.0, "watts"),
            Kind::Ambient => (-60.0..=200.0, "degrees Celsius"),
            Kind::ChargerError | Kind::TapError => (-5.0..=5.0, "volts"),
            Kind::BranchDead => (1.0..=10.0, "branches from 1"),
            Kind::Humidity => (0.0..=100.0, "percent"),
            Kind::LinkDrop => (0.0..=1e8, "seconds"),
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

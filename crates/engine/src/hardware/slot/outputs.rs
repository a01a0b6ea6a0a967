//! A board's outputs by their roles, and what its readings say is switched on.

use cellbench_protocol::{Description, Duty, OutputRole, PwmStage};

use crate::{Direction, Levels, Problem, Readings, Slot};

/// The outputs of a current stage that a PWM sets, by index.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PwmPath {
    pub(crate) master: usize,
    pub(crate) gate: usize,
    pub(crate) level: usize,
    pub(crate) pwm: PwmStage,
    pub(crate) fan: Option<usize>,
}

/// The outputs that are asked about on every batch.
#[derive(Clone, Debug)]
pub(super) struct OutputMap {
    pub(super) sink: Option<PwmPath>,
    pub(super) source: Option<PwmPath>,
    /// Sets of outputs, as bits: the gates of loads and of chargers, and the chargers' PWMs.
    loads: u32,
    pub(super) chargers: u32,
    charge_levels: u32,
}

fn index_of(board: &Description, role: OutputRole) -> Option<usize> {
    board.outputs.iter().position(|output| output.role == role)
}

impl OutputMap {
    pub(super) fn of(board: &Description) -> Self {
        let bits = |roles: &[OutputRole]| {
            let ours =
                board.outputs.iter().zip(0..).filter(|(output, _)| roles.contains(&output.role));
            ours.fold(0, |mask, (_, index)| mask | 1u32 << index)
        };
        let path = |gate: OutputRole, level: OutputRole| {
            let level = index_of(board, level)?;
            Some(PwmPath {
                master: index_of(board, OutputRole::Master)?,
                gate: index_of(board, gate)?,
                level,
                pwm: board.outputs[level].pwm.filter(|pwm| pwm.span.0 > 0 && pwm.steps > 0)?,
                fan: index_of(board, OutputRole::Fan),
            })
        };
        Self {
            sink: path(OutputRole::SinkGate, OutputRole::SinkLevel),
            source: path(OutputRole::ChargeGate, OutputRole::ChargeLevel),
            loads: bits(&[OutputRole::SinkGate, OutputRole::Branch]),
            chargers: bits(&[
                OutputRole::ChargeGate,
                OutputRole::LithiumCharger,
                OutputRole::NickelCharger,
                OutputRole::Outlet,
            ]),
            charge_levels: bits(&[OutputRole::ChargeLevel]),
        }
    }
}

impl Slot {
    pub(crate) fn output(&self, role: OutputRole) -> Option<usize> {
        index_of(&self.board, role)
    }

    /// Whether these levels have the output of this role on.
    pub fn is_on(&self, levels: &Levels, role: OutputRole) -> bool {
        self.output(role).is_some_and(|output| levels.get(output).is_on())
    }

    /// Whether a cell of a pack, from 0, has its bleed or converter on.
    pub fn balances(&self, readings: &Readings, cell: usize) -> bool {
        readings.is_bled(cell, self.is_on(&readings.levels, OutputRole::SharedBleed))
    }

    /// Whether these levels turn on anything that can put current into the cell.
    pub(crate) fn charges(&self, levels: &Levels) -> bool {
        levels.any_of(self.outputs.chargers | self.outputs.charge_levels)
    }

    /// Whether the bench reports a charger on.
    pub(crate) fn is_charging(&self, readings: &Readings) -> bool {
        self.charges(&readings.levels) || readings.driving == Some(Direction::Charge)
    }

    /// Whether the bench reports a whole path from the cell to a load or a charger.
    pub(crate) fn is_connected(&self, readings: &Readings) -> bool {
        let levels = &readings.levels;
        let is_gate_on = levels.any_of(self.outputs.loads | self.outputs.chargers);
        (is_gate_on && self.is_on(levels, OutputRole::Master)) || readings.may_be_driving()
    }

    /// Whether the bench reports anything but the fan on.
    pub(crate) fn is_powered(&self, readings: &Readings) -> bool {
        self.with(readings.levels, OutputRole::Fan, false).any_on() || readings.may_be_driving()
    }

    /// These levels with the output of this role on, if there is one and `on` says so.
    pub(crate) fn with(&self, mut levels: Levels, role: OutputRole, on: bool) -> Levels {
        if let Some(output) = self.output(role) {
            levels.set(output, if on { Duty::FULL } else { Duty::OFF });
        }
        levels
    }

    /// The board's PWM stage for current in this direction.
    pub(crate) fn pwm_path(&self, direction: Direction) -> Result<PwmPath, Problem> {
        let path = match direction {
            Direction::Discharge => self.outputs.sink,
            Direction::Charge => self.outputs.source,
        };
        path.ok_or_else(|| self.capabilities.lacks_path(direction))
    }
}

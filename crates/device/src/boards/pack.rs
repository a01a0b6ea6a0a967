//! The `pack` board: a charge stage for four cells in series, and a bleed across each. See
//! `docs/hardware/pack.md`.

use cellbench_protocol::{Balancer, ChannelRole, Fixed, Micro, Millis, OutputRole, PwmStage};

use super::description::{Board, OutputSpec, aged, fast, gate, per_cell, probe, range, slow};
use super::single::STAGE;
use crate::chips::ntc::temperature;
use crate::chips::{ads, ntc};

/// How many cells it has taps for. One is read on each tick.
pub const CELLS: usize = 4;
/// The channel of each cell's voltage.
pub const CELL_VOLTAGE: usize = 4;
/// The channel of each cell's probe, which is on the ADS1115, and its conversion.
pub const PROBES: (usize, ads::Conversion) = (5, ntc::on_reference);
/// The cell's sensor sees a hundredth of it on its shunt pins, and so gives microvolts where it
/// would give the microamperes through this shunt.
pub const DIVIDER_MILLIOHMS: i32 = 10;

/// The output of the master disconnect, which also connects the bleeds.
pub const MASTER: usize = 0;
/// The output that enables the charge stage.
pub const CHARGE: usize = 1;
/// The output that sets its current.
pub const CHARGE_LEVEL: usize = 2;
/// The output of the gate for outside relays.
pub const SHARED_BLEED: usize = 3;

const BLEED_MILLIOHMS: u16 = 4000;
const CHARGER: PwmStage = PwmStage { span: Micro::milli(4400), rated: Micro::milli(3750), ..STAGE };

/// The board.
pub static BOARD: Board = Board {
    name: "pack",
    period: Millis(2),
    batch: Millis(10),
    pack: Some((CELLS, Balancer::Bleed { milliohms: BLEED_MILLIOHMS })),
    slots: 1,
    shunt_milliohms: 15,
    adc: &[(2, temperature), (3, temperature)],
    tap: None,
    inputs: &[],
    channels: &[
        aged(fast(ChannelRole::Voltage, range(-100, 36_000), range(-100, 18_500), 1000), 4),
        aged(fast(ChannelRole::Current, range(-12_000, 12_000), range(-100, 4300), 3500), 4),
        probe(ChannelRole::BoardTemperature, 70),
        probe(ChannelRole::ChargerTemperature, 70),
        // A neighbour's bleed adds the drop in a tap's wire, and an unused tap reads nothing.
        per_cell(aged(
            slow(ChannelRole::CellVoltage, range(-16_000, 16_000), range(-300, 4700)),
            20,
        )),
        per_cell(probe(ChannelRole::CellTemperature, 60)),
    ],
    outputs: &[
        gate("master", OutputRole::Master, 0),
        gate("charge", OutputRole::ChargeGate, 0),
        OutputSpec { pwm: Some(CHARGER), ..gate("charge-level", OutputRole::ChargeLevel, 0) },
        OutputSpec {
            fixed: Some(Fixed::Load { milliohms: BLEED_MILLIOHMS, path_milliohms: 200 }),
            ..gate("shared-bleed", OutputRole::SharedBleed, 0)
        },
    ],
};

//! The `disposal` board: ten resistors and three chargers behind an input selector. See
//! `docs/hardware/disposal.md`.

use cellbench_protocol::{ChannelRole, Fixed, Holder, Input, Micro, Millis, OutputRole};

use super::description::{
    Board, CURRENT_SPEC, OutputSpec, SHUNT_MILLIOHMS, VOLTAGE_SPEC, gate, probe, range, slow,
};
use crate::chips::ntc::temperature;

/// The output of the first branch. The others follow it.
pub const BRANCH: usize = 0;
/// How many branches there are.
pub const BRANCHES: usize = 10;
/// The output of the master disconnect.
pub const MASTER: usize = 10;
/// The output of the lithium charger.
pub const LITHIUM_CHARGER: usize = 11;
/// The output of the nickel charger.
pub const NICKEL_CHARGER: usize = 12;
/// The output of the 5 V outlet.
pub const OUTLET: usize = 13;
/// The output of the fan.
pub const FAN: usize = 14;

const DRAINING: u32 = (1 << BRANCHES) - 1;
const CHARGING: u32 = 1 << LITHIUM_CHARGER | 1 << NICKEL_CHARGER | 1 << OUTLET;
/// Selector positions, as bits.
const PAIRS: u16 = 1 << 0 | 1 << 3;
const LITHIUM: u16 = 1 << 6;
const OWN_OUTLET: u16 = 1 << 8;

const fn branch(name: &'static str) -> OutputSpec {
    let fixed = Some(Fixed::Load { milliohms: 10_000, path_milliohms: 100 });
    OutputSpec { fixed, inputs: !OWN_OUTLET, ..gate(name, OutputRole::Branch, CHARGING) }
}

const fn charger(
    name: &'static str,
    role: OutputRole,
    own: usize,
    inputs: u16,
    milli: [i32; 2],
) -> OutputSpec {
    let fixed = Some(Fixed::Source { volts: Micro::milli(milli[0]), amps: Micro::milli(milli[1]) });
    OutputSpec { fixed, inputs, ..gate(name, role, (DRAINING | CHARGING) & !(1 << own)) }
}

const fn input(holder: Holder, cell: u8) -> Input {
    Input { holder, cell }
}

/// The board.
pub static BOARD: Board = Board {
    name: "disposal",
    period: Millis(1),
    batch: Millis(10),
    pack: None,
    slots: 1,
    shunt_milliohms: SHUNT_MILLIOHMS,
    adc: &[(2, temperature), (3, temperature), (4, temperature)],
    tap: Some(5),
    inputs: &[
        input(Holder::Aa, 0),
        input(Holder::Aa, 1),
        input(Holder::Aa, 2),
        input(Holder::Aaa, 0),
        input(Holder::Aaa, 1),
        input(Holder::Aaa, 2),
        input(Holder::Lithium, 0),
        input(Holder::Usb, 0),
        input(Holder::Outlet, 0),
    ],
    channels: &[
        VOLTAGE_SPEC,
        CURRENT_SPEC,
        probe(ChannelRole::CellTemperature, 60),
        probe(ChannelRole::BoardTemperature, 70),
        probe(ChannelRole::ChargerTemperature, 70),
        slow(ChannelRole::TapVoltage, range(-100, 36_000), range(-100, 2000)),
    ],
    outputs: &[
        branch("branch-1"),
        branch("branch-2"),
        branch("branch-3"),
        branch("branch-4"),
        branch("branch-5"),
        branch("branch-6"),
        branch("branch-7"),
        branch("branch-8"),
        branch("branch-9"),
        branch("branch-10"),
        gate("master", OutputRole::Master, 0),
        charger(
            "lithium-charger",
            OutputRole::LithiumCharger,
            LITHIUM_CHARGER,
            LITHIUM,
            [4200, 1000],
        ),
        charger("nickel-charger", OutputRole::NickelCharger, NICKEL_CHARGER, PAIRS, [3600, 800]),
        charger("outlet", OutputRole::Outlet, OUTLET, OWN_OUTLET, [5000, 2400]),
        gate("fan", OutputRole::Fan, 0),
    ],
};

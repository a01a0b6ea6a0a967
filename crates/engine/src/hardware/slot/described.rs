//! What a Cellbench board can do, worked out from its description of itself.

use cellbench_protocol::{Balancer, ChannelRole, Description, MAX_LEASE, OutputRole};

use super::outputs::{OutputMap, PwmPath};
use crate::{
    AdjustablePath, Balancing, Capabilities, Enforced, HostLoss, Modes, PackSupport, Probes,
};

/// A stack's voltage comes through a divider and its current through a 1 mΩ shunt, which makes
/// both this many times as coarse as a single cell's.
const STACK_COARSENESS: f64 = 20.0;

pub(super) fn capabilities(board: &Description, outputs: &OutputMap) -> Capabilities {
    let senses = |role| board.channels.iter().any(|channel| channel.role == role);
    let has_output = |role| board.outputs.iter().any(|output| output.role == role);
    // The host's regulator gives every mode.
    let adjustable = |path: PwmPath| AdjustablePath {
        is_fast: path.pwm.fast,
        ..AdjustablePath::new(path.pwm.rated.units(), Modes::ALL)
    };
    let balancing = match board.balancer {
        Some(Balancer::Flyback(_)) => Balancing::Active,
        _ => Balancing::Passive,
    };
    let is_stack = balancing == Balancing::Active;
    Capabilities {
        name: board.board.to_string(),
        load: outputs.sink.map(adjustable),
        charger: outputs.source.map(adjustable),
        regulates_itself: false,
        timed_pulses: outputs.sink.is_some(),
        charger_ics: outputs.chargers != 0 && !has_output(OutputRole::ChargeLevel),
        resistor_bank: has_output(OutputRole::Branch),
        pack: (board.cells > 0).then_some(PackSupport { cells: board.cells, balancing }),
        takes_batteries: false,
        most_v: f64::INFINITY,
        senses_through_leads: false,
        senses_foreign_current: is_stack,
        sample_period_s: f64::from(board.sample_period.0) / 1e3,
        voltage_step_v: board.voltage_step.units(),
        current_step_a: 0.0,
        temperature_step_k: 0.0,
        coarseness: if is_stack { STACK_COARSENESS } else { 1.0 },
        probes: Probes {
            cell: senses(ChannelRole::CellTemperature),
            board: senses(ChannelRole::BoardTemperature),
            charger: senses(ChannelRole::ChargerTemperature),
            humidity: senses(ChannelRole::Humidity),
            pair_tap: senses(ChannelRole::TapVoltage),
        },
        empty_holder_floats: true,
        enforces: Enforced { voltage: true, current: true, temperature: true },
        host_loss: HostLoss::SwitchesOff { within_s: f64::from(MAX_LEASE.0) / 1e3 },
    }
}

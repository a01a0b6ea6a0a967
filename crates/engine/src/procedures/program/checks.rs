//! Whether a program suits the bench, and the cell that is in it.

use super::{Drive, Op, Program, Role, Step};
use crate::control::thermal::COLD_C;
use crate::safety::charge_checks::check_charging_temperature;
use crate::safety::sensors::cell_celsius;
use crate::{Capabilities, Direction, Problem, Profile, Readings};

/// Whether the bench can carry out every step. The currents have been checked as they were written.
pub(crate) fn check_bench(
    program: &Program,
    profile: &Profile,
    capabilities: &Capabilities,
) -> Result<(), Problem> {
    let watches_temperature =
        |step: &Step| step.until.above_c.is_some() || step.until.below_c.is_some();
    let needs_probe =
        program.charges() || program.most_c.is_some() || program.steps().any(watches_temperature);
    if needs_probe && !capabilities.probes.cell {
        return Err(capabilities.lacks("probe for the cell's temperature"));
    }
    // A nickel cell is told from an alkaline one by a pulse before it is charged.
    let needs_pulses = program.ops.iter().any(|op| matches!(op, Op::Pulse(_)))
        || program.steps().any(|step| step.pulse_every_ah.is_some())
        || (program.charges() && profile.chemistry.is_nickel());
    if needs_pulses && !capabilities.timed_pulses {
        return Err(capabilities.lacks("load that can time a resistance pulse"));
    }
    for step in program.steps() {
        let Drive::Hold { out_a, in_a, .. } = step.drive else { continue };
        for (direction, most_a) in [(Direction::Discharge, out_a), (Direction::Charge, in_a)] {
            if most_a > 0.0 && !capabilities.path(direction)?.modes.voltage {
                return Err(capabilities.lacks("constant-voltage mode"));
            }
        }
    }
    Ok(())
}

/// Whether a program's first step makes sense on what is in the slot now.
pub(crate) fn check_first_step(
    program: &Program,
    profile: &Profile,
    readings: &Readings,
    volts: f64,
) -> Result<(), Problem> {
    match program.steps().next() {
        Some(Step { fast: true, .. }) if cell_celsius(readings)? <= COLD_C.enter => Ok(()),
        Some(Step {
            drive: Drive::Amps(Direction::Charge, _) | Drive::Watts(Direction::Charge, _),
            ..
        }) => check_charging_temperature(profile, readings),
        Some(Step { role: Role::Measure, until, .. })
            if until.below_v.is_some_and(|cutoff_v| volts <= cutoff_v) =>
        {
            Err(Problem::new(
                format!(
                    "The cell is already empty: it rests at {volts:.3} V, which is not above the cut-off."
                ),
                "Charge it first.",
            ))
        }
        _ => Ok(()),
    }
}

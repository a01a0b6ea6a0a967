//! Holds a run to those of its limits that the bench does not enforce by itself.

use crate::safety::faults;
use crate::safety::sensors::check_present;
use crate::{Enforced, Limits, Problem, Readings, Sample};

/// Checks a batch that was taken under `limits`, with a load or a charger on.
pub(crate) fn check(
    enforced: Enforced,
    limits: &Limits,
    readings: &Readings,
) -> Result<(), Problem> {
    if enforced.voltage && enforced.current && enforced.temperature {
        return Ok(());
    }
    if let Some(celsius) =
        readings.cell_c.filter(|&celsius| !enforced.temperature && celsius >= limits.max_c)
    {
        return Err(faults::overheated(celsius, limits.max_c));
    }
    let Some(Sample { voltage_v, current_a, .. }) = readings.mean() else { return Ok(()) };
    if !enforced.voltage {
        check_present(voltage_v)?;
        if voltage_v < limits.min_v {
            return Err(faults::under_voltage(voltage_v, limits.min_v));
        }
        if voltage_v > limits.max_v {
            return Err(faults::over_voltage(voltage_v, limits.max_v));
        }
    }
    let limit_a = if current_a < 0.0 { limits.discharge_a } else { limits.charge_a };
    if !enforced.current && current_a.abs() > limit_a {
        let cause = faults::over_current(current_a, limit_a).cause;
        return Err(Problem::new(
            cause,
            "Check that the instrument is in its constant-current mode. If the current goes on, disconnect the battery.",
        ));
    }
    Ok(())
}

//! What must hold while every converter is off.

use cellbench_protocol::ChannelRole;

use super::ActiveBalance;
use crate::procedures::balance::averaging::Averages;
use crate::quantity::amps;
use crate::safety::{faults, pack_wiring};
use crate::{Problem, Readings};

const DISAGREES_V: f64 = 0.04;

impl ActiveBalance {
    /// Whether a BMS agrees with the board. It may lag a change of load, but not for long.
    pub(super) fn agrees(&mut self, theirs_v: &[f64], own_v: &[f64]) -> Result<bool, Problem> {
        let Some(module) =
            (0..own_v.len()).find(|&module| (theirs_v[module] - own_v[module]).abs() > DISAGREES_V)
        else {
            self.disagreements = 0;
            return Ok(true);
        };
        self.disagreements += 1;
        if self.disagreements < 8 {
            return Ok(false);
        }
        Err(Problem::new(
            format!(
                "The BMS has module {} at {:.3} V, and the board at {:.3} V.",
                module + 1,
                theirs_v[module],
                own_v[module]
            ),
            "Check which signal is mapped to which module.",
        ))
    }

    pub(super) fn check(
        &self,
        averages: &Averages,
        readings: &Readings,
    ) -> Result<Vec<f64>, Problem> {
        let own_v =
            readings.own_volts().ok_or_else(|| faults::sensor_fault(ChannelRole::Voltage))?;
        let series = self.converters.len();
        let slack_v = self.slot.tap_slack_v(readings);
        pack_wiring::check(
            &averages.cells_v,
            averages.pack_v,
            series,
            &self.profile,
            self.allowed_v()[0] - 0.1,
            slack_v,
        )?;
        let stray = readings
            .cells
            .iter()
            .filter_map(|cell| cell.amps)
            .chain(readings.bus_a)
            .map(f64::abs)
            .fold(0.0, f64::max);
        if stray > 0.15 {
            return Err(Problem::new(
                format!(
                    "{} flows with every converter off: a switch or a gate driver has failed.",
                    amps(stray)
                ),
                "Disconnect the modules, and check the converters.",
            ));
        }
        Ok(own_v)
    }
}

//! The parts that a scenario's board is built with, and their errors.

use cellbench_engine::Problem;
use serde::Deserialize;

/// The part that measures voltage and current.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Meter {
    /// The 20-bit INA228.
    #[default]
    Ina228,
    /// The 16-bit INA226.
    Ina226,
}

/// What is left out is drawn from the seed, within the parts' tolerances.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Hardware {
    #[serde(default)]
    pub(crate) sensor: Meter,
    pub(crate) voltage_noise_v: Option<f64>,
    pub(crate) voltage_gain_error: Option<f64>,
    pub(crate) current_gain_error: Option<f64>,
    pub(crate) sense_ohm: Option<f64>,
    pub(crate) sink_gain_error: Option<f64>,
    pub(crate) sink_offset_a: Option<f64>,
    pub(crate) charge_gain_error: Option<f64>,
    pub(crate) charge_offset_a: Option<f64>,
    pub(crate) lead_ohm: Option<f64>,
    pub(crate) tap_ohm: Option<f64>,
    pub(crate) shared_lead_ohm: Option<f64>,
    pub(crate) link_delay_ms: Option<f64>,
    pub(crate) probe_loss: Option<f64>,
    /// The number by which a bought instrument gives its model.
    pub(crate) model: Option<u32>,
    /// Whether a bought load senses the voltage at the battery.
    pub(crate) remote_sense: Option<bool>,
}

impl Hardware {
    pub(super) fn check(&self) -> Result<(), Problem> {
        [
            ("voltage_noise_v", self.voltage_noise_v, 0.0..=0.1),
            ("voltage_gain_error", self.voltage_gain_error, -0.5..=0.5),
            ("current_gain_error", self.current_gain_error, -0.5..=0.5),
            ("sense_ohm", self.sense_ohm, 0.0..=1.0),
            ("sink_gain_error", self.sink_gain_error, -0.9..=2.0),
            ("sink_offset_a", self.sink_offset_a, -1.0..=1.0),
            ("charge_gain_error", self.charge_gain_error, -0.9..=2.0),
            ("charge_offset_a", self.charge_offset_a, -1.0..=1.0),
            ("lead_ohm", self.lead_ohm, 0.0..=1000.0),
            ("tap_ohm", self.tap_ohm, 0.0..=1.0),
            ("shared_lead_ohm", self.shared_lead_ohm, 0.0..=10.0),
            ("link_delay_ms", self.link_delay_ms, 0.0..=5000.0),
            ("probe_loss", self.probe_loss, 0.0..=0.5),
        ]
        .into_iter()
        .try_for_each(|(name, value, range)| {
            value.map_or(Ok(()), |value| Problem::check_range(name, value, range))
        })
    }
}

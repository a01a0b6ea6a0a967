//! One row of a log.

use std::io;
use std::io::Write;
use std::sync::Arc;

use cellbench_engine::{Sample, Totals};

pub(crate) const TIME: &str = "Test Time / s";
pub(crate) const VOLTAGE: &str = "Voltage / V";
pub(crate) const CURRENT: &str = "Current / A";
pub(crate) const CELL_TEMPERATURE: &str = "Surface Temperature / degC";
pub(crate) const BOARD_TEMPERATURE: &str = "Temperature T1 / degC";

pub(crate) const HEADER: [&str; 13] = [
    TIME,
    VOLTAGE,
    CURRENT,
    "Unix Time / s",
    "Cycle Count / 1",
    "Step Count / 1",
    "Charging Capacity / Ah",
    "Discharging Capacity / Ah",
    "Charging Energy / Wh",
    "Discharging Energy / Wh",
    CELL_TEMPERATURE,
    BOARD_TEMPERATURE,
    "DC Internal Resistance / ohm",
];

/// One row of a log.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Row {
    /// The sample, in test time.
    pub sample: Sample,
    /// The cycle, from 1.
    pub cycle: u32,
    /// The step, from 1.
    pub step: u32,
    /// Charge and energy since the start.
    pub totals: Totals,
    /// The cell's probe.
    pub cell_c: Option<f64>,
    /// The heatsink's probe.
    pub board_c: Option<f64>,
    /// A resistance that has just been measured.
    pub resistance_ohm: Option<f64>,
    /// The board's own columns, which the rows of one batch share.
    pub own: Option<Arc<[Option<f64>]>>,
}

impl Row {
    /// Reads back a line of our own, with its Unix time.
    pub(crate) fn parse(line: &str) -> Option<(Self, f64)> {
        let fields: Vec<Option<f64>> = line
            .split(',')
            .map(|field| field.parse().ok().filter(|value: &f64| value.is_finite()))
            .collect();
        let [
            time_s,
            voltage_v,
            current_a,
            unix_s,
            cycle,
            step,
            charge_ah,
            discharge_ah,
            charge_wh,
            discharge_wh,
            cell_c,
            board_c,
            resistance_ohm,
            ..,
        ] = fields[..]
        else {
            return None;
        };
        let row = Self {
            sample: Sample { time_s: time_s?, voltage_v: voltage_v?, current_a: current_a? },
            cycle: cycle? as u32,
            step: step? as u32,
            totals: Totals {
                discharge_ah: discharge_ah?,
                charge_ah: charge_ah?,
                discharge_wh: discharge_wh?,
                charge_wh: charge_wh?,
            },
            cell_c,
            board_c,
            resistance_ohm,
            ..Self::default()
        };
        Some((row, unix_s?))
    }

    /// Every field is a plain number, so nothing needs quoting. `own` has the decimals of each of
    /// the board's own columns.
    pub(crate) fn write(
        &self,
        unix_origin_s: f64,
        own: &[usize],
        out: &mut impl Write,
    ) -> io::Result<()> {
        let Sample { time_s, voltage_v, current_a } = self.sample;
        let Totals { charge_ah, discharge_ah, charge_wh, discharge_wh } = self.totals;
        let unix_s = unix_origin_s + time_s;
        let cycle = self.cycle;
        let step = self.step;
        write!(out, "{time_s:.3},{voltage_v:.6},{current_a:.6},{unix_s:.3},{cycle},{step},")?;
        write!(out, "{charge_ah:.8},{discharge_ah:.8},{charge_wh:.8},{discharge_wh:.8}")?;
        let values = self.own.iter().flat_map(|values| values.iter().copied());
        for (value, decimals) in [(self.cell_c, 2), (self.board_c, 2), (self.resistance_ohm, 6)]
            .into_iter()
            .chain(values.chain(std::iter::repeat(None)).zip(own.iter().copied()))
        {
            match value {
                Some(value) => write!(out, ",{value:.decimals$}")?,
                None => write!(out, ",")?,
            }
        }
        writeln!(out)
    }
}

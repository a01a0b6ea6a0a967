//! The plant's real state, free of sensor error: what tests judge the controller by.

use std::io;
use std::io::Write;

/// The first line of a truth file.
pub const TRUTH_HEADER: &str = "time_s,cell,voltage_v,current_a,temperature_c,soc,fan";
/// Rows are 100 ms apart until then, and a second apart after.
const FINE_UNTIL_US: u64 = 600_000_000;

/// The cell at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct TrueState {
    /// Across its own ends.
    pub voltage_v: f64,
    /// Positive charges it.
    pub current_a: f64,
    /// Its temperature.
    pub temperature_c: f64,
    /// Its charge as a share of its capacity.
    pub soc: f64,
}

/// The worst and the sum of every step so far.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Extremes {
    /// The lowest voltage while current was drawn.
    pub min_loaded_v: Option<f64>,
    /// The highest voltage while current was put in.
    pub max_charging_v: Option<f64>,
    /// The largest current out.
    pub max_discharge_a: f64,
    /// The largest current in.
    pub max_charge_a: f64,
    /// The highest temperature while current flowed.
    pub max_loaded_c: Option<f64>,
    /// The end of the last step in which current flowed.
    pub last_current_s: Option<f64>,
    /// The end of the last step in which any pin but the fan's and the selector's was high.
    pub last_energised_s: Option<f64>,
    /// The highest temperature of the heatsink or resistor bank.
    pub max_board_c: f64,
    /// Charge out, summed over the cells.
    pub discharge_ah: f64,
    /// Charge in.
    pub charge_ah: f64,
    /// Energy out.
    pub discharge_wh: f64,
    /// Energy in.
    pub charge_wh: f64,
}

impl Extremes {
    pub(crate) fn add(&mut self, time_s: f64, step_s: f64, state: &TrueState) {
        let TrueState { voltage_v, current_a, temperature_c, .. } = *state;
        if current_a == 0.0 {
            return;
        }
        let ah = current_a.abs() * (step_s / 3600.0);
        if current_a < 0.0 {
            lower(&mut self.min_loaded_v, voltage_v);
            self.max_discharge_a = self.max_discharge_a.max(-current_a);
            self.discharge_ah += ah;
            self.discharge_wh += ah * voltage_v;
        } else {
            raise(&mut self.max_charging_v, voltage_v);
            self.max_charge_a = self.max_charge_a.max(current_a);
            self.charge_ah += ah;
            self.charge_wh += ah * voltage_v;
        }
        raise(&mut self.max_loaded_c, temperature_c);
        self.last_current_s = Some(time_s);
    }
}

/// An extreme seldom moves, so these look before they write.
fn lower(least: &mut Option<f64>, value: f64) {
    if least.is_none_or(|least| value < least) {
        *least = Some(value);
    }
}

fn raise(most: &mut Option<f64>, value: f64) {
    if most.is_none_or(|most| value > most) {
        *most = Some(value);
    }
}

/// Writes the `--truth` file. The first error is kept for [`TruthLog::flush`].
pub(crate) struct TruthLog {
    out: Box<dyn Write + Send>,
    due_us: u64,
    result: io::Result<()>,
}

impl TruthLog {
    pub(crate) fn new(mut out: Box<dyn Write + Send>) -> Self {
        let result = writeln!(out, "{TRUTH_HEADER}");
        Self { out, due_us: 0, result }
    }

    pub(crate) fn offer(
        &mut self,
        time_us: u64,
        cells: impl Iterator<Item = TrueState>,
        fan: bool,
    ) {
        if time_us < self.due_us || self.result.is_err() {
            return;
        }
        let interval_us = if time_us < FINE_UNTIL_US { 100_000 } else { 1_000_000 };
        self.due_us = (time_us / interval_us + 1) * interval_us;
        let time_s = time_us as f64 / 1e6;
        let fan = u8::from(fan);
        self.result = cells.zip(1..).try_for_each(|(TrueState { voltage_v, current_a, temperature_c, soc }, cell)| {
            // Adding zero turns −0 into 0.
            let current_a = current_a + 0.0;
            writeln!(self.out, "{time_s:.1},{cell},{voltage_v:.6},{current_a:.6},{temperature_c:.4},{soc:.7},{fan}")
        });
    }

    pub(crate) fn flush(&mut self) -> io::Result<()> {
        std::mem::replace(&mut self.result, Ok(()))?;
        self.out.flush()
    }
}

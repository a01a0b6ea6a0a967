//! Watches for current that flows with the switches off, which the board cannot know is wrong.

use crate::quantity::amps;
use crate::{Capabilities, Problem, Readings};

/// Three times the INA226's offset on the shunt, and under the 2 mA that flattens a cell in weeks.
const LEAK_A: f64 = 0.0015;
/// A stage's filter has emptied by then.
const OFF_SETTLING_S: f64 = 0.03;
/// The current is judged by the mean of this many samples.
const LEAK_SAMPLES: usize = 100;
/// A converter's own sensor is far coarser than the main one, and its windings take this long to empty.
const CONVERTER_LEAK_A: f64 = 0.1;
const CONVERTER_SETTLING_S: f64 = 0.1;

#[derive(Default)]
pub(crate) struct StrayCurrent {
    /// Since when no stage has been connected, and the current seen since it settled.
    off_since_s: Option<f64>,
    leak: Moments,
    proven_off: bool,
}

#[derive(Default)]
struct Moments {
    count: u32,
    sum: f64,
    squares: f64,
}

impl StrayCurrent {
    /// Whether the current has been measured as zero since [`Self::doubt_off`].
    pub(crate) fn proven_off(&self) -> bool {
        self.proven_off
    }

    pub(crate) fn doubt_off(&mut self) {
        self.off_since_s = None;
        self.leak = Moments::default();
        self.proven_off = false;
    }

    /// On a board with converters the pack's current is another's, and theirs must be zero.
    pub(crate) fn check_converters(
        &mut self,
        master_on: bool,
        readings: &Readings,
    ) -> Result<(), Problem> {
        if master_on {
            self.doubt_off();
            return Ok(());
        }
        let since_s =
            readings.at.seconds() - *self.off_since_s.get_or_insert(readings.at.seconds());
        let stray = readings.cells.iter().zip(1..).find_map(|(cell, number)| {
            Some((cell.amps.filter(|amps| amps.abs() > CONVERTER_LEAK_A)?, number))
        });
        self.proven_off = since_s > CONVERTER_SETTLING_S && stray.is_none();
        match stray.filter(|_| since_s > CONVERTER_SETTLING_S) {
            Some((current_a, number)) => Err(Problem::new(
                format!(
                    "{} flows in the converter of module {number} with everything off.",
                    amps(current_a.abs())
                ),
                "Disconnect the modules now, and check that converter.",
            )),
            None => Ok(()),
        }
    }

    pub(crate) fn check(
        &mut self,
        capabilities: &Capabilities,
        connected: bool,
        master_on: bool,
        readings: &Readings,
    ) -> Result<(), Problem> {
        if connected {
            self.doubt_off();
            return Ok(());
        }
        let settled_s = *self.off_since_s.get_or_insert(readings.at.seconds()) + OFF_SETTLING_S;
        for sample in readings.samples.iter().filter(|sample| sample.time_s > settled_s) {
            self.leak.count += 1;
            self.leak.sum += sample.current_a;
            self.leak.squares += sample.current_a * sample.current_a;
        }
        if (self.leak.count as usize) < capabilities.samples(LEAK_SAMPLES) {
            return Ok(());
        }
        let Moments { count, sum, squares } = std::mem::take(&mut self.leak);
        let mean = sum / f64::from(count);
        let count = f64::from(count);
        let noise = ((squares / count - mean * mean).max(0.0) / count).sqrt();
        let zero_a = match capabilities.regulates_itself {
            true => capabilities.idle_reading_a(),
            false => LEAK_A.max(6.0 * noise),
        };
        self.proven_off = mean.abs() <= zero_a;
        if self.proven_off {
            return Ok(());
        }
        if capabilities.regulates_itself {
            let cause =
                format!("{} flows although the {} is off.", amps(mean.abs()), capabilities.title());
            return Err(Problem::new(
                cause,
                "Disconnect the battery now: the instrument's switch may have failed.",
            ));
        }
        let switches = if master_on { "every load and charger" } else { "the master disconnect" };
        Err(Problem::new(
            format!("{} flows with {switches} off: a switch has failed.", amps(mean.abs())),
            if master_on {
                "The master disconnect is being opened. Remove the cell, and check the MOSFETs."
            } else {
                "Remove the cell now, and check the MOSFETs."
            },
        ))
    }
}

//! Module voltages from a vehicle's BMS, through an SLCAN adapter.

use std::io::Read;
use std::path::Path;
use std::time::Duration;

use cellbench_engine::{MonitorReadings, Problem, text};

use super::dbc::{Database, Id};
use super::report::Reporter;
use super::setup::{BIT_RATES, SIMULATED};
use super::wire::{Host, Wire};
use super::{CanSetup, Latest, Parity, SourceInput, SourceSetup, SourceView};
use crate::Station;

/// What a voltage may have aged in the BMS before it is sent.
const LATENCY: Duration = Duration::from_millis(150);
/// After this much silence the adapter may have been replugged, and is opened again.
const SILENCE: Duration = Duration::from_secs(2);
const PLAUSIBLE_V: std::ops::RangeInclusive<f64> = 1.5..=4.6;
const LONGEST_LINE: usize = 32;
const LARGEST_DBC: u64 = 16 << 20;

pub(super) struct Can {
    setup: CanSetup,
    wire: Wire,
    database: Database,
    /// Each signal's latest value, and when it came.
    values: Vec<Option<(f64, Duration)>>,
    reporter: Option<Reporter>,
    received: Vec<u8>,
    open_at: Duration,
}

/// The id and the data of a line that is a data frame. A time stamp may follow.
fn parse(line: &[u8]) -> Option<(Id, Vec<u8>)> {
    let hex = |from: usize, digits: usize| {
        line.get(from..from + digits)?
            .iter()
            .try_fold(0, |sum, &digit| Some(sum << 4 | char::from(digit).to_digit(16)?))
    };
    let digits = match line.first()? {
        b't' => 3,
        b'T' => 8,
        _ => return None,
    };
    let length = hex(1 + digits, 1).filter(|&length| length <= 8)? as usize;
    let data = (0..length)
        .map(|byte| hex(2 + digits + 2 * byte, 2).map(|byte| byte as u8))
        .collect::<Option<_>>()?;
    let end = 2 + digits + 2 * length;
    (line.len() == end || line.len() == end + 4).then_some(((hex(1, digits)?, digits == 8), data))
}

fn load(path: &Path) -> Result<Database, Problem> {
    let mut bytes = Vec::new();
    if path == Path::new(SIMULATED) {
        bytes.extend(include_bytes!("../../../../assets/simulated-bms.dbc"));
    } else if let Err(error) =
        std::fs::File::open(path).and_then(|file| file.take(LARGEST_DBC).read_to_end(&mut bytes))
    {
        return Err(Problem::new(
            format!("Cannot read the DBC file {}: {error}.", path.display()),
            "Check the path and its permissions.",
        ));
    }
    Database::parse(&bytes).map_err(|problem| problem.within(path.display()))
}

impl Can {
    pub(super) fn open(setup: CanSetup) -> Result<Self, Problem> {
        let database = load(&setup.dbc)?;
        Ok(Self {
            wire: Wire::open(&setup.port, 115_200, Parity::None)?,
            values: vec![None; database.signals.len()],
            reporter: setup.transmit.then(|| Reporter::new(&database)).transpose()?,
            database,
            setup,
            received: Vec::new(),
            open_at: Duration::ZERO,
        })
    }

    pub(super) fn poll(&mut self, host: &mut Host<'_>, station: &Station, latest: &mut Latest) {
        let now = host.now;
        if now >= self.open_at {
            // In listen-only mode the adapter does not even acknowledge frames.
            let rate = BIT_RATES.iter().position(|&rate| rate == self.setup.bitrate).unwrap_or(0);
            self.wire.send(
                host,
                format!("\rC\rS{rate}\r{}\r", if self.setup.transmit { 'O' } else { 'L' })
                    .as_bytes(),
            );
            self.open_at = now + SILENCE;
        }
        self.wire.receive(host, &mut self.received);
        let whole = self
            .received
            .iter()
            .rposition(|byte| b"\r\x07".contains(byte))
            .map_or(0, |end| end + 1);
        for (id, data) in
            self.received[..whole].split(|byte| b"\r\n\x07".contains(byte)).filter_map(parse)
        {
            self.open_at = now + SILENCE;
            for (signal, value) in self
                .database
                .signals
                .iter()
                .zip(&mut self.values)
                .filter(|(signal, _)| signal.id == id)
            {
                *value = self.database.read(signal, &data).map(|read| (read, now)).or(*value);
            }
        }
        self.received.drain(..whole.max(self.received.len().saturating_sub(LONGEST_LINE)));
        match self.gather(now) {
            Ok((volts, oldest))
                if oldest.saturating_sub(LATENCY) != latest.taken
                    || latest.outside.lapse.is_some() =>
            {
                let mut outside = MonitorReadings::default();
                outside.volts = volts;
                *latest = Latest { outside, taken: oldest.saturating_sub(LATENCY), is_new: true };
            }
            Ok(_) => {}
            Err(problem) => latest.lapse(problem),
        }
        if let Some(frames) =
            self.reporter.as_mut().and_then(|reporter| reporter.frames(now, station))
        {
            self.wire.send(host, frames.as_bytes());
        }
    }

    /// Every module's voltage, and when the oldest came.
    fn gather(&self, now: Duration) -> Result<(Vec<f64>, Duration), Problem> {
        if self.setup.modules.is_empty() {
            return Err(Problem::new(
                "No module is mapped to a signal.",
                "Give each module its signal.",
            ));
        }
        let mut all = Vec::new();
        let mut oldest = now;
        let signals = &self.database.signals;
        for (name, module) in self.setup.modules.iter().zip(1..) {
            let Some(index) = signals.iter().position(|signal| signal.name == *name) else {
                let names: Vec<&str> = signals.iter().map(|signal| signal.name.as_str()).collect();
                return Err(Problem::new(
                    format!("The DBC file has no signal `{name}`."),
                    text::suggest(name, &names),
                ));
            };
            let fresh = self.values[index]
                .filter(|(_, at)| (now - *at).as_secs_f64() <= self.setup.stale_s);
            let Some((value, at)) = fresh else {
                let cause = format!(
                    "The BMS has sent no voltage for module {module} in {} s.",
                    self.setup.stale_s
                );
                return Err(Problem::new(
                    cause,
                    "Check the adapter, the bit rate and that the BMS is on.",
                ));
            };
            let volts =
                value * if signals[index].unit.eq_ignore_ascii_case("mV") { 1e-3 } else { 1.0 };
            if !PLAUSIBLE_V.contains(&volts) {
                let cause = format!("The BMS gives module {module} an implausible {volts:.2} V.");
                return Err(Problem::new(
                    cause,
                    "Check the BMS, and that the signal's unit in the DBC file is V or mV.",
                ));
            }
            all.push(volts);
            oldest = oldest.min(at);
        }
        Ok((all, oldest))
    }

    pub(super) fn view(&self, problem: Option<Problem>) -> SourceView {
        let input = |(signal, value): (&crate::monitors::dbc::Signal, &Option<(f64, Duration)>)| {
            SourceInput {
                name: signal.name.clone(),
                unit: signal.unit.clone(),
                value: value.map(|(value, _)| value),
            }
        };
        let inputs = self.database.signals.iter().zip(&self.values).map(input).collect();
        SourceView { setup: SourceSetup::Can(self.setup.clone()), inputs, relays: None, problem }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_data_frames_are_taken() {
        assert_eq!(parse(b"t351201F4"), Some(((0x351, false), vec![0x01, 0xF4])));
        assert_eq!(parse(b"T18FF50F41AB12CD"), Some(((0x18FF_50F4, true), vec![0xAB])));
        for line in ["", "z", "r3512", "t351201", "t351201F4A", "t3519", "t35G201F4", "t+51201F4"] {
            assert_eq!(parse(line.as_bytes()), None, "{line}");
        }
    }
}

//! The Modbus registers of a Riden RD60xx, and the units that each model keeps in them.

use rmodbus::client::ModbusRequest;
use rmodbus::{ModbusProto, guess_response_frame_len};

const ADDRESS: u8 = 1;

pub(crate) const MODEL: usize = 0;
pub(crate) const SERIAL: usize = 1;
pub(crate) const FIRMWARE: usize = 3;
pub(crate) const OUTPUT_VOLTAGE: usize = 10;
pub(crate) const OUTPUT_CURRENT: usize = 11;
/// 1 for too much voltage, 2 for too much current.
pub(crate) const TRIP: usize = 16;
/// On an RD6012P, 1 makes the current's unit ten times as large.
pub(crate) const CURRENT_RANGE: usize = 20;
pub(crate) const HAS_BATTERY: usize = 32;
pub(crate) const BATTERY_VOLTAGE: usize = 33;
/// 1 for a temperature under zero, and then its size.
pub(crate) const PROBE: usize = 34;
pub(crate) const MILLIAMP_HOURS: usize = 38;
/// All of the above are in one block of this many, from 0.
pub(crate) const BLOCK: u16 = 42;
/// This and the next switch the output on by themselves: at a preset's recall, and at power-up.
pub(crate) const SELF_STARTS: u16 = 67;

/// The only registers that Cellbench writes, which leaves out those of the calibration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Setting {
    Voltage = 8,
    Current = 9,
    Output = 18,
    TripVoltage = 82,
    TripCurrent = 83,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Model {
    pub(crate) name: &'static str,
    pub(crate) most_a: f64,
    /// The counts in a volt and in an ampere.
    pub(crate) per_volt: f64,
    pub(crate) per_amp: f64,
}

impl Model {
    pub(crate) fn of(id: u16, current_range: u16) -> Option<Self> {
        let (name, most_a, per_volt, per_amp) = match (id, current_range) {
            (60060..=60064, _) => ("RD6006", 6.0, 100.0, 1000.0),
            (60065, _) => ("RD6006P", 6.0, 1000.0, 10_000.0),
            (60120..=60124, _) => ("RD6012", 12.0, 100.0, 100.0),
            (60125..=60129, 0) => ("RD6012P", 6.0, 1000.0, 10_000.0),
            (60125..=60129, 1) => ("RD6012P", 12.0, 1000.0, 1000.0),
            (60180..=60189, _) => ("RD6018", 18.0, 100.0, 100.0),
            (60240..=60249, _) => ("RD6024", 24.0, 100.0, 100.0),
            _ => return None,
        };
        Some(Self { name, most_a, per_volt, per_amp })
    }
}

/// A request, and what makes sense of its answer.
pub(crate) struct Request {
    modbus: ModbusRequest,
    pub(crate) bytes: Vec<u8>,
    /// How many registers its answer has.
    count: u16,
}

impl Request {
    pub(crate) fn read(first: u16, count: u16) -> Self {
        let mut request = Self {
            modbus: ModbusRequest::new(ADDRESS, ModbusProto::Rtu),
            bytes: Vec::new(),
            count,
        };
        request.modbus.generate_get_holdings(first, count, &mut request.bytes).ok();
        request
    }

    pub(crate) fn write(setting: Setting, value: u16) -> Self {
        let mut request = Self {
            modbus: ModbusRequest::new(ADDRESS, ModbusProto::Rtu),
            bytes: Vec::new(),
            count: 0,
        };
        request.modbus.generate_set_holding(setting as u16, value, &mut request.bytes).ok();
        request
    }

    /// `None` while the answer is incomplete, and then its registers unless it is damaged.
    pub(crate) fn answer(&self, received: &[u8]) -> Option<Option<Vec<u16>>> {
        // No answer is shorter than an exception.
        if received.len() < 5 {
            return None;
        }
        let Ok(length) = guess_response_frame_len(received, ModbusProto::Rtu) else {
            return Some(None);
        };
        let frame = received.get(..usize::from(length))?;
        let mut words = Vec::new();
        let parsed = if self.count == 0 {
            self.modbus.parse_ok(frame)
        } else {
            self.modbus.parse_u16(frame, &mut words)
        };
        Some((parsed.is_ok() && words.len() == usize::from(self.count)).then_some(words))
    }
}

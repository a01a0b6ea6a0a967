//! The signals of a DBC file, read out of frames and written into them.

use can_dbc::{ByteOrder, Dbc, MessageId, MultiplexIndicator, SignalExtendedValueType, ValueType};
use cellbench_engine::{Problem, text};

/// A frame's id, and whether it is an extended one.
pub(super) type Id = (u32, bool);

pub(super) struct Signal {
    /// `Message.Signal`.
    pub(super) name: String,
    pub(super) unit: String,
    pub(super) id: Id,
    pub(super) bytes: usize,
    layout: can_dbc::Signal,
    float: Option<SignalExtendedValueType>,
    /// The signal that must be in one of these ranges for this one to be in a frame.
    switch: Option<(usize, Vec<[u64; 2]>)>,
}

pub(super) struct Database {
    pub(super) signals: Vec<Signal>,
}

impl Signal {
    /// The place of each of its bits in a frame, the most significant first.
    fn bits(&self) -> impl Iterator<Item = u64> {
        let can_dbc::Signal { start_bit, size, byte_order, .. } = self.layout;
        // Motorola signals start at their top bit and run down each byte, then on into the next.
        (0..size).map(move |rank| match byte_order {
            ByteOrder::LittleEndian => start_bit + size - 1 - rank,
            ByteOrder::BigEndian => ((start_bit ^ 7) + rank) ^ 7,
        })
    }

    fn raw(&self, data: &[u8]) -> Option<u64> {
        self.bits().try_fold(0, |raw, bit| {
            Some(raw << 1 | u64::from(data.get(bit as usize / 8)? >> (bit % 8) & 1))
        })
    }

    /// Puts a value into a frame, as near as its bits allow.
    pub(super) fn write(&self, value: f64, data: &mut [u8]) {
        let size = self.layout.size.min(62);
        let signed = self.layout.value_type == ValueType::Signed;
        let least = if signed { -(1i64 << (size - 1)) } else { 0 };
        let raw = (((value - self.layout.offset) / self.layout.factor).round() as i64)
            .clamp(least, least + (1 << size) - 1);
        for (bit, rank) in self.bits().zip((0..self.layout.size).rev()) {
            data.iter_mut()
                .skip(bit as usize / 8)
                .take(1)
                .for_each(|byte| *byte |= ((raw >> rank & 1) as u8) << (bit % 8));
        }
    }
}

impl Database {
    pub(super) fn parse(bytes: &[u8]) -> Result<Self, Problem> {
        let text = text::decode_any_size(bytes) + "\n";
        let dbc = Dbc::try_from(text.as_str()).map_err(|error| {
            let error = error.to_string();
            let line = error
                .split("--> ")
                .nth(1)
                .and_then(|place| place.split(':').next()?.parse::<usize>().ok());
            let cause = line.map_or_else(
                || format!("It is not a DBC file ({}).", error.lines().next().unwrap_or_default()),
                |line| format!("Line {line} is not DBC."),
            );
            Problem::new(cause, "Export it again from the tool that made it.")
        })?;
        let mut signals = Vec::new();
        for message in &dbc.messages {
            let own: Vec<_> = message
                .signals
                .iter()
                .filter(|signal| (1..=64).contains(&signal.size) && signal.start_bit < 512)
                .collect();
            let first = signals.len();
            let index_of = |name: &str| own.iter().position(|signal| signal.name == name);
            let top = own
                .iter()
                .position(|signal| signal.multiplexer_indicator == MultiplexIndicator::Multiplexor);
            for &layout in &own {
                let extended = dbc.extended_multiplex.iter().find(|entry| {
                    entry.message_id == message.id && entry.signal_name == layout.name
                });
                let switch = match (extended, layout.multiplexer_indicator) {
                    (Some(entry), _) => Some((
                        index_of(&entry.multiplexor_signal_name),
                        entry
                            .mappings
                            .iter()
                            .map(|range| [range.min_value, range.max_value])
                            .collect(),
                    )),
                    (
                        None,
                        MultiplexIndicator::MultiplexedSignal(value)
                        | MultiplexIndicator::MultiplexorAndMultiplexedSignal(value),
                    ) => Some((top, vec![[value; 2]])),
                    (None, _) => None,
                };
                let float = dbc.signal_extended_value_type_list.iter().find(|entry| {
                    entry.message_id == message.id && entry.signal_name == layout.name
                });
                signals.push(Signal {
                    name: format!("{}.{}", message.name, layout.name),
                    unit: layout.unit.trim().to_owned(),
                    id: match message.id {
                        MessageId::Standard(id) => (id.into(), false),
                        MessageId::Extended(id) => (id, true),
                    },
                    bytes: message.size.min(8) as usize,
                    layout: layout.clone(),
                    float: float.map(|entry| entry.signal_extended_value_type),
                    // One whose switch is missing is in no frame.
                    switch: switch.map(|(index, ranges)| {
                        (index.map_or(usize::MAX, |index| first + index), ranges)
                    }),
                });
            }
        }
        Ok(Self { signals })
    }

    /// A signal's value, if this frame of its message has it.
    pub(super) fn read(&self, signal: &Signal, data: &[u8]) -> Option<f64> {
        // Bounded, since switches could name each other.
        for switched in std::iter::successors(Some(signal), |signal| {
            self.signals.get(signal.switch.as_ref()?.0)
        })
        .take(8)
        {
            if let Some((index, ranges)) = &switched.switch {
                let value = self.signals.get(*index)?.raw(data)?;
                ranges.iter().find(|[least, most]| (*least..=*most).contains(&value))?;
            }
        }
        let raw = signal.raw(data)?;
        let spare = 64 - signal.layout.size;
        let number = match (signal.float, signal.layout.value_type) {
            (Some(SignalExtendedValueType::IEEEfloat32Bit), _) => f32::from_bits(raw as u32).into(),
            (Some(SignalExtendedValueType::IEEEdouble64bit), _) => f64::from_bits(raw),
            (_, ValueType::Signed) => ((raw << spare).cast_signed() >> spare) as f64,
            (_, ValueType::Unsigned) => raw as f64,
        };
        Some(number * signal.layout.factor + signal.layout.offset)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILE: &str = "VERSION \"\"\nBU_: A\nBO_ 2147483905 M: 8 A\n SG_ Page M : 0|4@1+ (1,0) [0|0] \"\" A\n \
        SG_ Intel m1 : 4|12@1- (0.5,1) [0|0] \"V\" A\n SG_ Motorola m2 : 11|12@0+ (1,0) [0|0] \"mV\" A\n";

    #[test]
    fn both_byte_orders_are_read_only_on_their_own_page_and_only_if_the_frame_is_long_enough() {
        let database = Database::parse(FILE.as_bytes()).unwrap();
        let read =
            |data: &[u8]| [1, 2].map(|signal| database.read(&database.signals[signal], data));
        assert_eq!(database.signals[0].id, (0x101, true));
        assert_eq!(read(&[0xE1, 0xFF]), [Some(0.0), None]);
        assert_eq!(read(&[0x02, 0xFA, 0xBC]), [None, Some(f64::from(0xABC))]);
        assert_eq!(read(&[0x02, 0xFA]), [None, None]);
    }

    #[test]
    fn a_broken_file_names_its_line() {
        let problem = Database::parse(FILE.replace("4|12", "4/12").as_bytes()).err().unwrap();
        assert_eq!(problem.cause, "Line 5 is not DBC.");
    }
}

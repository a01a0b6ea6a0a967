//! A run's limits, laid out as the list of readings to check on every tick.

use cellbench_protocol::{Limit, MAX_CHANNELS, Micro, Micros, Range, Refusal, TripCause};
use heapless::Vec;

use super::sensors::{HISTORIES, Reading, Sensors, Source};
use crate::Board;

/// One reading, and the range that it must stay in.
struct Watched {
    source: Source,
    channel: u8,
    /// The cell of a pack, from 1, or 0 for a channel that is no cell's.
    cell: u8,
    range: Range,
}

/// A reading that is out of its range, or cannot be believed.
pub(crate) struct Breach {
    pub(crate) cause: TripCause,
    pub(crate) channel: u8,
    /// As in a trip.
    pub(crate) cell: u8,
    pub(crate) value: Micro,
    pub(crate) limit: Micro,
}

pub(crate) struct Limits {
    /// What was asked of each channel, within its ceiling.
    ranges: Vec<Range, MAX_CHANNELS>,
    watched: Vec<Watched, HISTORIES>,
}

impl Limits {
    /// The limits that the host wants on a board with this many `cells` in series. Every channel is
    /// watched: one that is left out, and each cell beyond a limit's count, gets its ceiling.
    pub(crate) fn new(
        board: &Board,
        sensors: &Sensors,
        cells: usize,
        wanted: &[Limit],
    ) -> Result<Self, Refusal> {
        let mut ranges: Vec<Range, MAX_CHANNELS> =
            board.channels.iter().map(|spec| spec.channel.ceiling).collect();
        let mut limited_cells = [0; MAX_CHANNELS];
        for limit in wanted {
            let channel = usize::from(limit.channel);
            let range = ranges.get_mut(channel).ok_or(Refusal::Invalid)?;
            range.min = range.min.max(limit.range.min);
            range.max = range.max.min(limit.range.max);
            if range.min > range.max {
                return Err(Refusal::Invalid);
            }
            limited_cells[channel] = usize::from(limit.cells);
        }
        let mut watched = Vec::new();
        for (channel, spec) in board.channels.iter().enumerate() {
            let per_cell = spec.channel.per_cell;
            for cell in 0..if per_cell { cells } else { 1 } {
                let is_limited = !per_cell || cell < limited_cells[channel];
                let one = Watched {
                    source: sensors.source(channel, cell),
                    channel: channel as u8,
                    cell: if per_cell { cell as u8 + 1 } else { 0 },
                    range: if is_limited { ranges[channel] } else { spec.channel.ceiling },
                };
                watched.push(one).map_err(|_| Refusal::Invalid)?;
            }
        }
        Ok(Self { ranges, watched })
    }

    /// The highest reading that was asked of a channel.
    pub(crate) fn highest(&self, channel: usize) -> Micro {
        self.ranges[channel].max
    }

    /// The first reading that breaks its limit. `floor` is a channel, and a further least value for it.
    pub(crate) fn breach(
        &self,
        sensors: &Sensors,
        now: Micros,
        floor: Option<(usize, Micro)>,
    ) -> Option<Breach> {
        self.watched.iter().find_map(|&Watched { source, channel, cell, range }| {
            let min = match floor {
                Some((floored, least)) if floored == usize::from(channel) => range.min.max(least),
                _ => range.min,
            };
            let (cause, value, limit) = match sensors.read_from(now, source) {
                Reading::Good(value) if value > range.max => (TripCause::Above, value, range.max),
                Reading::Good(value) if value < min => (TripCause::Below, value, min),
                Reading::Good(_) => return None,
                Reading::Missing => (TripCause::SensorMissing, Micro::MISSING, Micro::MISSING),
                Reading::Implausible(value) => {
                    (TripCause::SensorImplausible, value, Micro::MISSING)
                }
            };
            Some(Breach { cause, channel, cell, value, limit })
        })
    }
}

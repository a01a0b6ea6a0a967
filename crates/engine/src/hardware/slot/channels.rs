//! A board's channels: from its batches to readings, and from a run's limits to the wire.

use cellbench_protocol::{Batch, Channel, ChannelRole, Description, Limit, Micro, Range};

use crate::{CellReading, Levels, Limits, Readings, Sample, Slot};

/// Where each quantity is in a batch.
#[derive(Clone, Debug, Default)]
pub(super) struct ChannelMap {
    /// The fast readings in one sample.
    width: usize,
    /// Places among those.
    voltage: usize,
    current: usize,
    /// Places among the slow readings.
    cell_probe: Option<usize>,
    board_probe: Option<usize>,
    charger_probe: Option<usize>,
    humidity: Option<usize>,
    bus_voltage: Option<usize>,
    bus_current: Option<usize>,
    tap: Option<usize>,
    reverse: Option<usize>,
}

impl ChannelMap {
    /// `None` if the board does not sample both voltage and current.
    pub(super) fn of(board: &Description) -> Option<Self> {
        let place = |fast: bool, role: ChannelRole| {
            let mut kind =
                board.channels.iter().filter(|channel| channel.fast == fast && !channel.per_cell);
            kind.position(|channel| channel.role == role)
        };
        Some(Self {
            width: board.channels.iter().filter(|channel| channel.fast).count(),
            voltage: place(true, ChannelRole::Voltage)?,
            current: place(true, ChannelRole::Current)?,
            cell_probe: place(false, ChannelRole::CellTemperature),
            board_probe: place(false, ChannelRole::BoardTemperature),
            charger_probe: place(false, ChannelRole::ChargerTemperature),
            humidity: place(false, ChannelRole::Humidity),
            bus_voltage: place(false, ChannelRole::BusVoltage),
            bus_current: place(false, ChannelRole::BusCurrent),
            tap: place(false, ChannelRole::TapVoltage),
            reverse: place(false, ChannelRole::ReverseVoltage),
        })
    }
}

impl Slot {
    /// Whether it measures this.
    pub fn senses(&self, role: ChannelRole) -> bool {
        self.channel(role).is_some()
    }

    /// The channel of this role, and its index.
    pub(crate) fn channel(&self, role: ChannelRole) -> Option<(usize, &Channel)> {
        self.board.channels.iter().enumerate().find(|(_, channel)| channel.role == role)
    }

    /// Whether a batch is this slot's, with whole samples and a level for each output.
    pub fn fits(&self, batch: &Batch) -> bool {
        batch.slot == self.number
            && batch.cells.len() == usize::from(self.board.cells)
            && !batch.fast.is_empty()
            && batch.fast.len().is_multiple_of(self.channels.width)
            && batch.levels.len() == self.board.outputs.len()
    }

    /// Fills `readings` from a batch, reusing its memory.
    pub fn read(&self, batch: &Batch, readings: &mut Readings) {
        let map = &self.channels;
        if map.width == 0 {
            // An instrument has no channels, and sends no batches.
            return;
        }
        readings.samples.clear();
        let mut at = batch.start;
        for sample in batch.fast.chunks_exact(map.width) {
            if let Some(voltage_v) = sample[map.voltage].reading()
                && let Some(current_a) = sample[map.current].reading()
            {
                readings.samples.push(Sample { time_s: at.seconds(), voltage_v, current_a });
            }
            readings.at = at;
            at = at.plus(self.board.sample_period);
        }
        let slow = |place: Option<usize>| batch.slow.get(place?)?.reading();
        readings.cell_c = slow(map.cell_probe);
        readings.board_c = slow(map.board_probe);
        readings.charger_c = slow(map.charger_probe);
        readings.humidity_percent = slow(map.humidity);
        readings.reverse_v = slow(map.reverse);
        readings.tap_v = slow(map.tap);
        readings.bus_v = slow(map.bus_voltage);
        readings.bus_a = slow(map.bus_current);
        readings.input = batch.input;
        readings.heat = batch.heat;
        readings.levels = Levels::of(&batch.levels);
        readings.in_pulse = batch.step.is_some();
        readings.trip = batch.trip;
        readings.outside = None;
        readings.cells.clear();
        readings.cells.extend(batch.cells.iter().map(|cell| CellReading {
            volts: cell.voltage.reading(),
            celsius: cell.temperature.reading(),
            amps: cell.current.reading(),
            level: cell.level,
        }));
        if self.capabilities.pack.is_some() {
            // A pack's temperature is its hottest cell's, and unknown if any probe is faulty.
            readings.cell_c = readings
                .cells
                .iter()
                .try_fold(f64::MIN, |hottest, cell| Some(cell.celsius?.max(hottest)));
        }
    }

    /// A run's limits as the board takes them.
    pub fn wire_limits(&self, limits: &Limits) -> impl Iterator<Item = Limit> {
        let each = limits
            .cells
            .map(|cells| (ChannelRole::CellVoltage, cells.min_v, cells.max_v, cells.count));
        [
            (ChannelRole::Voltage, limits.min_v, limits.max_v, 0),
            (ChannelRole::Current, -limits.discharge_a, limits.charge_a, 0),
            (ChannelRole::CellTemperature, limits.min_c, limits.max_c, self.board.cells),
        ]
        .into_iter()
        .chain(each.filter(|(_, min_v, max_v, _)| min_v < max_v))
        .filter_map(|(role, min, max, cells)| {
            let range = Range { min: Micro::from_units(min), max: Micro::from_units(max) };
            Some(Limit { channel: self.channel(role)?.0 as u8, range, cells })
        })
    }
}

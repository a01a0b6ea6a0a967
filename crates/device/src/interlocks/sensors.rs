//! The latest reading of each channel, and whether it can be believed.

use cellbench_protocol::{
    ChannelRole, MAX_CELLS, MAX_CHANNELS, Micro, Micros, Millis, Refusal, Trims,
};

use crate::boards::description::{CURRENT, ChannelSpec};

/// After an impossible reading a sensor must behave for this long, so that one which flickers
/// is at fault all the time rather than half of it.
const DISTRUST: Millis = Millis(1000);

/// The most channels that a cell can have.
const PER_CELL: usize = 3;
pub(crate) const HISTORIES: usize = MAX_CHANNELS + PER_CELL * MAX_CELLS;

/// Where one channel's readings are kept, or those of one cell's.
#[derive(Clone, Copy)]
pub(crate) struct Source(u16);

#[derive(Clone, Copy)]
pub(crate) enum Reading {
    Good(Micro),
    Missing,
    Implausible(Micro),
}

impl Reading {
    #[inline]
    pub(crate) fn good(self) -> Option<Micro> {
        if let Self::Good(value) = self { Some(value) } else { None }
    }
}

/// What one channel has read. The times are worked out as a reading comes in, since it is read far
/// more often than that.
#[derive(Clone, Copy, Default)]
struct History {
    /// The latest reading, and when it came.
    latest: Option<(Micro, Micros)>,
    /// The last moment at which that is fresh enough.
    fresh_until: Micros,
    /// The last impossible reading, and when it is forgiven.
    suspect: Micro,
    suspect_until: Micros,
}

pub(crate) struct Sensors {
    specs: &'static [ChannelSpec],
    /// The first channel that every cell has.
    pub(crate) first_per_cell: usize,
    channels: [History; HISTORIES],
    trims: Trims,
    /// Whether those change anything.
    is_trimmed: bool,
}

impl Sensors {
    pub(crate) fn new(specs: &'static [ChannelSpec]) -> Self {
        let first_per_cell = specs.iter().take_while(|spec| !spec.channel.per_cell).count();
        Self {
            specs,
            first_per_cell,
            channels: [History::default(); HISTORIES],
            trims: Trims::default(),
            is_trimmed: false,
        }
    }

    pub(crate) fn calibrate(&mut self, trims: Trims, powered: bool) -> Result<(), Refusal> {
        let sizes = |Trims { gains_ppm: [a, b], offsets: [c, d, e], lead }| {
            [a, b, c.0, d.0, e.0, lead.0].map(i32::unsigned_abs)
        };
        if trims.lead.0 < 0
            || sizes(trims).into_iter().zip(sizes(Trims::MOST)).any(|(size, most)| size > most)
        {
            return Err(Refusal::Invalid);
        } else if powered && trims != self.trims {
            return Err(Refusal::Conflict);
        }
        // A probe's new offset is no jump.
        let moved = trims.offsets[2].0 - self.trims.offsets[2].0;
        let probe = self.specs[..self.first_per_cell]
            .iter()
            .position(|spec| spec.channel.role == ChannelRole::CellTemperature);
        if let Some((value, _)) = probe.and_then(|probe| self.channels[probe].latest.as_mut()) {
            value.0 = value.0.saturating_add(moved);
        }
        self.trims = trims;
        self.is_trimmed = trims != Trims::default();
        Ok(())
    }

    fn trimmed(&self, channel: usize, value: Micro) -> Micro {
        let Trims { gains_ppm, offsets, lead } = self.trims;
        let share = |value: i32, ppm: i32| {
            if ppm == 0 { 0 } else { (i64::from(value) * i64::from(ppm) / 1_000_000) as i32 }
        };
        let added =
            match self.specs[..self.first_per_cell].get(channel).map(|spec| spec.channel.role) {
                Some(ChannelRole::Voltage) => {
                    let drawn = self.channels[CURRENT].latest.map_or(0, |(amps, _)| amps.0.min(0));
                    share(value.0, gains_ppm[0]) + offsets[0].0 - share(drawn, lead.0)
                }
                Some(ChannelRole::Current) => share(value.0, gains_ppm[1]) + offsets[1].0,
                Some(ChannelRole::CellTemperature) => offsets[2].0,
                _ => 0,
            };
        Micro(value.0.saturating_add(added))
    }

    /// `cell` counts from 0, and matters only for a channel that every cell has.
    #[inline]
    fn index(&self, channel: usize, cell: usize) -> usize {
        channel
            .checked_sub(self.first_per_cell)
            .map_or(channel, |rank| MAX_CHANNELS + PER_CELL * cell + rank)
    }

    #[inline]
    pub(crate) fn observe(&mut self, now: Micros, channel: usize, cell: usize, value: Micro) {
        let index = self.index(channel, cell);
        let value = if self.is_trimmed { self.trimmed(channel, value) } else { value };
        let (Some(spec), Some(history)) = (self.specs.get(channel), self.channels.get_mut(index))
        else {
            return;
        };
        let jumped = match (spec.max_jump, history.latest) {
            (Some(most), Some((last, _))) => value.0.abs_diff(last.0) > most.0.unsigned_abs(),
            _ => false,
        };
        if jumped || value < spec.channel.plausible.min || value > spec.channel.plausible.max {
            history.suspect = value;
            history.suspect_until = now.plus(DISTRUST);
        }
        history.latest = Some((value, now));
        history.fresh_until = now.plus(spec.max_age);
    }

    #[inline]
    pub(crate) fn read(&self, now: Micros, channel: usize, cell: usize) -> Reading {
        self.read_from(now, self.source(channel, cell))
    }

    #[inline]
    pub(crate) fn source(&self, channel: usize, cell: usize) -> Source {
        Source(self.index(channel, cell) as u16)
    }

    #[inline]
    pub(crate) fn read_from(&self, now: Micros, source: Source) -> Reading {
        let history = &self.channels[usize::from(source.0)];
        match history.latest {
            _ if now < history.suspect_until => Reading::Implausible(history.suspect),
            Some((value, _)) if now <= history.fresh_until => Reading::Good(value),
            _ => Reading::Missing,
        }
    }

    /// A cell's voltage, probe and current, for a batch.
    pub(crate) fn report_cell(&self, now: Micros, cell: usize) -> [Micro; PER_CELL] {
        core::array::from_fn(|rank| match self.first_per_cell + rank {
            channel if channel < self.specs.len() => {
                self.read(now, channel, cell).good().unwrap_or(Micro::MISSING)
            }
            _ => Micro(0),
        })
    }

    /// The reading for a batch. A fast channel never repeats an earlier sample as a new one.
    #[inline]
    pub(crate) fn report(&self, now: Micros, channel: usize) -> Micro {
        let is_new = self.channels[channel].latest.is_some_and(|(_, at)| at == now);
        match self.read(now, channel, 0) {
            Reading::Good(value) if is_new || !self.specs[channel].channel.fast => value,
            _ => Micro::MISSING,
        }
    }
}

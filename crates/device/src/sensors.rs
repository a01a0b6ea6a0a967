//! The latest reading of each channel, and whether it can be believed.

use cellbench_protocol::{MAX_CHANNELS, Micro, Micros, Millis};

use crate::board::ChannelSpec;

/// After an impossible reading a sensor must behave for this long, so that one which flickers
/// is at fault all the time rather than half of it.
const DISTRUST: Millis = Millis(1000);

#[derive(Clone, Copy)]
pub(crate) enum Reading {
    Good(Micro),
    Missing,
    Implausible(Micro),
}

#[derive(Clone, Copy, Default)]
struct History {
    latest: Option<(Micro, Micros)>,
    /// The last impossible reading, and when it is forgiven.
    suspect: Option<(Micro, Micros)>,
}

pub(crate) struct Sensors {
    specs: &'static [ChannelSpec],
    channels: [History; MAX_CHANNELS],
}

impl Sensors {
    pub(crate) fn new(specs: &'static [ChannelSpec]) -> Self {
        Self { specs, channels: [History::default(); MAX_CHANNELS] }
    }

    pub(crate) fn observe(&mut self, now: Micros, channel: usize, value: Micro) {
        let (Some(spec), Some(history)) = (self.specs.get(channel), self.channels.get_mut(channel))
        else {
            return;
        };
        let jumped = match (spec.max_jump, history.latest) {
            (Some(most), Some((last, _))) => value.0.abs_diff(last.0) > most.0.unsigned_abs(),
            _ => false,
        };
        if jumped || value < spec.channel.plausible.min || value > spec.channel.plausible.max {
            history.suspect = Some((value, now.plus(DISTRUST)));
        }
        history.latest = Some((value, now));
    }

    pub(crate) fn read(&self, now: Micros, channel: usize) -> Reading {
        let history = &self.channels[channel];
        match (history.suspect, history.latest) {
            (Some((value, until)), _) if now < until => Reading::Implausible(value),
            (_, Some((value, at))) if now <= at.plus(self.specs[channel].max_age) => {
                Reading::Good(value)
            }
            _ => Reading::Missing,
        }
    }

    /// The reading for a batch. A fast channel never repeats an earlier sample as a new one.
    pub(crate) fn report(&self, now: Micros, channel: usize) -> Micro {
        let is_new = self.channels[channel].latest.is_some_and(|(_, at)| at == now);
        match self.read(now, channel) {
            Reading::Good(value) if is_new || !self.specs[channel].channel.fast => value,
            _ => Micro::MISSING,
        }
    }
}

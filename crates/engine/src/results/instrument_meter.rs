//! Charge and energy from an instrument's readings, which are few and come at uneven times.

use super::ledger::Ledger;
use crate::{Capabilities, Direction, Readings, Sample};

/// Readings that are this many periods apart have lost some between them.
const GAP_PERIODS: f64 = 2.5;
/// The instrument's own counter may differ by this share and this much more, for its steps.
const COUNTER_SHARE: f64 = 0.02;
const COUNTER_SLACK_AH: f64 = 0.02;

/// A reading, with no current if it did not count, and the counter of the path that was on.
#[derive(Clone, Copy)]
struct Counted {
    sample: Sample,
    counter: Option<(Direction, f64)>,
}

pub(super) struct InstrumentMeter {
    name: String,
    period_s: f64,
    last: Option<Counted>,
    /// The charge between readings that both had a counter: by the readings, and by the counter.
    own_ah: f64,
    counter_ah: f64,
    has_warned: bool,
}

impl InstrumentMeter {
    pub(super) fn new(bench: &Capabilities) -> Self {
        Self {
            name: bench.title(),
            period_s: bench.sample_period_s,
            last: None,
            own_ah: 0.0,
            counter_ah: 0.0,
            has_warned: false,
        }
    }

    /// Each of two readings stands for its side of the moment at which the current was switched,
    /// or else for half of the time between them.
    pub(super) fn add(&mut self, readings: &Readings, flows: bool, ledger: &mut Ledger) {
        let Some(mean) = readings.mean() else { return };
        let state = &readings.instrument;
        let counter = readings
            .driving
            .filter(|_| !state.is_switching)
            .and_then(|way| Some((way, state.counted_ah(way)?)));
        let now = Counted {
            sample: Sample { current_a: if flows { mean.current_a } else { 0.0 }, ..mean },
            counter,
        };
        let Some(last) = self.last.replace(now) else { return };
        let (from_s, to_s) = (last.sample.time_s, now.sample.time_s);
        let switched_s = state.switched_s.filter(|at_s| (from_s..=to_s).contains(at_s));
        let turn_s = switched_s.unwrap_or(f64::midpoint(from_s, to_s));
        let mut moved_ah = 0.0;
        for (side, seconds) in [(last.sample, turn_s - from_s), (now.sample, to_s - turn_s)] {
            let ah = side.current_a * seconds / 3600.0;
            ledger.totals.count(ah, ah * side.voltage_v);
            moved_ah += ah.abs();
        }
        if switched_s.is_none() && to_s - from_s > GAP_PERIODS * self.period_s {
            ledger.bridged_ah += moved_ah;
        }
        if let (Some((was, then_ah)), Some((way, now_ah))) = (last.counter, now.counter)
            && was == way
        {
            self.own_ah += moved_ah;
            self.counter_ah += now_ah - then_ah;
            self.compare(ledger);
        }
    }

    /// A wrong unit for the current would show here.
    fn compare(&mut self, ledger: &mut Ledger) {
        let Self { name, own_ah, counter_ah, .. } = &*self;
        let differs = (own_ah - counter_ah).abs() > COUNTER_SHARE * own_ah + COUNTER_SLACK_AH;
        if differs && *counter_ah > 0.0 && !self.has_warned {
            ledger.warn(format!(
                "The {name} counted {counter_ah:.3} Ah while its readings of the current added up to {own_ah:.3} Ah. The totals are from the readings; compare them with its display."
            ));
            self.has_warned = true;
        }
    }
}

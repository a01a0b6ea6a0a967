//! Turns a run's demands into the fewest commands that keep the board following them.

use cellbench_engine::{Demand, Levels, Limits, Slot};
use cellbench_protocol::{Command, Duty, Micros, Millis, SequenceStep, Setting, Trims};

use super::client::Client;

/// Counted from the sample that a step was computed from, so the board is off well within 500 ms
/// of the host's last word.
const LEASE: Millis = Millis(400);
/// Three renewals can be lost in a row.
const RENEWAL: Millis = Millis(100);

#[derive(Default)]
pub(crate) struct Commander {
    limits: Option<Limits>,
    levels: Levels,
    cells: Vec<Duty>,
    /// Sent ahead of the first limits after a stop, which may have overtaken them or a restart lost them.
    pub(crate) trims: Option<Trims>,
    renew_at: Micros,
    input: Option<u8>,
    stopped: bool,
}

impl Commander {
    /// Takes nothing for sent any more, so that the next demand goes out whole.
    pub(crate) fn forget(&mut self) {
        *self = Self { trims: self.trims, ..Self::default() };
    }

    /// `basis` is the time of the newest sample that `demand` was computed from.
    pub(crate) fn obey(
        &mut self,
        demand: Option<&Demand>,
        basis: Micros,
        slot: &Slot,
        client: &mut Client,
    ) {
        let Some(demand) = demand else {
            if !self.stopped {
                client.stop(slot.number());
                self.forget();
                self.stopped = true;
            }
            return;
        };
        self.stopped = false;
        if let (None, Some(trims)) = (self.limits, self.trims) {
            client.send(slot.number(), Command::Calibrate(trims));
        }
        if self.limits.replace(demand.limits) != Some(demand.limits) {
            client.send(slot.number(), Command::Limit(slot.wire_limits(&demand.limits).collect()));
        }
        if demand.levels != self.levels || demand.cells != self.cells || basis >= self.renew_at {
            let outputs = slot.board().outputs.iter().zip(0..);
            let settings = outputs.map(|(output, index)| {
                match (output.pwm, demand.levels.get(usize::from(index))) {
                    (Some(_), duty) => Setting::Pwm(index, duty),
                    (None, level) => Setting::Gate(index, level.is_on()),
                }
            });
            client.send(
                slot.number(),
                Command::Drive {
                    basis,
                    lease: LEASE,
                    settings: settings.collect(),
                    cells: demand.cells.iter().copied().collect(),
                },
            );
            self.cells.clone_from(&demand.cells);
            self.levels = demand.levels;
            self.renew_at = basis.plus(RENEWAL);
        }
        if let Some(input) = demand.input.filter(|&input| self.input.replace(input) != Some(input))
        {
            client.send(slot.number(), Command::Select(input));
        }
        if let Some(pulse) = demand.pulse {
            let steps = [SequenceStep { level: pulse.level, hold: pulse.length }].into();
            client.send(
                slot.number(),
                Command::Sequence { basis, output: pulse.output as u8, steps },
            );
        }
    }
}

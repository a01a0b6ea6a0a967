//! Gathers samples into numbered batches.

use cellbench_protocol::{Batch, CellState, MAX_CHANNELS, MAX_READINGS, Message, Micros};
use heapless::Vec;

use crate::boards::description::Board;
use crate::interlocks::slot::Interlock;
use crate::outbox::Outbox;

pub(crate) struct Batcher {
    board: &'static Board,
    /// Always a `Message::Batch`, filled in place to spare a copy of it on every send.
    message: Message,
    /// The channels that are in every sample.
    fast: Vec<usize, MAX_CHANNELS>,

    /// The fast readings in a whole batch.
    full: usize,
    last_sample: Micros,
}

impl Batcher {
    pub(crate) fn new(board: &'static Board, slot: u8) -> Self {
        let fast: Vec<usize, MAX_CHANNELS> = (0..board.channels.len())
            .filter(|&channel| board.channels[channel].channel.fast)
            .collect();
        let full = usize::from(board.batch.0 / board.period.0) * fast.len();
        let message = Message::Batch(Batch { slot, ..Batch::default() });
        Self { board, message, fast, full, last_sample: Micros(0) }
    }

    /// Adds the sample of `now`. Call it before the interlock's tick moves any output.
    pub(crate) fn add(&mut self, now: Micros, interlock: &Interlock, outbox: &mut Outbox) {
        let step = interlock.outputs.step();
        let input = interlock.outputs.input();
        let skipped_a_tick = now != self.last_sample.plus(self.board.period);
        if skipped_a_tick
            || matches!(&self.message, Message::Batch(batch) if (batch.step, batch.input) != (step, input))
        {
            self.flush(interlock, outbox);
        }
        let Message::Batch(batch) = &mut self.message else { return };
        if batch.fast.is_empty() {
            batch.start = now;
            batch.step = step;
            batch.input = input;
        }
        for &channel in &self.fast {
            batch.fast.push(interlock.sensors.report(now, channel)).ok();
        }
        self.last_sample = now;
        let filled = batch.fast.len();
        if filled >= self.full || filled + self.fast.len() > MAX_READINGS {
            self.flush(interlock, outbox);
        }
    }

    fn flush(&mut self, interlock: &Interlock, outbox: &mut Outbox) {
        let Message::Batch(batch) = &mut self.message else { return };
        if batch.fast.is_empty() {
            return;
        }
        let slow = self
            .board
            .channels
            .iter()
            .enumerate()
            .filter(|(_, spec)| !spec.channel.fast && !spec.channel.per_cell);
        batch.slow.clear();
        batch.slow.extend(slow.map(|(i, _)| interlock.sensors.report(self.last_sample, i)));
        batch.levels.clear();
        batch.levels.extend((0..self.board.outputs.len()).map(|i| interlock.level(i)));
        batch.cells.clear();
        for cell in 0..interlock.balancers.count {
            let [voltage, temperature, current] =
                interlock.sensors.report_cell(self.last_sample, cell);
            batch
                .cells
                .push(CellState {
                    voltage,
                    temperature,
                    current,
                    level: interlock.balancers.level(cell),
                })
                .ok();
        }
        batch.trip = interlock.trip();
        batch.heat = interlock.heat.state();
        outbox.stream(&self.message);
        if let Message::Batch(batch) = &mut self.message {
            batch.number = batch.number.wrapping_add(1);
            batch.fast.clear();
        }
    }
}

//! One slot's readings, which its driver fills and its session reads.

use std::sync::Arc;
use std::time::Duration;

use cellbench_engine::{MonitorReadings, Problem, Readings, Slot};
use cellbench_protocol::Heat;

/// Batches to let pass after a bench starts, by when every slow channel has been read.
pub(crate) const WARM_UP_BATCHES: usize = 5;

pub(crate) struct Feed {
    pub(crate) slot: Slot,
    /// The batches of the last poll, and spare ones beyond `fresh`, whose memory is used again.
    batches: Vec<Readings>,
    fresh: usize,
    /// The newest batch. During a poll it is still the newest of the poll before.
    pub(crate) latest: Readings,
    /// A command that the bench refused in the last poll, where the next would fare no better.
    pub(crate) refusal: Option<Problem>,
    since_start: usize,
    /// When its last batch came, on the driver's clock.
    pub(crate) heard_at: Duration,
    /// The host's own latch on a runaway. A board forgets one when it restarts, which a fire may
    /// well make it do.
    runaway: bool,
}

impl Feed {
    pub(crate) fn new(slot: Slot) -> Self {
        Self {
            slot,
            batches: Vec::new(),
            fresh: 0,
            latest: Readings::default(),
            refusal: None,
            since_start: 0,
            heard_at: Duration::ZERO,
            runaway: false,
        }
    }

    pub(crate) fn clear_runaway(&mut self) {
        if std::mem::take(&mut self.runaway) {
            self.latest.heat = Heat::Normal;
        }
    }

    pub(crate) fn batches(&self) -> &[Readings] {
        &self.batches[..self.fresh]
    }

    /// Whether every slow channel has been read since the board started.
    pub(crate) fn is_warm(&self) -> bool {
        self.since_start >= self.slot.capabilities().samples(WARM_UP_BATCHES)
    }

    /// Lays what a monitor says over the last poll's readings.
    pub(crate) fn overlay(&mut self, outside: &Arc<MonitorReadings>) {
        for readings in self.batches[..self.fresh].iter_mut().chain([&mut self.latest]) {
            readings.overlay(Arc::clone(outside));
        }
    }

    /// Forgets the batches of the last poll.
    pub(crate) fn begin_poll(&mut self) {
        self.fresh = 0;
        self.refusal = None;
    }

    /// Makes the newest batch of the poll that ended `now` the latest.
    pub(crate) fn end_poll(&mut self, now: Duration, has_restarted: bool) {
        if has_restarted {
            self.latest = Readings::default();
            self.since_start = 0;
        }
        if let Some(newest) = self.batches[..self.fresh].last() {
            self.latest.clone_from(newest);
            self.heard_at = now;
        }
        self.since_start = self.since_start.saturating_add(self.fresh);
    }

    /// Adds a batch. `fill` must set all that the bench reports, since it is given an old batch.
    pub(crate) fn push(&mut self, fill: impl FnOnce(&Slot, &mut Readings)) {
        if self.fresh == self.batches.len() {
            self.batches.push(Readings::default());
        }
        let readings = &mut self.batches[self.fresh];
        fill(&self.slot, readings);
        self.runaway |= readings.heat == Heat::Runaway;
        if self.runaway {
            readings.heat = Heat::Runaway;
        }
        self.fresh += 1;
    }
}

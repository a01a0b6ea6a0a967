//! A board's stream of readings, and the health of the link that it comes over.

use std::sync::Arc;
use std::time::Duration;

use cellbench_engine::{LONGEST_GAP_S, Outside, Problem, Readings, Slot};
use cellbench_protocol::{Batch, Description, Heat, Refusal, StartCause};

use crate::client::{Client, Heard};
use crate::link::Link;

/// After this much silence the board may have restarted, and is greeted again.
pub(crate) const QUIET: Duration = Duration::from_millis(250);
/// After this much it counts as lost. Its leases ran out long before.
pub(crate) const LOST: Duration = Duration::from_millis(1500);
const REOPEN_INTERVAL: Duration = Duration::from_millis(500);
/// Batches to let pass after a board starts, by when every slow channel has been read.
pub(crate) const WARM_UP_BATCHES: usize = 5;

/// One slot's share of the stream.
pub(crate) struct Feed {
    pub(crate) slot: Slot,
    /// The batches of the last poll, and spare ones beyond `fresh`.
    batches: Vec<Readings>,
    fresh: usize,
    pub(crate) latest: Readings,
    /// A refusal in the last poll that the next control step would not mend.
    pub(crate) refusal: Option<Refusal>,
    since_start: usize,
    /// When its last batch came.
    heard_at: Duration,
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
        self.since_start >= WARM_UP_BATCHES
    }

    /// Lays what another instrument says over the last poll's readings.
    pub(crate) fn overlay(&mut self, outside: &Arc<Outside>) {
        for readings in self.batches[..self.fresh].iter_mut().chain([&mut self.latest]) {
            readings.overlay(Arc::clone(outside));
        }
    }

    fn take(&mut self, batch: &Batch) {
        if self.fresh == self.batches.len() {
            self.batches.push(Readings::default());
        }
        let readings = &mut self.batches[self.fresh];
        self.slot.read(batch, readings);
        self.runaway |= readings.heat == Heat::Runaway;
        if self.runaway {
            readings.heat = Heat::Runaway;
        }
        self.fresh += 1;
    }
}

pub(crate) struct Stream {
    pub(crate) client: Client,
    /// Added to the board's clock so that time goes on across its restarts.
    pub(crate) clock_offset_s: f64,
    /// Why the board is out of reach, while it is.
    pub(crate) lost: Option<Problem>,
    serial: u64,
    heard_at: Duration,
    /// Since when batches have been coming with no long silence.
    flowing_since: Duration,
    reopen_at: Duration,
    /// Whether it has described itself since its last batch.
    regreeted: bool,
}

impl Stream {
    pub(crate) fn open(link: Link, port: &str) -> Result<(Self, Description), Problem> {
        let mut client = Client::new(link);
        let description = client.handshake(port)?;
        let stream = Self {
            heard_at: client.link.now(),
            flowing_since: client.link.now(),
            client,
            clock_offset_s: 0.0,
            lost: None,
            serial: description.serial,
            reopen_at: Duration::ZERO,
            regreeted: false,
        };
        Ok((stream, description))
    }

    pub(crate) fn now(&self) -> Duration {
        self.client.link.now()
    }

    pub(crate) fn silence(&self) -> Duration {
        self.now() - self.heard_at
    }

    /// How long the board has been sending samples and answering no command.
    fn deafness(&self) -> Duration {
        let since = self.client.unanswered_since.map(|since| since.max(self.flowing_since));
        since.map_or(Duration::ZERO, |since| self.heard_at.saturating_sub(since))
    }

    /// Why a run in this feed's slot cannot go on, once the link has failed it for too long in
    /// either direction.
    pub(crate) fn failure(&self, feed: &Feed) -> Option<Problem> {
        let is_long = |span: Duration| span.as_secs_f64() >= LONGEST_GAP_S;
        if is_long(self.silence()) || is_long(self.deafness()) {
            return self.lost.clone();
        }
        let slot_silence = self.heard_at.saturating_sub(feed.heard_at.max(self.flowing_since));
        is_long(slot_silence).then(|| {
            Problem::new(
                "The board has stopped sending this slot's samples. It turns the slot off by itself within half a second.",
                "Check the USB cable.",
            )
        })
    }

    /// Waits a few milliseconds for the board, and fills each slot's feed. Returns why the board
    /// restarted, if it has.
    pub(crate) fn poll(&mut self, slots: &mut [impl AsMut<Feed>]) -> Option<Problem> {
        let (losses, mut restart) = (self.client.losses, None);
        self.listen(slots);
        if let Some(feed) = slots.iter_mut().map(AsMut::as_mut).find(|feed| feed.fresh > 0) {
            // A board that ran on has counted at least the time until our greeting. One that
            // restarted early in its life has a clock that went forward, but by less.
            let greeted = self.client.greeted_at.filter(|_| self.regreeted).unwrap_or_default();
            let least_s = (greeted.saturating_sub(self.heard_at).as_secs_f64() - 0.1).max(0.0);
            let advance_s = feed.batches[0].at.seconds() - feed.latest.at.seconds();
            if advance_s <= least_s {
                self.clock_offset_s += self.silence().as_secs_f64() + 0.1 - advance_s;
                self.client.restart_count(losses);
                restart = Some(restarted(feed.slot.board()));
            }
            if self.silence() > QUIET {
                self.flowing_since = self.now();
            }
            (self.heard_at, self.lost, self.regreeted) = (self.now(), None, false);
        }
        for feed in slots.iter_mut().map(AsMut::as_mut) {
            if restart.is_some() {
                (feed.latest, feed.since_start) = Default::default();
            }
            if let Some(newest) = feed.batches[..feed.fresh].last() {
                feed.latest.clone_from(newest);
                feed.heard_at = self.heard_at;
            }
            feed.since_start = feed.since_start.saturating_add(feed.fresh);
        }
        self.watch_link();
        restart
    }

    fn listen(&mut self, slots: &mut [impl AsMut<Feed>]) {
        for feed in slots.iter_mut().map(AsMut::as_mut) {
            (feed.fresh, feed.refusal) = (0, None);
        }
        self.client.poll(|heard| {
            for feed in slots.iter_mut().map(AsMut::as_mut) {
                match heard {
                    Heard::Batch(batch) if feed.slot.fits(batch) => feed.take(batch),
                    Heard::Description(description) => {
                        if let Ok(described) = Slot::of(description, feed.slot.number()) {
                            (feed.slot, self.regreeted) = (described, true);
                        }
                    }
                    // A trip is in every batch, and a stale step is followed by a fresh one.
                    Heard::Refused(_, Refusal::Tripped | Refusal::Stale) => {}
                    Heard::Refused(slot, refusal) if slot == feed.slot.number() => {
                        feed.refusal = Some(refusal)
                    }
                    Heard::Batch(_) | Heard::Refused(..) => {}
                }
            }
        });
    }

    fn watch_link(&mut self) {
        let (open, silence, now) =
            (self.client.link.is_open(), self.silence(), self.client.link.now());
        if self.lost.is_none() && (!open || silence > LOST) {
            let what =
                if open { "has stopped answering" } else { "was unplugged or lost its port" };
            self.lost = Some(Problem::new(
                format!(
                    "The board {what}. It turns its outputs off by itself within half a second."
                ),
                "Check the USB cable.",
            ));
        } else if self.lost.is_none() && self.deafness() > LOST {
            self.lost = Some(Problem::new(
                "The board sends samples, but no command reaches it. It turns its outputs off by itself within half a second.",
                "Check the USB cable.",
            ));
        }
        if !open && now >= self.reopen_at {
            self.reopen_at = now + REOPEN_INTERVAL;
            self.client.link.reopen(self.serial);
        } else if open && silence > QUIET {
            self.client.greet();
        }
    }
}

pub(crate) fn restarted(board: &Description) -> Problem {
    let report = "Please report this, with the log.";
    match board.started_by {
        StartCause::Watchdog => Problem::new(
            "The board's firmware hung, and its watchdog turned everything off and restarted it.",
            report,
        ),
        StartCause::Panic => Problem::new(
            "The board's firmware crashed, turned everything off and restarted.",
            report,
        ),
        _ => Problem::new(
            "The board lost power or was reset, which turned everything off.",
            "Check the USB cable and its supply.",
        ),
    }
}

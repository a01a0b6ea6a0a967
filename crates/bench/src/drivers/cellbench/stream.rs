//! A board's stream of readings, and the health of the link that it comes over.

use std::time::Duration;

use cellbench_engine::{LONGEST_GAP_S, Problem, Slot};
use cellbench_protocol::{Description, Refusal, StartCause};

use super::client::{Client, Heard};
use crate::Losses;
use crate::drivers::feed::Feed;
use crate::transport::link::Link;

/// After this much silence the board may have restarted, and is greeted again.
const QUIET: Duration = Duration::from_millis(250);
/// After this much it counts as lost. Its leases ran out long before.
const LOST: Duration = Duration::from_millis(1500);
const REOPEN_INTERVAL: Duration = Duration::from_millis(500);
/// The longest that a batch is taken to be on its way.
const TRANSIT_S: f64 = 0.1;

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

    fn silence(&self) -> Duration {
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
    pub(crate) fn poll(&mut self, feeds: &mut [&mut Feed]) -> Option<Problem> {
        let losses = self.client.losses;
        self.listen(feeds);
        let mut restart = None;
        if let Some(feed) = feeds.iter().find(|feed| !feed.batches().is_empty()) {
            restart = self.check_restart(feed, losses);
            if self.silence() > QUIET {
                self.flowing_since = self.now();
            }
            self.heard_at = self.now();
            self.lost = None;
            self.regreeted = false;
        }
        self.watch_link();
        restart
    }

    /// Tells a restart by the board's clock in this feed's new batches. `losses` are from before them.
    fn check_restart(&mut self, feed: &Feed, losses: Losses) -> Option<Problem> {
        // A board that ran on has counted at least the time until our greeting. One that
        // restarted early in its life has a clock that went forward, but by less.
        let greeted = self.client.greeted_at.filter(|_| self.regreeted).unwrap_or_default();
        let least_s = (greeted.saturating_sub(self.heard_at).as_secs_f64() - TRANSIT_S).max(0.0);
        let advance_s = feed.batches().first()?.at.seconds() - feed.latest.at.seconds();
        if advance_s > least_s {
            return None;
        }
        self.clock_offset_s += self.silence().as_secs_f64() + TRANSIT_S - advance_s;
        self.client.restart_count(losses);
        Some(restarted(feed.slot.board()))
    }

    fn listen(&mut self, feeds: &mut [&mut Feed]) {
        self.client.poll(|heard| {
            for feed in feeds.iter_mut() {
                match heard {
                    Heard::Batch(batch) if feed.slot.fits(batch) => {
                        feed.push(|slot, readings| slot.read(batch, readings))
                    }
                    Heard::Description(description) => {
                        if let Ok(described) = Slot::of(description, feed.slot.number()) {
                            feed.slot = described;
                            self.regreeted = true;
                        }
                    }
                    // A trip is in every batch, and a stale step is followed by a fresh one.
                    Heard::Refused(_, Refusal::Tripped | Refusal::Stale) => {}
                    Heard::Refused(slot, refusal) if slot == feed.slot.number() => {
                        tracing::warn!(slot, ?refusal, "the board refused a command");
                        feed.refusal = Some(Problem::new(
                            format!("The board refused a command ({refusal:?})."),
                            "Check that its firmware is of this release.",
                        ));
                    }
                    Heard::Batch(_) | Heard::Refused(..) => {}
                }
            }
        });
    }

    fn watch_link(&mut self) {
        let open = self.client.link.is_open();
        let silence = self.silence();
        let now = self.client.link.now();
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

//! A board's stream of readings, and the health of the link that it comes over.

use std::time::Duration;

use cellbench_engine::{Problem, Readings, Slot};
use cellbench_protocol::{Command, Description, Refusal, StartCause};

use crate::client::{Client, Heard};
use crate::link::Link;

/// After this much silence the board may have restarted, and is greeted again.
pub(crate) const QUIET: Duration = Duration::from_millis(250);
/// After this much it counts as lost. Its leases ran out long before.
pub(crate) const LOST: Duration = Duration::from_millis(1500);
const REOPEN_INTERVAL: Duration = Duration::from_millis(500);
/// Batches to let pass after a board starts, by when every slow channel has been read.
const WARM_UP_BATCHES: usize = 5;

/// What one poll brought, besides readings.
#[derive(Default)]
pub(crate) struct News {
    pub(crate) restart: Option<Problem>,
    /// A refusal that the next control step would not mend.
    pub(crate) refusal: Option<Refusal>,
}

pub(crate) struct Stream {
    pub(crate) client: Client,
    pub(crate) slot: Slot,
    /// The batches of the last poll, and spare ones beyond `fresh`.
    pub(crate) batches: Vec<Readings>,
    pub(crate) fresh: usize,
    pub(crate) latest: Readings,
    /// Added to the board's clock so that time goes on across its restarts.
    pub(crate) clock_offset_s: f64,
    /// Why the board is out of reach, while it is.
    pub(crate) lost: Option<Problem>,
    heard_at: Duration,
    reopen_at: Duration,
    /// Whether it has described itself since its last batch.
    regreeted: bool,
    since_start: usize,
}

impl Stream {
    pub(crate) fn open(link: Link, port: &str) -> Result<Self, Problem> {
        let mut client = Client::new(link);
        let description = client.handshake(port)?;
        // An earlier host may have died with a lease still running.
        client.stop();
        let mut stream = Self {
            heard_at: client.link.now(),
            client,
            slot: Slot::of(&description, 1)?,
            batches: Vec::new(),
            fresh: 0,
            latest: Readings::default(),
            clock_offset_s: 0.0,
            lost: None,
            reopen_at: Duration::ZERO,
            regreeted: false,
            since_start: 0,
        };
        while !stream.is_ready() {
            stream.poll();
            stream.client.pump();
            if let Some(problem) = stream.lost.take() {
                return Err(problem);
            }
        }
        Ok(stream)
    }

    /// Moves the input selector, with nothing on, and waits until the readings are of that input.
    pub(crate) fn select(&mut self, input: u8) -> News {
        let (deadline, mut settled, mut news) = (self.client.link.now() + LOST, 0, News::default());
        if self.latest.input != input {
            self.client.send(Command::Select(input));
        }
        while settled < WARM_UP_BATCHES
            && self.client.link.now() < deadline
            && news.restart.is_none()
        {
            self.client.pump();
            news = self.poll();
            settled += if self.latest.input == input { self.fresh } else { 0 };
        }
        news
    }

    pub(crate) fn is_ready(&self) -> bool {
        self.lost.is_none() && self.since_start >= WARM_UP_BATCHES
    }

    pub(crate) fn silence(&self) -> Duration {
        self.client.link.now() - self.heard_at
    }

    /// Waits a few milliseconds for the board.
    pub(crate) fn poll(&mut self) -> News {
        let losses = self.client.losses;
        let mut news = News { restart: None, refusal: self.listen() };
        if let [first, ..] = &self.batches[..self.fresh] {
            // A board that ran on has counted at least the time until our greeting. One that
            // restarted early in its life has a clock that went forward, but by less.
            let greeted = self.client.greeted_at.filter(|_| self.regreeted).unwrap_or_default();
            let least_s = (greeted.saturating_sub(self.heard_at).as_secs_f64() - 0.1).max(0.0);
            let advance_s = first.at.seconds() - self.latest.at.seconds();
            if advance_s <= least_s {
                self.clock_offset_s += self.silence().as_secs_f64() + 0.1 - advance_s;
                self.client.forget_losses_since(losses);
                (news.restart, self.since_start) = (Some(restarted(self.slot.board())), 0);
            }
            self.latest.clone_from(&self.batches[self.fresh - 1]);
            (self.heard_at, self.lost, self.regreeted) = (self.client.link.now(), None, false);
            self.since_start = self.since_start.saturating_add(self.fresh);
        }
        self.watch_link();
        news
    }

    fn listen(&mut self) -> Option<Refusal> {
        let Self { client, slot, batches, fresh, regreeted, .. } = self;
        let mut fatal = None;
        *fresh = 0;
        client.poll(|heard| match heard {
            Heard::Batch(batch) if slot.fits(batch) => {
                if *fresh == batches.len() {
                    batches.push(Readings::default());
                }
                slot.read(batch, &mut batches[*fresh]);
                *fresh += 1;
            }
            Heard::Description(description) => {
                if let Ok(described) = Slot::of(description, slot.number()) {
                    (*slot, *regreeted) = (described, true);
                }
            }
            // A trip is in every batch, and a stale step is followed by a fresh one.
            Heard::Batch(_) | Heard::Refused(Refusal::Tripped | Refusal::Stale) => {}
            Heard::Refused(refusal) => fatal = Some(refusal),
        });
        fatal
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
        }
        if !open && now >= self.reopen_at {
            self.reopen_at = now + REOPEN_INTERVAL;
            self.client.link.reopen(self.slot.board().serial);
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

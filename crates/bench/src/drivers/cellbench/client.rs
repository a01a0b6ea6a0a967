//! The host's end of the protocol: the handshake, commands until they are acknowledged, and
//! the count of what was lost.

use std::collections::VecDeque;
use std::time::Duration;

use cellbench_engine::Problem;
use cellbench_protocol::{
    Batch, Command, Decoder, Description, Encoder, FrameError, MAX_SLOTS, Message, Refusal,
    Request, Tune, VERSION,
};

use crate::Losses;
use crate::transport::link::Link;

/// Ten tries fit in one lease.
const RETRY: Duration = Duration::from_millis(30);
const HELLO_INTERVAL: Duration = Duration::from_millis(200);
const HANDSHAKE: Duration = Duration::from_millis(1500);

pub(crate) enum Heard<'a> {
    Description(&'a Description),
    Batch(&'a Batch),
    /// A slot, and why it did nothing.
    Refused(u8, Refusal),
}

/// The commands for one slot, or for the whole board. One is out at a time, so that limits cannot
/// be overtaken by what they guard.
#[derive(Default)]
struct Lane {
    in_flight: Option<(Request, Duration)>,
    queue: VecDeque<Command>,
    next_batch: Option<u32>,
}

impl Lane {
    fn is_clear(&self) -> bool {
        self.in_flight.is_none() && self.queue.is_empty()
    }
}

pub(crate) struct Client {
    pub(crate) link: Link,
    pub(crate) losses: Losses,
    encoder: Encoder,
    decoder: Decoder,
    bytes: Vec<u8>,
    /// The last batch, whose memory the next is read into.
    batch: Batch,
    /// By the slot's number on the wire.
    lanes: [Lane; MAX_SLOTS + 1],
    last_id: u16,
    pub(crate) greeted_at: Option<Duration>,
    other_version: Option<u8>,
    /// Since when commands have been going out with no answer to any.
    pub(crate) unanswered_since: Option<Duration>,
}

impl Client {
    pub(crate) fn new(link: Link) -> Self {
        Self {
            link,
            losses: Losses::default(),
            encoder: Encoder::default(),
            decoder: Decoder::default(),
            bytes: Vec::new(),
            batch: Batch::default(),
            lanes: Default::default(),
            last_id: 0,
            greeted_at: None,
            other_version: None,
            unanswered_since: None,
        }
    }

    pub(crate) fn handshake(&mut self, port: &str) -> Result<Description, Problem> {
        let deadline = self.link.now() + HANDSHAKE;
        let mut description = None;
        let mut talks = false;
        let mut streams = false;
        while self.link.now() < deadline && self.link.is_open() && self.other_version.is_none() {
            self.greet();
            self.poll(|heard| match heard {
                Heard::Description(board) => description = Some(board.clone()),
                _ => streams = true,
            });
            if let Some(description) = description {
                // Whatever an earlier host left in the buffers is no loss of ours.
                self.restart_count(Losses::default());
                self.losses.corrupt_frames = 0;
                return Ok(description);
            }
            talks |= !self.bytes.is_empty();
        }
        let pick = "A bought instrument needs its kind before the port, as in ebc:COM3; `cellbench probe` finds that out. For a board, pick its own port, and check that it has the Cellbench firmware.";
        Err(match self.other_version {
            Some(version) => Problem::new(
                format!(
                    "The board on {port} speaks protocol version {version}, and this program version {VERSION}."
                ),
                if version > VERSION {
                    "Update Cellbench."
                } else {
                    "Flash the board with this release's firmware."
                },
            ),
            None if !self.link.is_open() => {
                Problem::new(format!("{port} went away while connecting."), "Check the USB cable.")
            }
            None if streams => Problem::new(
                format!("The board on {port} answers, but too much is damaged on the way."),
                "Try another USB cable.",
            ),
            None if talks => Problem::new(
                format!(
                    "The device on {port} is not a Cellbench board: it answers in another protocol."
                ),
                pick,
            ),
            None => Problem::new(
                format!("Nothing on {port} answers, so it is not a working Cellbench board."),
                pick,
            ),
        })
    }

    /// Says hello, unless it has just done so.
    pub(crate) fn greet(&mut self) {
        let now = self.link.now();
        if self.greeted_at.is_none_or(|at| now >= at + HELLO_INTERVAL) {
            self.greeted_at = Some(now);
            self.link.send(self.encoder.encode(&Request {
                id: 0,
                slot: 0,
                command: Command::Hello,
            }));
        }
    }

    /// Queues a command for a slot, or for the whole board if that is 0. A control step or a tune
    /// replaces an older one that is still waiting.
    pub(crate) fn send(&mut self, slot: u8, command: Command) {
        let Some(Lane { queue, .. }) = self.lanes.get_mut(usize::from(slot)) else { return };
        queue.pop_back_if(|last| {
            use Command::{Drive, Sound};
            matches!(
                (&*last, &command),
                (Drive { .. }, Drive { .. }) | (Sound(Tune::Done | Tune::Silence), Sound(_))
            )
        });
        queue.push_back(command);
    }

    /// Sends a slot a stop now, in place of everything that is waiting for it.
    pub(crate) fn stop(&mut self, slot: u8) {
        if let Some(lane) = self.lanes.get_mut(usize::from(slot)) {
            lane.in_flight = None;
            lane.queue = [Command::Stop].into();
        }
        self.pump();
    }

    /// The board numbers its batches afresh, so none has been lost since `before`.
    pub(crate) fn restart_count(&mut self, before: Losses) {
        self.losses.lost_batches = before.lost_batches;
        self.lanes.iter_mut().for_each(|lane| lane.next_batch = None);
    }

    pub(crate) fn acknowledged(&self, slot: u8) -> bool {
        self.lanes.get(usize::from(slot)).is_none_or(Lane::is_clear)
    }

    pub(crate) fn all_acknowledged(&self) -> bool {
        self.lanes.iter().all(Lane::is_clear)
    }

    /// Sends what is due.
    pub(crate) fn pump(&mut self) {
        for (lane, slot) in self.lanes.iter_mut().zip(0..).filter(|(lane, _)| !lane.is_clear()) {
            let now = self.link.now();
            match &mut lane.in_flight {
                Some((_, sent)) if now < *sent + RETRY => continue,
                Some((_, sent)) => *sent = now,
                None => {
                    self.last_id = self.last_id.wrapping_add(1);
                    let request = |command| (Request { id: self.last_id, slot, command }, now);
                    lane.in_flight = lane.queue.pop_front().map(request);
                }
            }
            if let Some((request, _)) = &lane.in_flight {
                self.unanswered_since.get_or_insert(now);
                self.link.send(self.encoder.encode(request));
            }
        }
    }

    /// Waits briefly and hands over what came.
    pub(crate) fn poll(&mut self, mut hear: impl FnMut(Heard<'_>)) {
        self.bytes.clear();
        self.link.receive(&mut self.bytes);
        let mut input = self.bytes.as_slice();
        loop {
            let other = |message: &Message| match message {
                Message::Ack { id, refused } => {
                    self.unanswered_since = None;
                    let mut lanes = self.lanes.iter_mut();
                    let asked = lanes
                        .find_map(|lane| lane.in_flight.take_if(|(request, _)| request.id == *id));
                    if let (Some((request, _)), Some(refusal)) = (asked, refused) {
                        hear(Heard::Refused(request.slot, *refusal));
                    }
                }
                Message::Description(description) => hear(Heard::Description(description)),
                _ => {}
            };
            match self.decoder.next_batch(&mut input, &mut self.batch, other) {
                None => return,
                Some(Ok(true)) => {
                    let Batch { slot, number, .. } = self.batch;
                    if let Some(lane) = self.lanes.get_mut(usize::from(slot)) {
                        let expected = lane.next_batch.replace(number.wrapping_add(1));
                        self.losses.lost_batches +=
                            u64::from(number.wrapping_sub(expected.unwrap_or(number)));
                    }
                    hear(Heard::Batch(&self.batch));
                }
                Some(Ok(false)) => {}
                Some(Err(FrameError::Version(version))) => self.other_version = Some(version),
                Some(Err(_)) => self.losses.corrupt_frames += 1,
            }
        }
    }
}

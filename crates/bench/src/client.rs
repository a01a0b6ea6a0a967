//! The host's end of the protocol: the handshake, commands until they are acknowledged, and
//! the count of what was lost.

use std::collections::VecDeque;
use std::time::Duration;

use cellbench_engine::Problem;
use cellbench_protocol::{
    Batch, Command, Decoder, Description, Encoder, FrameError, Message, Refusal, Request, VERSION,
};
use serde::{Deserialize, Serialize};

use crate::link::Link;

/// Ten tries fit in one lease.
const RETRY: Duration = Duration::from_millis(30);
const HELLO_INTERVAL: Duration = Duration::from_millis(200);
const HANDSHAKE: Duration = Duration::from_millis(1500);

/// What did not arrive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Losses {
    /// Batches missing from the numbering.
    pub lost_batches: u64,
    /// Frames that arrived damaged.
    pub corrupt_frames: u64,
}

impl Losses {
    pub(crate) fn since(self, earlier: Self) -> Self {
        Self {
            lost_batches: self.lost_batches - earlier.lost_batches,
            corrupt_frames: self.corrupt_frames - earlier.corrupt_frames,
        }
    }
}

pub(crate) enum Heard<'a> {
    Description(&'a Description),
    Batch(&'a Batch),
    Refused(Refusal),
}

pub(crate) struct Client {
    pub(crate) link: Link,
    pub(crate) losses: Losses,
    encoder: Encoder,
    decoder: Decoder,
    bytes: Vec<u8>,
    /// One command is out at a time, so that limits cannot be overtaken by what they guard.
    in_flight: Option<(Request, Duration)>,
    queue: VecDeque<Command>,
    last_id: u16,
    next_batch: Option<u32>,
    pub(crate) greeted_at: Option<Duration>,
    other_version: Option<u8>,
}

impl Client {
    pub(crate) fn new(link: Link) -> Self {
        Self {
            link,
            losses: Losses::default(),
            encoder: Encoder::default(),
            decoder: Decoder::default(),
            bytes: Vec::new(),
            in_flight: None,
            queue: VecDeque::new(),
            last_id: 0,
            next_batch: None,
            greeted_at: None,
            other_version: None,
        }
    }

    pub(crate) fn handshake(&mut self, port: &str) -> Result<Description, Problem> {
        let deadline = self.link.now() + HANDSHAKE;
        let (mut description, mut talks, mut streams) = (None, false, false);
        while self.link.now() < deadline && self.link.is_open() && self.other_version.is_none() {
            self.greet();
            self.poll(|heard| match heard {
                Heard::Description(board) => description = Some(board.clone()),
                _ => streams = true,
            });
            if let Some(description) = description {
                // Whatever an earlier host left in the buffers is no loss of ours.
                (self.losses, self.next_batch) = (Losses::default(), None);
                return Ok(description);
            }
            talks |= !self.bytes.is_empty();
        }
        let pick = "Pick the board's own port, and check that it has the Cellbench firmware.";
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
            self.link.send(self.encoder.encode(&Request { id: 0, command: Command::Hello }));
        }
    }

    /// Queues a command. A control step replaces an older one that is still waiting.
    pub(crate) fn send(&mut self, command: Command) {
        if matches!(command, Command::Drive { .. }) {
            self.queue.pop_back_if(|last| matches!(last, Command::Drive { .. }));
        }
        self.queue.push_back(command);
    }

    /// Sends a stop now, in place of everything that is waiting.
    pub(crate) fn stop(&mut self) {
        self.in_flight = None;
        self.queue.clear();
        self.queue.push_back(Command::Stop);
        self.pump();
    }

    /// The board has restarted, and numbers its batches afresh.
    pub(crate) fn forget_losses_since(&mut self, before: Losses) {
        self.losses.lost_batches = before.lost_batches;
    }

    pub(crate) fn all_acknowledged(&self) -> bool {
        self.in_flight.is_none() && self.queue.is_empty()
    }

    /// Sends what is due.
    pub(crate) fn pump(&mut self) {
        if self.all_acknowledged() {
            return;
        }
        let now = self.link.now();
        match &mut self.in_flight {
            Some((_, sent)) if now < *sent + RETRY => return,
            Some((_, sent)) => *sent = now,
            None => {
                self.last_id = self.last_id.wrapping_add(1);
                self.in_flight = self
                    .queue
                    .pop_front()
                    .map(|command| (Request { id: self.last_id, command }, now));
            }
        }
        if let Some((request, _)) = &self.in_flight {
            self.link.send(self.encoder.encode(request));
        }
    }

    /// Waits briefly and hands over what came.
    pub(crate) fn poll(&mut self, mut hear: impl FnMut(Heard<'_>)) {
        self.bytes.clear();
        self.link.receive(&mut self.bytes);
        let mut input = self.bytes.as_slice();
        while let Some(frame) = &self.decoder.next::<Message>(&mut input) {
            match frame {
                Ok(Message::Batch(batch)) => {
                    let skipped =
                        batch.number.wrapping_sub(self.next_batch.unwrap_or(batch.number));
                    self.losses.lost_batches += u64::from(skipped);
                    self.next_batch = Some(batch.number.wrapping_add(1));
                    hear(Heard::Batch(batch));
                }
                Ok(Message::Ack { id, refused }) => {
                    if let (Some(_), Some(refusal)) =
                        (self.in_flight.take_if(|(request, _)| request.id == *id), refused)
                    {
                        hear(Heard::Refused(*refusal));
                    }
                }
                Ok(Message::Description(description)) => hear(Heard::Description(description)),
                Err(FrameError::Version(version)) => self.other_version = Some(*version),
                Err(_) => self.losses.corrupt_frames += 1,
                Ok(_) => {}
            }
        }
    }
}

//! Frames: `00 COBS(sender, version, postcard body, CRC-32) 00`.
//!
//! This layout is the same in every version, so that either side can name the other's.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Batch, Message, Request, VERSION, stuffing};

const HEADER: usize = 2;
const CHECKSUM: usize = 4;
const MAX_PLAIN: usize = 2400;
/// The longest frame on the wire, with both delimiters.
pub const MAX_FRAME: usize = stuffing::most_stuffed(MAX_PLAIN) + 2;

/// A computer takes 16 bytes at a time, from a table that a board has better uses for.
const CRC_STRIDE: usize = if cfg!(target_os = "none") { 1 } else { 16 };
type Crc = crc::Crc<u32, crc::Table<CRC_STRIDE>>;
static CRC: Crc = Crc::new(&crc::CRC_32_ISO_HDLC);

/// Something that travels in a frame.
pub trait Wire: Serialize + DeserializeOwned {
    /// Marks the direction. A terminal that echoes would otherwise hand a board its own frames,
    /// with good checksums, as commands.
    const SENDER: u8;
}

impl Wire for Request {
    const SENDER: u8 = b'H';
}

impl Wire for Message {
    const SENDER: u8 = b'B';
}

/// Why the bytes between two delimiters gave no message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FrameError {
    /// Too long, too short, not COBS, or a wrong checksum.
    Corrupt,
    /// A good frame that was going the other way.
    Echo,
    /// A good frame of this other protocol version.
    Version(u8),
    /// A good frame whose body is not a message.
    Malformed,
}

/// Makes frames.
pub struct Encoder {
    plain: [u8; MAX_PLAIN],
    frame: [u8; MAX_FRAME],
}

impl Default for Encoder {
    fn default() -> Self {
        Self { plain: [0; MAX_PLAIN], frame: [0; MAX_FRAME] }
    }
}

impl Encoder {
    /// The frame for `value`; empty if it holds an `Unknown` variant, which has no encoding.
    pub fn encode<T: Wire>(&mut self, value: &T) -> &[u8] {
        self.plain[..HEADER].copy_from_slice(&[T::SENDER, VERSION]);
        let room = &mut self.plain[HEADER..MAX_PLAIN - CHECKSUM];
        let Ok(length) = postcard::serialize_with_flavor(value, ByteWriter { room, length: 0 })
        else {
            return &[];
        };
        let end = HEADER + length;
        let checksum = CRC.checksum(&self.plain[..end]);
        self.plain[end..end + CHECKSUM].copy_from_slice(&checksum.to_le_bytes());
        // The leading delimiter ends whatever garbage came before, so that it costs no frame.
        let length = stuffing::stuff(&self.plain[..end + CHECKSUM], &mut self.frame[1..]);
        self.frame[length + 1] = 0;
        &self.frame[..length + 2]
    }
}

/// Takes postcard's output a byte at a time. Its own writer for a slice calls `memcpy` for every
/// number, which costs far more than the two or three bytes that it moves.
struct ByteWriter<'a> {
    room: &'a mut [u8],
    length: usize,
}

impl postcard::ser_flavors::Flavor for ByteWriter<'_> {
    type Output = usize;

    #[inline]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        *self.room.get_mut(self.length).ok_or(postcard::Error::SerializeBufferFull)? = byte;
        self.length += 1;
        Ok(())
    }

    fn finalize(self) -> postcard::Result<usize> {
        Ok(self.length)
    }
}

/// Finds frames in a stream of bytes, however it is cut up and whatever else is in it.
#[derive(Default)]
pub struct Decoder {
    pending: heapless::Vec<u8, MAX_FRAME>,
    overflowed: bool,
}

impl Decoder {
    /// Takes bytes off the front of `input` up to the end of the next frame, and decodes it.
    /// `None` means that `input` is used up.
    pub fn next<T: Wire>(&mut self, input: &mut &[u8]) -> Option<Result<T, FrameError>> {
        self.next_with(input, T::SENDER, |body| postcard::from_bytes(body).ok())
    }

    /// The same for a host that keeps up with many boards. A [`Message`] is as large as its largest
    /// batch, so this reads a batch into `batch`, whose memory is used again, and hands any other
    /// message to `other`. True if it was a batch.
    pub fn next_batch(
        &mut self,
        input: &mut &[u8],
        batch: &mut Batch,
        other: impl FnOnce(&Message),
    ) -> Option<Result<bool, FrameError>> {
        self.next_with(input, Message::SENDER, |body| match body {
            [Batch::TAG, fields @ ..] => batch.read(fields).ok().map(|()| true),
            _ => postcard::from_bytes(body).ok().as_ref().map(other).map(|()| false),
        })
    }

    fn next_with<T>(
        &mut self,
        input: &mut &[u8],
        sender: u8,
        read: impl FnOnce(&[u8]) -> Option<T>,
    ) -> Option<Result<T, FrameError>> {
        loop {
            let delimiter = stuffing::find_zero(input);
            let (piece, rest) = input.split_at(delimiter.unwrap_or(input.len()));
            self.overflowed |= self.pending.extend_from_slice(piece).is_err();
            *input = rest.get(1..).unwrap_or_default();
            delimiter?;
            if core::mem::take(&mut self.overflowed) {
                self.pending.clear();
                return Some(Err(FrameError::Corrupt));
            }
            if !self.pending.is_empty() {
                let body = open(&mut self.pending, sender);
                let result = body.and_then(|body| read(body).ok_or(FrameError::Malformed));
                self.pending.clear();
                return Some(result);
            }
        }
    }
}

/// The body of a frame, if it is whole, of this version, and from the `expected` sender.
fn open(frame: &mut [u8], expected: u8) -> Result<&[u8], FrameError> {
    let length = stuffing::unstuff(frame).ok_or(FrameError::Corrupt)?;
    let Some((covered @ [sender, version, body @ ..], checksum)) =
        frame[..length].split_last_chunk::<CHECKSUM>()
    else {
        return Err(FrameError::Corrupt);
    };
    if CRC.checksum(covered) != u32::from_le_bytes(*checksum) {
        Err(FrameError::Corrupt)
    } else if *sender != expected {
        Err(FrameError::Echo)
    } else if *version != VERSION {
        Err(FrameError::Version(*version))
    } else {
        Ok(body)
    }
}

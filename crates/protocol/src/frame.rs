//! Frames: `00 COBS(sender, version, postcard body, CRC-32) 00`.
//!
//! This layout is the same in every version, so that either side can name the other's.

use serde::{Serialize, de::DeserializeOwned};

use crate::{Message, Request, VERSION};

const HEADER: usize = 2;
const CHECKSUM: usize = 4;
const MAX_PLAIN: usize = 2400;
/// The longest frame on the wire, with both delimiters.
pub const MAX_FRAME: usize = cobs::max_encoding_length(MAX_PLAIN) + 2;

static CRC: crc::Crc<u32> = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC);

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
        let Ok(body) = postcard::to_slice(value, room) else {
            return &[];
        };
        let end = HEADER + body.len();
        let checksum = CRC.checksum(&self.plain[..end]);
        self.plain[end..end + CHECKSUM].copy_from_slice(&checksum.to_le_bytes());
        // The leading delimiter ends whatever garbage came before, so that it costs no frame.
        let length = cobs::encode(&self.plain[..end + CHECKSUM], &mut self.frame[1..]);
        self.frame[length + 1] = 0;
        &self.frame[..length + 2]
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
        loop {
            let delimiter = input.iter().position(|&byte| byte == 0);
            let (piece, rest) = input.split_at(delimiter.unwrap_or(input.len()));
            self.overflowed |= self.pending.extend_from_slice(piece).is_err();
            *input = rest.get(1..).unwrap_or_default();
            delimiter?;
            if core::mem::take(&mut self.overflowed) {
                self.pending.clear();
                return Some(Err(FrameError::Corrupt));
            }
            if !self.pending.is_empty() {
                let result = open(&mut self.pending);
                self.pending.clear();
                return Some(result);
            }
        }
    }
}

fn open<T: Wire>(frame: &mut [u8]) -> Result<T, FrameError> {
    let length = cobs::decode_in_place(frame).map_err(|_| FrameError::Corrupt)?;
    let Some((covered @ [sender, version, body @ ..], checksum)) =
        frame[..length].split_last_chunk::<CHECKSUM>()
    else {
        return Err(FrameError::Corrupt);
    };
    if CRC.checksum(covered) != u32::from_le_bytes(*checksum) {
        Err(FrameError::Corrupt)
    } else if *sender != T::SENDER {
        Err(FrameError::Echo)
    } else if *version != VERSION {
        Err(FrameError::Version(*version))
    } else {
        postcard::from_bytes(body).map_err(|_| FrameError::Malformed)
    }
}

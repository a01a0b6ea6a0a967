//! The bytes of an Atorch DL24 or a PX-100. Commands and answers have no checksum, and an answer
//! does not name its question. A DL24 also sends a report each second, which may arrive at any moment.

const REPORT_START: [u8; 4] = [0xFF, 0x55, 0x01, 0x02];
const REPORT_BYTES: usize = 36;
const ACKNOWLEDGED: u8 = 0x6F;

/// The settings that Cellbench makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Command {
    Switch(bool),
    /// In hundredths of an ampere.
    Current(u16),
    /// In hundredths of a volt.
    Cutoff(u16),
    /// In seconds. It is compared with the counter of time, which a start does not clear.
    Timer(u16),
    ClearCounters,
}

impl Command {
    pub(crate) fn bytes(self) -> [u8; 6] {
        let hundredths = |count: u16| [(count / 100).min(255) as u8, (count % 100) as u8];
        match self {
            Self::Switch(on) => frame(0x01, [u8::from(on), 0]),
            Self::Current(count) => frame(0x02, hundredths(count)),
            Self::Cutoff(count) => frame(0x03, hundredths(count)),
            Self::Timer(seconds) => frame(0x04, seconds.to_be_bytes()),
            Self::ClearCounters => frame(0x05, [0, 0]),
        }
    }
}

/// The questions that Cellbench asks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Query {
    IsOn = 0x10,
    Millivolts = 0x11,
    Milliamps = 0x12,
    MilliampHours = 0x14,
    SetCurrent = 0x17,
    Cutoff = 0x18,
    /// As three bytes: hours, minutes and seconds.
    Timer = 0x19,
}

impl Query {
    pub(crate) fn bytes(self) -> [u8; 6] {
        frame(self as u8, [0, 0])
    }
}

pub(in crate::drivers) fn frame(code: u8, [first, second]: [u8; 2]) -> [u8; 6] {
    [0xB1, 0xB2, code, first, second, 0xB6]
}

fn number(bytes: &[u8]) -> u32 {
    bytes.iter().fold(0, |number, &byte| (number << 8) | u32::from(byte))
}

/// The last byte of a frame that begins with `FF 55`, from all before it.
pub(in crate::drivers) fn check(frame: &[u8]) -> u8 {
    frame.iter().skip(2).fold(0u8, |sum, byte| sum.wrapping_add(*byte)) ^ 0x44
}

/// A DL24's own report. Its voltage is too coarse for a cell, so it only shows what is on the line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Broadcast {
    /// Whether its check is right. A DL24M's never is.
    pub(crate) is_sound: bool,
    pub(crate) decivolts: u32,
    pub(crate) milliamps: u32,
    pub(crate) centiamp_hours: u32,
}

/// Takes the first whole report out of `received`, and joins up what was on its two sides.
pub(crate) fn take_broadcast(received: &mut Vec<u8>) -> Option<Broadcast> {
    let at = report_start(received)?;
    let report = received.get(at..at + REPORT_BYTES)?;

    let broadcast = Broadcast {
        is_sound: check(&report[..REPORT_BYTES - 1]) == report[REPORT_BYTES - 1],
        decivolts: number(&report[4..7]),
        milliamps: number(&report[7..10]),
        centiamp_hours: number(&report[10..13]),
    };
    received.drain(at..at + REPORT_BYTES);
    Some(broadcast)
}

fn report_start(received: &[u8]) -> Option<usize> {
    received.windows(REPORT_START.len()).position(|start| start == REPORT_START)
}

/// How much of `received` is surely no part of a report that is still arriving.
pub(crate) fn before_report(received: &[u8]) -> usize {
    let begun =
        (1..REPORT_START.len()).rev().find(|&count| received.ends_with(&REPORT_START[..count]));
    report_start(received).unwrap_or(received.len() - begun.unwrap_or(0))
}

/// Takes the first answer to a question out of `received`, once the reports have been taken out.
pub(crate) fn take_value(received: &mut Vec<u8>) -> Option<u32> {
    let is_answer = |bytes: &[u8]| matches!(bytes, [0xCA, 0xCB, _, _, _, 0xCE, 0xCF]);
    let at = received[..before_report(received)].windows(7).position(is_answer)?;
    let value = number(&received[at + 2..at + 5]);
    received.drain(..at + 7);
    Some(value)
}

/// The same for the answer to a command.
pub(crate) fn take_acknowledgement(received: &mut Vec<u8>) -> Option<()> {
    let at = received[..before_report(received)].iter().position(|&byte| byte == ACKNOWLEDGED)?;
    received.drain(..=at);
    Some(())
}

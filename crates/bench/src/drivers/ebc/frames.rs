//! The bytes of a ZKETECH EBC: `FA`, a payload, a check and `F8`. Numbers are in base 240, so that
//! those two marks appear nowhere else.

const START: u8 = 0xFA;
const END: u8 = 0xF8;
const BASE: u16 = 240;
const REPORT_BYTES: usize = 19;
/// The counter changes to steps of 10 mAh and then of 100 mAh, each marked by an offset.
const TENS_FROM: u16 = 32_768;
const HUNDREDS_FROM: u16 = 53_248;

/// The commands that Cellbench sends. There is none here for calibration, so it cannot be sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Opcode {
    Discharge = 0x01,
    Stop = 0x02,
    Connect = 0x05,
    Disconnect = 0x06,
    Adjust = 0x07,
    /// The minutes since the start, which the maker's program sends. Their purpose is not known.
    Elapsed = 0x0A,
    DischargePower = 0x11,
    /// On an A05 or an A10H this charges a nickel cell instead.
    Charge = 0x21,
}

fn xor(payload: &[u8]) -> u8 {
    payload.iter().fold(0, |sum, byte| sum ^ byte)
}

pub(crate) fn command(opcode: Opcode, numbers: [u16; 3]) -> Vec<u8> {
    frame(opcode as u8, numbers)
}

pub(in crate::drivers) fn frame(opcode: u8, numbers: [u16; 3]) -> Vec<u8> {
    let mut frame = vec![START, opcode];
    for number in numbers.map(|number| number.min(BASE * BASE - 1)) {
        frame.extend([(number / BASE) as u8, (number % BASE) as u8]);
    }
    frame.extend([xor(&frame[1..]) % BASE as u8, END]);
    frame
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Activity {
    Idle,
    Running,
    Finished,
}

/// What it sends every two seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Status {
    pub(crate) activity: Activity,
    /// 0 for a constant current, 1 for a constant power, and from 2 up a charge.
    pub(crate) mode: u8,
    /// In the model's own unit.
    pub(crate) current: u16,
    pub(crate) millivolts: u16,
    pub(crate) milliamp_hours: u32,
    /// Whether `numbers` begins with the firmware's version, and is no echo of the step's settings.
    pub(crate) is_info: bool,
    pub(crate) numbers: [u16; 3],
    pub(crate) model: u8,
}

fn decode(frame: &[u8]) -> Option<Status> {
    let [START, payload @ .., check, END] = frame else { return None };
    // Some programs see the check without its last step.
    let is_sound = (*check == xor(payload) || *check == xor(payload) % BASE as u8)
        && payload.iter().all(|&byte| u16::from(byte) < BASE);
    let number = |at: usize| u16::from(frame[at]) * BASE + u16::from(frame[at + 1]);
    if !is_sound || payload[0] >= 200 || number(4) >= TENS_FROM {
        return None;
    }
    Some(Status {
        activity: match payload[0] % 100 / 10 {
            0 => Activity::Idle,
            1 => Activity::Running,
            2 => Activity::Finished,
            _ => return None,
        },
        mode: payload[0] % 10,
        current: number(2),
        millivolts: number(4),
        milliamp_hours: match number(6) {
            count @ HUNDREDS_FROM.. => u32::from(count - HUNDREDS_FROM) * 100,
            count @ TENS_FROM.. => u32::from(count - TENS_FROM) * 10,
            count => count.into(),
        },
        is_info: payload[0] >= 100,
        numbers: [number(10), number(12), number(14)],
        model: frame[16],
    })
}

/// Takes the first sound report out of `received`, with whatever was before it.
pub(crate) fn take_status(received: &mut Vec<u8>) -> Option<Status> {
    let found = received
        .windows(REPORT_BYTES)
        .enumerate()
        .find_map(|(at, frame)| Some((at, decode(frame)?)));
    let used =
        found.map_or(received.len().saturating_sub(REPORT_BYTES - 1), |(at, _)| at + REPORT_BYTES);
    received.drain(..used);
    found.map(|(_, status)| status)
}

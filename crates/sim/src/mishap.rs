//! What a scenario does to a processor or its cable.

/// A fault that befalls the processor or its cable, for whoever runs those to carry out.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Mishap {
    /// Bytes are lost both ways for this many seconds.
    LinkDrop(f64),
    /// From now on this share of the bytes is damaged.
    LinkNoise(f64),
    /// Cable and power are gone, for this many seconds or for good.
    Unplug(Option<f64>),
    /// The processor restarts.
    Reset,
    /// The processor stops, with its pins and PWM as they are.
    Hang,
    /// The firmware hits a hard fault.
    Crash,
    /// The host's bytes are lost for this many seconds, and the board's still arrive.
    LinkDropToBoard(f64),
    /// The board's bytes are lost for this many seconds, and the host's still arrive.
    LinkDropToHost(f64),
}

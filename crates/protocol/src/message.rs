//! The whole conversation.
//!
//! Every command is absolute and names the moment it was decided on, so sending one twice does
//! what sending it once did. A host retries until it has the acknowledgement.

use heapless::Vec;
use serde::{Deserialize, Serialize};

use crate::{
    Description, Duty, MAX_CELLS, MAX_CHANNELS, MAX_OUTPUTS, Micro, Micros, Millis, Range,
};

/// The longest lease that a board grants.
pub const MAX_LEASE: Millis = Millis(500);
/// The most steps in a timed sequence.
pub const MAX_STEPS: usize = 8;
/// The most fast readings in a batch.
pub const MAX_READINGS: usize = 96;

/// Host to board.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Request {
    /// Comes back in the acknowledgement.
    pub id: u16,
    /// The slot, from 1. Zero is the whole board, for the commands that say so.
    pub slot: u8,
    /// What to do.
    pub command: Command,
}

/// What a host can ask for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Command {
    /// Asks for the description and starts the stream of samples. For the whole board.
    Hello,
    /// Turns every output off, ends any sequence and forgets the limits. For a slot or the board.
    Stop,
    /// Sets the run's limits, capped by the ceilings. A channel left out gets its ceiling.
    Limit(Vec<Limit, MAX_CHANNELS>),
    /// One control step: sets gates and duties and renews their leases, all or none.
    Drive {
        /// The time of the newest sample that the step was computed from.
        basis: Micros,
        /// How long after `basis` the outputs may stay on.
        lease: Millis,
        /// The outputs to set.
        settings: Vec<Setting, MAX_OUTPUTS>,
        /// The level of each cell's balancer from the bottom; those left out go off. They need the
        /// master on in the same step, and go off with it.
        cells: Vec<Duty, MAX_CELLS>,
    },
    /// Takes an output through timed steps, then back to its driven level. Renews no lease.
    Sequence {
        /// As for `Drive`. A sequence runs once for each basis, however often it is sent.
        basis: Micros,
        /// An output that is on.
        output: u8,
        /// The steps, in order.
        steps: Vec<SequenceStep, MAX_STEPS>,
    },
    /// Clears the latch, if it holds the trip of that time and not a later one. While the board
    /// watches a hot cell or has found a runaway, every probe must read under [`Heat::COOLED`].
    Reset {
        /// [`Trip::at`] of the trip that the user has seen.
        trip_at: Micros,
    },
    /// Turns every output off and restarts into the USB bootloader. For the whole board.
    Bootloader,
    /// Moves the input selector, which is refused while any path is on.
    Select(u8),
    /// Sounds the buzzer, if there is one. The board times it. For the whole board.
    Sound(Tune),
    /// Corrects the slot's readings, and with them its limits and ceilings, until the board
    /// restarts. A change is refused while any path is on.
    Calibrate(Trims),
    /// A `Reset` that also clears a runaway, because the user says that the battery is gone.
    BatteryGone {
        /// As for `Reset`.
        trip_at: Micros,
    },
    /// A command that this release does not know.
    #[serde(other, skip_serializing)]
    Unknown,
}

/// What is added to a slot's readings. The default is nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Trims {
    /// Millionths of the voltage and of the current.
    pub gains_ppm: [i32; 2],
    /// To the voltage, the current and the cell's probe.
    pub offsets: [Micro; 3],
    /// The resistance between the cell and the sense wires. It counts only in a discharge, so that a
    /// wrong one can never overcharge.
    pub lead: Micro,
}

impl Trims {
    /// The largest that a board takes, either way. The voltage's offset is twice the worst sensor's,
    /// so that two points must agree on the gain and a mistyped one is caught.
    pub const MOST: Self = Self {
        gains_ppm: [50_000; 2],
        offsets: [Micro::milli(15), Micro::milli(20), Micro::milli(3000)],
        lead: Micro::milli(100),
    };
}

/// What a buzzer can say.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Tune {
    /// Nothing more.
    Silence,
    /// Two short beeps: a run has finished.
    Done,
    /// Long beeps for half a minute: a fault.
    Fault,
    /// A tune that this release does not know.
    #[serde(other, skip_serializing)]
    Unknown,
}

/// The range that one channel must stay in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Limit {
    /// The channel's index.
    pub channel: u8,
    /// Its allowed readings.
    pub range: Range,
    /// If each cell has one: for how many from the bottom. The others get the ceiling.
    pub cells: u8,
}

/// The new level of one output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Setting {
    /// The index of a gate, and whether it conducts.
    Gate(u8, bool),
    /// The index of a PWM output, and its duty.
    Pwm(u8, Duty),
}

/// One step of a timed sequence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SequenceStep {
    /// The output's level.
    pub level: Duty,
    /// How long it holds.
    pub hold: Millis,
}

/// Board to host.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
#[allow(clippy::large_enum_variant, reason = "the firmware has no heap to box into")]
pub enum Message {
    /// The answer to `Hello`.
    Description(Description),
    /// The answer to every other command.
    Ack {
        /// The request's id.
        id: u16,
        /// Why nothing was done, or `None` if the command was carried out.
        refused: Option<Refusal>,
    },
    /// Consecutive samples and the state of one slot.
    Batch(Batch),
    /// The answer to a frame of another version. The header carries the board's own.
    WrongVersion,
    /// A message that this release does not know.
    #[serde(other, skip_serializing)]
    Unknown,
}

/// Why a command was not carried out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Refusal {
    /// A trip is latched.
    Tripped,
    /// No limits have been set since the last stop or trip.
    NoLimits,
    /// The basis is too old, in the future, or older than one already acted on.
    Stale,
    /// An output that must be off first is on.
    Conflict,
    /// No such output or channel, or a value out of range.
    Invalid,
    /// The firmware does not know the command.
    Unsupported,
    /// A refusal that this release does not know.
    #[serde(other, skip_serializing)]
    Unknown,
}

/// One slot's samples at a steady period, and its state at the last of them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Batch {
    /// The slot, from 1.
    pub slot: u8,
    /// Counts every batch made for that slot, sent or not, so that the host can count losses.
    pub number: u32,
    /// The time of the first sample.
    pub start: Micros,
    /// The fast channels in order, sample after sample.
    pub fast: Vec<Micro, MAX_READINGS>,
    /// The latest reading of each other channel that is not a cell's, in order.
    pub slow: Vec<Micro, MAX_CHANNELS>,
    /// The level of each output.
    pub levels: Vec<Duty, MAX_OUTPUTS>,
    /// The sequence step that all these samples were taken in. A new step starts a new batch.
    pub step: Option<u8>,
    /// The latched trip. It is in every batch until the reset, so it cannot be lost.
    pub trip: Option<Trip>,
    /// The selector's position during all these samples. A new one starts a new batch.
    pub input: u8,
    /// What the cell has done since it was found too hot.
    pub heat: Heat,
    /// Each cell of a pack, from the bottom.
    pub cells: Vec<CellState, MAX_CELLS>,
}

impl Batch {
    /// The first byte of a [`Message::Batch`].
    pub(crate) const TAG: u8 = 2;

    /// Reads the bytes after that, as `Deserialize` would, but in place.
    pub(crate) fn read(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        // Naming every field makes a new one a compile error here.
        let Self { slot, number, start, fast, slow, levels, step, trip, input, heat, cells } = self;
        let from = &mut Reader::from_bytes(bytes);
        *slot = Deserialize::deserialize(&mut *from)?;
        *number = Deserialize::deserialize(&mut *from)?;
        *start = Deserialize::deserialize(&mut *from)?;
        read_list(from, fast)?;
        read_list(from, slow)?;
        read_list(from, levels)?;
        *step = Deserialize::deserialize(&mut *from)?;
        *trip = Deserialize::deserialize(&mut *from)?;
        *input = Deserialize::deserialize(&mut *from)?;
        *heat = Deserialize::deserialize(&mut *from)?;
        read_list(from, cells)
    }
}

type Reader<'a> = postcard::Deserializer<'a, postcard::de_flavors::Slice<'a>>;

fn read_list<'a, T: Deserialize<'a>, const MOST: usize>(
    from: &mut Reader<'a>,
    list: &mut Vec<T, MOST>,
) -> postcard::Result<()> {
    list.clear();
    for _ in 0..u32::deserialize(&mut *from)? {
        list.push(T::deserialize(&mut *from)?).map_err(|_| postcard::Error::SerdeDeCustom)?;
    }
    Ok(())
}

/// The latest of one cell in a pack.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CellState {
    /// Its voltage.
    pub voltage: Micro,
    /// Its probe.
    pub temperature: Micro,
    /// Its converter's current; zero where there is none.
    pub current: Micro,
    /// Its balancer. A converter at [`Duty::OFF`] has its drivers disabled.
    pub level: Duty,
}

/// The board's own watch on a cell that has crossed its temperature limit. It lasts until the reset.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Heat {
    /// It has not.
    #[default]
    Normal,
    /// Every path is open, and it is too early to tell.
    Watching,
    /// It was not rising at the last look.
    Steady,
    /// It is rising with no current, and the fan has been stopped.
    Runaway,
    /// A state that this release does not know.
    #[serde(other, skip_serializing)]
    Unknown,
}

impl Heat {
    /// A battery whose probe reads under this is no longer a danger.
    pub const COOLED: Micro = Micro::milli(40_000);

    /// Whether a reset needs every probe to read under [`Self::COOLED`].
    pub fn holds_latch(self) -> bool {
        matches!(self, Self::Watching | Self::Runaway)
    }
}

/// The first thing that went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Trip {
    /// What happened.
    pub cause: TripCause,
    /// The channel's index, or the output's for an expired lease.
    pub index: u8,
    /// The cell of a pack that the reading is of, from 1; otherwise 0.
    pub cell: u8,
    /// The reading, if there was one.
    pub value: Micro,
    /// The limit that it crossed, if there was one.
    pub limit: Micro,
    /// When.
    pub at: Micros,
}

/// Why a board turned everything off by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum TripCause {
    /// No control step renewed an output in time.
    LeaseExpired,
    /// A reading was above its limit.
    Above,
    /// A reading was below its limit.
    Below,
    /// A sensor stopped giving new readings.
    SensorMissing,
    /// A sensor gave a reading that cannot be true.
    SensorImplausible,
    /// A cause that this release does not know.
    #[serde(other, skip_serializing)]
    Unknown,
}

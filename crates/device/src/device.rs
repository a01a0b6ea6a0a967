//! The dispatcher: bytes and readings in, bytes and levels out.

use cellbench_protocol::{
    Command, Decoder, Description, Duty, FrameError, Message, Micro, Micros, Name, Output, Refusal,
    Request, StartCause, Trip,
};

use crate::SAMPLE_PERIOD;
use crate::batcher::Batcher;
use crate::board::Board;
use crate::ina::Part;
use crate::interlock::Interlock;
use crate::outbox::Outbox;

/// What tells one board from another of its kind.
#[derive(Clone, Copy, Debug)]
pub struct Identity {
    /// The flash chip's id.
    pub serial: u64,
    /// Why it started.
    pub started_by: StartCause,
}

/// One running board.
pub struct Device {
    board: &'static Board,
    identity: Identity,
    sensor: Option<&'static Part>,
    interlock: Interlock,
    batcher: Batcher,
    decoder: Decoder,
    outbox: Outbox,
    now: Micros,
    wants_bootloader: bool,
}

impl Device {
    /// A board just out of reset, with everything off.
    pub fn new(board: &'static Board, identity: Identity) -> Self {
        Self {
            board,
            identity,
            sensor: None,
            interlock: Interlock::new(board),
            batcher: Batcher::new(board),
            decoder: Decoder::default(),
            outbox: Outbox::default(),
            now: Micros(0),
            wants_bootloader: false,
        }
    }

    /// Names the part that was found to measure voltage and current.
    pub fn set_sensor(&mut self, part: Option<&'static Part>) {
        self.sensor = part;
    }

    /// Takes a new conversion of a channel. A failed or repeated one is not handed in at all.
    pub fn observe(&mut self, now: Micros, channel: usize, value: Micro) {
        self.interlock.sensors.observe(now, channel, value);
    }

    /// Records the sample of `now`, checks limits and leases, and moves a sequence on.
    pub fn tick(&mut self, now: Micros) {
        self.now = now;
        self.batcher.add(now, &self.interlock, &mut self.outbox);
        self.interlock.tick(now);
    }

    /// Takes bytes from the host and acts on them as of the last tick.
    pub fn receive(&mut self, mut bytes: &[u8]) {
        while let Some(frame) = self.decoder.next::<Request>(&mut bytes) {
            match frame {
                Ok(Request { command: Command::Hello, .. }) => self.greet(),
                Ok(Request { id, command }) => {
                    let refused = self.execute(command).err();
                    self.outbox.reply(&Message::Ack { id, refused });
                }
                Err(FrameError::Version(_)) => self.outbox.reply(&Message::WrongVersion),
                Err(_) => {}
            }
        }
    }

    /// Offers the waiting bytes, if any, to `send`, which returns how many it took.
    pub fn transmit(&mut self, send: impl FnOnce(&[u8]) -> usize) {
        self.outbox.transmit(send);
    }

    /// What belongs on an output's pin now.
    pub fn level(&self, output: usize) -> Duty {
        self.interlock.level(output)
    }

    /// The position that belongs on the input selector's pins now.
    pub fn input(&self) -> u8 {
        self.interlock.outputs.input()
    }

    /// Whether any path to a cell is on.
    pub fn powered(&self) -> bool {
        self.interlock.outputs.powered()
    }

    /// The latched trip.
    pub fn trip(&self) -> Option<Trip> {
        self.interlock.trip()
    }

    /// Whether the host has asked for the bootloader.
    pub fn wants_bootloader(&self) -> bool {
        self.wants_bootloader
    }

    fn execute(&mut self, command: Command) -> Result<(), Refusal> {
        let (now, interlock) = (self.now, &mut self.interlock);
        match command {
            Command::Stop | Command::Bootloader => {
                self.wants_bootloader |= matches!(command, Command::Bootloader);
                interlock.stop(now);
                Ok(())
            }
            Command::Limit(limits) => interlock.set_limits(&limits),
            Command::Drive { basis, lease, settings } => {
                interlock.drive(now, basis, lease, &settings)
            }
            Command::Sequence { basis, output, steps } => {
                interlock.check_latch()?;
                interlock.outputs.start_sequence(now, basis, usize::from(output), steps)
            }
            Command::Reset { trip_at } => interlock.reset(trip_at),
            Command::Select(input) => interlock.select(now, input),
            _ => Err(Refusal::Unsupported),
        }
    }

    fn greet(&mut self) {
        let name = |text: &str| Name::try_from(text).unwrap_or_default();
        let outputs = self.board.outputs.iter().map(|spec| Output {
            name: name(spec.name),
            role: spec.role,
            slot: spec.slot,
            pwm: spec.pwm,
            fixed: spec.fixed,
            inputs: spec.inputs,
            conflicts: spec.conflicts,
        });
        self.outbox.open();
        self.outbox.reply(&Message::Description(Description {
            board: name(self.board.name),
            firmware: name(env!("CARGO_PKG_VERSION")),
            serial: self.identity.serial,
            started_by: self.identity.started_by,
            sensor: name(self.sensor.map_or("", |part| part.name)),
            voltage_step: self.sensor.map_or(Micro(0), |part| part.voltage(1)),
            sample_period: SAMPLE_PERIOD,
            channels: self.board.channels.iter().map(|spec| spec.channel).collect(),
            outputs: outputs.collect(),
            inputs: self.board.inputs.iter().copied().collect(),
        }));
    }
}

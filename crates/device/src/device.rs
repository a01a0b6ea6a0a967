//! The dispatcher: bytes and readings in, bytes and levels out.

use cellbench_protocol::{
    Command, Decoder, Description, Duty, FrameError, Heat, MAX_CELLS, MAX_SLOTS, Message, Micro,
    Micros, Name, Output, Refusal, Request, StartCause, Trip, Tune,
};
use heapless::Vec;

use crate::batcher::Batcher;
use crate::boards::description::Board;
use crate::buzzer::Buzzer;
use crate::chips::ina::{INA226, Part};
use crate::interlocks::slot::Interlock;
use crate::outbox::Outbox;

/// What tells one board from another of its kind.
#[derive(Clone, Copy, Debug)]
pub struct Identity {
    /// The flash chip's id.
    pub serial: u64,
    /// Why it started.
    pub started_by: StartCause,
}

/// One running board. Slots count from 0 here, and from 1 on the wire.
pub struct Device {
    board: &'static Board,
    identity: Identity,
    sensor: Option<&'static Part>,
    slots: Vec<(Interlock, Batcher), MAX_SLOTS>,
    buzzer: Buzzer,
    decoder: Decoder,
    outbox: Outbox,
    now: Micros,
    wants_bootloader: bool,
}

impl Device {
    /// A board just out of reset, with everything off.
    pub fn new(board: &'static Board, identity: Identity) -> Self {
        let slot = |number| (Interlock::new(board), Batcher::new(board, number));
        Self {
            board,
            identity,
            sensor: None,
            slots: (1..).take(board.slots).map(slot).collect(),
            buzzer: Buzzer::default(),
            decoder: Decoder::default(),
            outbox: Outbox::default(),
            now: Micros(0),
            wants_bootloader: false,
        }
    }

    /// Names a part that was found to measure voltage and current. Where the slots differ, the
    /// description has the coarser one, which every margin then allows for.
    #[inline]
    pub fn set_sensor(&mut self, part: Option<&'static Part>) {
        if self.slots.len() == 1 || !self.sensor.is_some_and(|known| core::ptr::eq(known, &INA226))
        {
            self.sensor = part;
        }
    }

    /// Takes a new conversion of a channel, for every slot. A failed or repeated one is not handed
    /// in at all.
    #[inline]
    pub fn observe(&mut self, now: Micros, channel: usize, value: Micro) {
        for (interlock, _) in &mut self.slots {
            interlock.sensors.observe(now, channel, 0, value);
        }
    }

    /// The same for one slot.
    #[inline]
    pub fn observe_in(&mut self, slot: usize, now: Micros, channel: usize, value: Micro) {
        if let Some((interlock, _)) = self.slots.get_mut(slot) {
            interlock.sensors.observe(now, channel, 0, value);
        }
    }

    /// The same for one cell of a pack, from 0 at the bottom.
    pub fn observe_cell(&mut self, cell: usize, now: Micros, channel: usize, value: Micro) {
        if let Some((interlock, _)) = self.slots.first_mut().filter(|_| cell < MAX_CELLS) {
            interlock.sensors.observe(now, channel, cell, value);
        }
    }

    /// Gives a stack its number of cells, before it is greeted.
    pub fn set_cells(&mut self, count: usize) {
        self.slots
            .iter_mut()
            .for_each(|(interlock, _)| interlock.balancers.count = count.min(MAX_CELLS));
    }

    /// Records the sample of `now`, checks limits and leases, and moves a sequence on.
    pub fn tick(&mut self, now: Micros) {
        self.now = now;
        let mut has_tripped = false;
        for (interlock, batcher) in &mut self.slots {
            batcher.add(now, interlock, &mut self.outbox);
            interlock.tick(now);
            has_tripped |= interlock.news.is_some();
        }
        if has_tripped {
            self.raise_alarms();
        }
    }

    /// Sounds each new trip, and stops every slot for one that is the whole board's.
    fn raise_alarms(&mut self) {
        for slot in 0..self.slots.len() {
            let Some(trip) = self.slots[slot].0.news.take() else { continue };
            self.buzzer.play(self.now, Tune::Fault);
            if self.slots[slot].0.is_shared(&trip) {
                self.slots.iter_mut().for_each(|(interlock, _)| interlock.take_on(trip));
            }
        }
    }

    /// Takes bytes from the host and acts on them as of the last tick.
    pub fn receive(&mut self, mut bytes: &[u8]) {
        while let Some(frame) = self.decoder.next::<Request>(&mut bytes) {
            match frame {
                Ok(Request { command: Command::Hello, .. }) => self.greet(),
                Ok(Request { id, slot, command }) => {
                    let refused = self.execute(slot, command).err();
                    self.raise_alarms();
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

    fn interlocks(&self) -> impl Iterator<Item = &Interlock> {
        self.slots.iter().map(|(interlock, _)| interlock)
    }

    /// What belongs on an output's pin now.
    #[inline]
    pub fn level(&self, slot: usize, output: usize) -> Duty {
        self.slots.get(slot).map_or(Duty::OFF, |(interlock, _)| interlock.level(output))
    }

    /// What belongs on the pins of a cell's balancer now. A converter that is off must have its
    /// drivers disabled, since a duty of zero would short the bus.
    #[inline]
    pub fn cell_level(&self, cell: usize) -> Duty {
        self.interlocks().next().map_or(Duty::OFF, |interlock| interlock.balancers.level(cell))
    }

    /// The position that belongs on the input selector's pins now.
    #[inline]
    pub fn input(&self) -> u8 {
        self.interlocks().next().map_or(0, |interlock| interlock.outputs.input())
    }

    /// Whether the buzzer's pin belongs high now.
    pub fn buzzes(&self) -> bool {
        let runaway = self.interlocks().any(|interlock| interlock.heat.state() == Heat::Runaway);
        self.buzzer.sounds(self.now, runaway)
    }

    /// Whether any path to a cell is on.
    pub fn powered(&self) -> bool {
        self.interlocks().any(|interlock| interlock.outputs.powered())
    }

    /// The latched trip of the first slot that has one.
    pub fn trip(&self) -> Option<Trip> {
        self.interlocks().find_map(Interlock::trip)
    }

    /// Whether the host has asked for the bootloader.
    #[inline]
    pub fn wants_bootloader(&self) -> bool {
        self.wants_bootloader
    }

    fn execute(&mut self, slot: u8, command: Command) -> Result<(), Refusal> {
        let now = self.now;
        if let (Command::Stop, 0) | (Command::Bootloader, _) = (&command, slot) {
            self.wants_bootloader |= matches!(command, Command::Bootloader);
            self.slots.iter_mut().for_each(|(interlock, _)| interlock.stop(now));
            return Ok(());
        } else if let Command::Sound(tune) = command {
            self.buzzer.play(now, tune);
            return Ok(());
        }
        let (interlock, _) =
            self.slots.get_mut(usize::from(slot).wrapping_sub(1)).ok_or(Refusal::Invalid)?;
        match command {
            Command::Stop => {
                interlock.stop(now);
                Ok(())
            }
            Command::Limit(limits) => interlock.set_limits(&limits),
            Command::Drive { basis, lease, settings, cells } => {
                interlock.drive(now, basis, lease, &settings, &cells)
            }
            Command::Sequence { basis, output, steps } => {
                interlock.check_latch()?;
                interlock.outputs.start_sequence(now, basis, usize::from(output), steps)
            }
            Command::Reset { .. } if interlock.is_hot(now) => Err(Refusal::Tripped),
            Command::Reset { trip_at } | Command::BatteryGone { trip_at } => {
                interlock.reset(trip_at)?;
                if self.trip().is_none() {
                    self.buzzer.play(now, Tune::Silence);
                }
                Ok(())
            }
            Command::Calibrate(trims) => {
                interlock.sensors.calibrate(trims, interlock.outputs.powered())
            }
            Command::Select(input) => interlock.select(now, input),
            _ => Err(Refusal::Unsupported),
        }
    }

    fn greet(&mut self) {
        let name = |text: &str| Name::try_from(text).unwrap_or_default();
        let outputs = self.board.outputs.iter().map(|spec| Output {
            name: name(spec.name),
            role: spec.role,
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
            sample_period: self.board.period,
            slots: self.slots.len() as u8,
            channels: self.board.channels.iter().map(|spec| spec.channel).collect(),
            outputs: outputs.collect(),
            cells: self.slots.first().map_or(0, |(interlock, _)| interlock.balancers.count as u8),
            balancer: self.board.pack.map(|(_, balancer)| balancer),
            inputs: self.board.inputs.iter().copied().collect(),
        }));
    }
}

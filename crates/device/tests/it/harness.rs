use cellbench_device::{Device, Identity, single};
use cellbench_protocol::*;

pub(crate) const MASTER: Setting = Setting::Gate(single::MASTER as u8, true);
pub(crate) const SINK: Setting = Setting::Gate(single::SINK as u8, true);
pub(crate) const LEVEL: Setting = Setting::Pwm(single::SINK_LEVEL as u8, Duty(1000));
pub(crate) const CHARGE: Setting = Setting::Gate(single::CHARGE as u8, true);

pub(crate) struct Harness {
    pub(crate) device: Device,
    pub(crate) now: Micros,
    /// Each channel's reading in thousandths, or `None` for a sensor that gives none.
    pub(crate) inputs: Vec<Option<i32>>,
    /// The first channel that each cell of a pack has.
    per_cell_from: usize,
    decoder: Decoder,
}

impl Harness {
    /// A greeted board with a healthy cell, and its ceilings for limits.
    pub(crate) fn armed() -> Self {
        Self::silent().arm()
    }

    pub(crate) fn disposal() -> Self {
        let device = Device::new(
            &cellbench_device::disposal::BOARD,
            Identity { serial: 42, started_by: StartCause::Power },
        );
        Self {
            device,
            inputs: [3000, 0, 25_000, 25_000, 25_000, 1500].map(Some).into(),
            ..Self::silent()
        }
        .arm()
    }

    pub(crate) fn flyback(bus_mv: i32) -> Self {
        let identity = Identity { serial: 42, started_by: StartCause::Power };
        let device = Device::new(&cellbench_device::flyback::BOARD, identity);
        let inputs = [14_800, 0, 25_000, bus_mv, 0, 3700, 25_000, 0].map(Some).into();
        Self { device, inputs, per_cell_from: 5, ..Self::silent() }.arm()
    }

    fn arm(self) -> Self {
        let mut harness = self;
        harness.send(Command::Hello);
        harness.wait(20);
        assert_eq!(harness.ask(Command::Limit(Default::default())), None);
        harness
    }

    /// Its clock is past 2³² µs, where a 32-bit one would have wrapped.
    pub(crate) fn silent() -> Self {
        let device =
            Device::new(&single::BOARD, Identity { serial: 42, started_by: StartCause::Power });
        let inputs = [3700, 0, 25_000, 25_000, 0].map(Some).into();
        Self {
            device,
            now: Micros(5_000_000_000),
            inputs,
            per_cell_from: usize::MAX,
            decoder: Decoder::default(),
        }
    }

    pub(crate) fn wait(&mut self, ms: u32) {
        for _ in 0..ms {
            self.now = self.now.plus(Millis(1));
            for (channel, input) in self.inputs.iter().enumerate() {
                match input.map(Micro::milli) {
                    Some(value) if channel >= self.per_cell_from => (0..4)
                        .for_each(|cell| self.device.observe_cell(cell, self.now, channel, value)),
                    Some(value) => self.device.observe(self.now, channel, value),
                    None => {}
                }
            }
            self.device.tick(self.now);
        }
    }

    pub(crate) fn send(&mut self, command: Command) {
        self.device.receive(Encoder::default().encode(&Request { id: 5, slot: 1, command }));
    }

    pub(crate) fn messages(&mut self) -> Vec<Message> {
        let mut messages = Vec::new();
        self.device.transmit(|mut bytes| {
            let count = bytes.len();
            while let Some(frame) = self.decoder.next(&mut bytes) {
                messages.push(frame.unwrap());
            }
            count
        });
        messages
    }

    pub(crate) fn batches(&mut self) -> Vec<Batch> {
        self.messages()
            .into_iter()
            .filter_map(|m| if let Message::Batch(batch) = m { Some(batch) } else { None })
            .collect()
    }

    pub(crate) fn ask(&mut self, command: Command) -> Option<Refusal> {
        self.messages();
        self.send(command);
        match self.messages()[..] {
            [Message::Ack { id: 5, refused }] => refused,
            ref other => panic!("{other:?}"),
        }
    }

    pub(crate) fn step(&self, settings: &[Setting]) -> Command {
        Command::Drive {
            basis: self.now,
            lease: Millis(400),
            settings: settings.iter().copied().collect(),
            cells: Default::default(),
        }
    }

    pub(crate) fn drive(&mut self, settings: &[Setting]) -> Option<Refusal> {
        self.ask(self.step(settings))
    }

    pub(crate) fn pulse(&self, ms: u16) -> Command {
        let steps = [SequenceStep { level: Duty(9000), hold: Millis(ms) }].into();
        Command::Sequence { basis: self.now, output: single::SINK_LEVEL as u8, steps }
    }

    pub(crate) fn any_on(&self) -> bool {
        (0..MAX_OUTPUTS).any(|output| self.device.level(0, output).is_on())
    }

    pub(crate) fn cause(&self) -> Option<(TripCause, usize)> {
        self.device.trip().map(|trip| (trip.cause, usize::from(trip.index)))
    }
}

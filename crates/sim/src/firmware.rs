//! What each board's firmware image does around the `device` crate: when it reads which sensor,
//! and which output goes to which pin.

use cellbench_device::ina::{INA226, INA228, Part};
use cellbench_device::{
    Board, CURRENT, Device, TAP_TURN, TURNS, VOLTAGE, ads, disposal, flyback, ntc, pack, quad, sht,
    single,
};
use cellbench_protocol::{MAX_SLOTS, Micro, Micros};

use crate::{BalancerPins, BoardKind, Meter, MeterState, Pins, Plant};

impl BoardKind {
    pub(crate) fn description(self) -> &'static Board {
        match self {
            Self::Single => &single::BOARD,
            Self::Disposal(_) => &disposal::BOARD,
            Self::Quad => &quad::BOARD,
            Self::Pack => &pack::BOARD,
            Self::Flyback(flyback::MODULES) => &flyback::BOARD,
            Self::Flyback(_) => &flyback::STACK,
        }
    }
}

/// An INA's conversions, from the volts on its pins to what the firmware makes of its registers.
struct Converter {
    part: &'static Part,
    /// Counts in a volt on its bus pin, and across its shunt pins.
    bus_counts: f64,
    shunt_counts: f64,
    most: i32,
}

impl Converter {
    fn of(meter: Meter) -> Self {
        let (part, bus_step_v, shunt_step_v, most) = match meter {
            Meter::Ina228 => (&INA228, 195.3125e-6, 312.5e-9, 524_287),
            Meter::Ina226 => (&INA226, 1.25e-3, 2.5e-6, 32_767),
        };
        Self { part, bus_counts: 1.0 / bus_step_v, shunt_counts: 1.0 / shunt_step_v, most }
    }

    fn count(&self, steps: f64) -> i32 {
        ((steps + 0.5f64.copysign(steps)) as i32).max(-self.most - 1).min(self.most)
    }

    fn voltage(&self, bus_v: f64) -> Micro {
        self.part.voltage(self.count(bus_v * self.bus_counts))
    }

    fn current(&self, shunt_v: f64, shunt_milliohms: i32) -> Micro {
        self.part.current(self.count(shunt_v * self.shunt_counts), shunt_milliohms)
    }
}

/// One running image: what it knows of its board, and where it is in its round of the sensors.
pub(crate) struct Firmware {
    kind: BoardKind,
    board: &'static Board,
    converter: Converter,
    /// The ticks before this one.
    tick: usize,
}

impl Firmware {
    pub(crate) fn new(kind: BoardKind, meter: Meter) -> Self {
        Self { kind, board: kind.description(), converter: Converter::of(meter), tick: 0 }
    }

    /// Hands the device the readings of the next tick, and returns its time.
    pub(crate) fn sense(&mut self, plant: &mut Plant, device: &mut Device) -> Micros {
        let Self { kind, board, tick, .. } = *self;
        self.tick += 1;
        let now = Micros(self.tick as u64 * u64::from(board.period.0) * 1000);
        for slot in 0..board.slots {
            self.sense_slot(slot, plant, device, now, tick);
        }
        if let Some((channel, convert)) = board.adc.get(tick % TURNS) {
            device.observe(now, *channel, convert(plant.adc(tick % TURNS, ntc::CONVERSIONS)));
        }
        match kind {
            BoardKind::Quad => sense_scanners(plant, device, now, tick),
            BoardKind::Pack | BoardKind::Flyback(_) => sense_cells(kind, plant, device, now, tick),
            BoardKind::Single | BoardKind::Disposal(_) => {}
        }
        now
    }

    fn sense_slot(
        &self,
        slot: usize,
        plant: &mut Plant,
        device: &mut Device,
        now: Micros,
        tick: usize,
    ) {
        let Self { board, converter, .. } = self;
        let signals = plant.signals(slot);
        if signals.state != MeterState::Working || (board.slots > 1 && is_stuck(plant, slot / 2)) {
            return;
        }
        let volts = match self.kind {
            // A stack has a divider, since no INA takes its voltage.
            BoardKind::Flyback(modules @ 5..) => {
                let ratio = modules as i32 / 4 + 1;
                Micro(converter.voltage(signals.bus_v / f64::from(ratio)).0.saturating_mul(ratio))
            }
            _ => converter.voltage(signals.bus_v),
        };
        device.observe_in(slot, now, VOLTAGE, volts);
        device.observe_in(
            slot,
            now,
            CURRENT,
            converter.current(signals.shunt_v, board.shunt_milliohms),
        );
        device.set_sensor(Some(converter.part));
        if let Some(channel) = board.tap.filter(|_| tick % TURNS == TAP_TURN) {
            device.observe(now, channel, converter.voltage(plant.tap_v()));
        }
    }
}

/// Two slots share an I2C bus, and either's sensor can hold it.
fn is_stuck(plant: &Plant, bus: usize) -> bool {
    plant.bays().iter().skip(2 * bus).take(2).any(|bay| bay.sensors.state == MeterState::BusStuck)
}

/// The probes, polarities and humidity of the `quad` board.
fn sense_scanners(plant: &mut Plant, device: &mut Device, now: Micros, tick: usize) {
    for (bus, (channel, convert)) in quad::SCANNERS.into_iter().enumerate() {
        let input = tick % ads::INPUTS;
        if !is_stuck(plant, bus) {
            device.observe_in(input, now, channel, convert(scan(plant, bus, input)));
        }
    }
    if tick % sht::TURNS == sht::FETCH_TURN
        && !is_stuck(plant, 1)
        && let Some(percent) = plant.sensed_humidity()
    {
        let word = (((percent + 6.0) / 125.0 * 65_535.0) as u16).to_be_bytes();
        let crc = sht::CRC.checksum(&word);
        let reading = sht::humidity(&[word[0], word[1], crc, word[0], word[1], crc]);
        reading.into_iter().for_each(|value| device.observe(now, quad::HUMIDITY, value));
    }
}

fn scan(plant: &mut Plant, scanner: usize, input: usize) -> i16 {
    (plant.scanner_v(scanner, input) / 125e-6).round() as i16
}

/// The sensors of a pack's cells, which are always INA228s.
fn sense_cells(kind: BoardKind, plant: &mut Plant, device: &mut Device, now: Micros, tick: usize) {
    let converter = Converter::of(Meter::Ina228);
    let state = plant.bays()[0].sensors.state;
    let (cells, (channel, convert)) = match kind {
        BoardKind::Pack => (pack::CELLS, pack::PROBES),
        BoardKind::Flyback(modules) => (modules, flyback::PROBES),
        _ => return,
    };
    for cell in
        (tick % ads::INPUTS..cells).step_by(ads::INPUTS).filter(|_| state != MeterState::BusStuck)
    {
        device.observe_cell(cell, now, channel, convert(scan(plant, 0, cell)));
    }
    if state != MeterState::Working {
        return;
    } else if kind == BoardKind::Pack {
        let volts =
            converter.current(plant.cell_signals(tick % cells).shunt_v, pack::DIVIDER_MILLIOHMS);
        return device.observe_cell(tick % cells, now, pack::CELL_VOLTAGE, volts);
    }
    for cell in 0..=cells {
        let signals = plant.cell_signals(cell);
        let volts = converter.voltage(signals.bus_v);
        let amps = converter.current(signals.shunt_v, flyback::SHUNT_MILLIOHMS);
        if cell < cells {
            device.observe_cell(cell, now, flyback::CELL_VOLTAGE, volts);
            device.observe_cell(cell, now, flyback::CELL_CURRENT, amps);
        } else {
            device.observe(now, flyback::BUS_VOLTAGE, volts);
            device.observe(now, flyback::BUS_CURRENT, amps);
        }
    }
}

/// Puts the device's levels on each slot's pins, and on those of each cell of a pack.
pub(crate) fn drive(
    kind: BoardKind,
    device: &Device,
    pins: &mut [Pins; MAX_SLOTS],
    balancers: &mut Vec<BalancerPins>,
) {
    let cells = if matches!(kind, BoardKind::Pack | BoardKind::Flyback(_)) {
        kind.cells_in_slot()
    } else {
        0
    };
    balancers.clear();
    balancers.extend((0..cells).map(|cell| device.cell_level(cell)).map(|level| BalancerPins {
        enabled: level.is_on(),
        duty: f64::from(level.counts(flyback::PWM_STEPS)) / f64::from(flyback::PWM_STEPS),
    }));
    for (slot, pins) in pins.iter_mut().enumerate().take(kind.description().slots) {
        let on = |output| device.level(slot, output).is_on();
        let duty = |output, steps: u16| {
            let level = device.level(slot, output);
            if level.is_on() { f64::from(level.counts(steps)) / f64::from(steps) } else { 0.0 }
        };
        let quad = kind == BoardKind::Quad;
        *pins = match kind {
            BoardKind::Single | BoardKind::Quad => Pins {
                master: on(single::MASTER),
                sink: on(single::SINK),
                sink_duty: duty(single::SINK_LEVEL, single::PWM_STEPS),
                charge: on(single::CHARGE),
                charge_duty: duty(
                    single::CHARGE_LEVEL,
                    if quad { quad::CHARGE_PWM_STEPS } else { single::PWM_STEPS },
                ),
                fan: on(single::FAN),
                buzzer: quad && slot == 0 && device.buzzes(),
                ..Pins::OFF
            },
            BoardKind::Pack => Pins {
                master: on(pack::MASTER),
                charge: on(pack::CHARGE),
                charge_duty: duty(pack::CHARGE_LEVEL, single::PWM_STEPS),
                shared_bleed: on(pack::SHARED_BLEED),
                buzzer: device.buzzes(),
                ..Pins::OFF
            },
            BoardKind::Flyback(_) => {
                Pins { master: on(flyback::MASTER), bypass: on(flyback::BYPASS), ..Pins::OFF }
            }
            BoardKind::Disposal(_) => Pins {
                master: on(disposal::MASTER),
                branches: (0..disposal::BRANCHES).fold(0, |bits, branch| {
                    bits | u16::from(on(disposal::BRANCH + branch)) << branch
                }),
                charge: on(disposal::LITHIUM_CHARGER),
                nickel: on(disposal::NICKEL_CHARGER),
                outlet: on(disposal::OUTLET),
                fan: on(disposal::FAN),
                input: device.input(),
                ..Pins::OFF
            },
        };
    }
}

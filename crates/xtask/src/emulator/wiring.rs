//! Each board as its page in `docs/` has it, written out here so that it checks the firmware.

use cellbench_sim::{BalancerPins, BoardKind, Meter, MeterState, Pins, Plant, Signals};

/// A part on an I2C bus.
#[derive(Clone, Copy)]
pub(crate) enum Part {
    /// A slot's INA.
    Meter(usize),
    Tap,
    /// The INA of a module, or one past them of the bus.
    Cell(usize),
    /// The INA behind a pack's multiplexer.
    Multiplexed,
    Scanner(usize),
    Hygrometer,
}

pub(crate) struct Wiring {
    pub(crate) image: &'static str,
    /// From the share of the time that each GPIO is high.
    pub(crate) pins: fn(&[f64]) -> Vec<Pins>,
    pub(crate) balancers: fn(&[f64]) -> Vec<BalancerPins>,
    /// Each part with its bus and address.
    pub(crate) parts: &'static [(u8, u8, Part)],
}

pub(crate) fn of(board: BoardKind) -> Wiring {
    use Part::{Cell, Hygrometer, Meter, Multiplexed, Scanner, Tap};
    let none = |_: &[f64]| Vec::new();
    match board {
        BoardKind::Pack => Wiring {
            image: "pack",
            pins: wire_pack,
            balancers,
            parts: &[(0, 0x40, Meter(0)), (0, 0x41, Multiplexed), (0, 0x48, Scanner(0))],
        },
        BoardKind::Flyback(_) => Wiring {
            image: "flyback",
            pins: wire_flyback,
            balancers,
            parts: &[
                (0, 0x40, Cell(0)),
                (0, 0x41, Cell(1)),
                (0, 0x44, Meter(0)),
                (0, 0x48, Scanner(0)),
                (1, 0x40, Cell(2)),
                (1, 0x41, Cell(3)),
                (1, 0x44, Cell(4)),
            ],
        },
        BoardKind::Single => Wiring {
            image: "single",
            pins: wire_single,
            balancers: none,
            parts: &[(0, 0x40, Meter(0))],
        },
        BoardKind::Quad => Wiring {
            image: "quad",
            pins: wire_quad,
            balancers: none,
            parts: &[
                (0, 0x40, Meter(0)),
                (0, 0x41, Meter(1)),
                (0, 0x48, Scanner(0)),
                (1, 0x40, Meter(2)),
                (1, 0x41, Meter(3)),
                (1, 0x48, Scanner(1)),
                (1, 0x44, Hygrometer),
            ],
        },
        _ => Wiring {
            image: "disposal",
            pins: wire_disposal,
            balancers: none,
            parts: &[(0, 0x40, Meter(0)), (0, 0x41, Tap)],
        },
    }
}

impl Part {
    pub(crate) fn name(self, meter: Meter) -> &'static str {
        match self {
            Self::Scanner(_) => "ads1115",
            Self::Hygrometer => "sht4x",
            Self::Meter(_) | Self::Tap if meter == Meter::Ina226 => "ina226",
            _ => "ina228",
        }
    }

    /// What is on its inputs, and how it behaves.
    pub(crate) fn senses(self, plant: &mut Plant, gpio: &[f64]) -> ([f64; 4], MeterState) {
        let ina = |signals: Signals| ([signals.bus_v, signals.shunt_v, 0.0, 0.0], signals.state);
        match self {
            Self::Meter(slot) => ina(plant.signals(slot)),
            Self::Cell(cell) => ina(plant.cell_signals(cell)),
            Self::Multiplexed => {
                ina(plant.cell_signals(usize::from(gpio[2] > 0.0) + 2 * usize::from(gpio[3] > 0.0)))
            }
            Self::Tap => ([plant.tap_v(), 0.0, 0.0, 0.0], plant.signals(0).state),
            Self::Scanner(scanner) => {
                (std::array::from_fn(|input| plant.scanner_v(scanner, input)), MeterState::Working)
            }
            Self::Hygrometer => match plant.sensed_humidity() {
                Some(percent) => ([percent; 4], MeterState::Working),
                None => ([0.0; 4], MeterState::Lost),
            },
        }
    }
}

/// `docs/hardware/single.md`.
fn wire_single(gpio: &[f64]) -> Vec<Pins> {
    let mut pins = Pins::OFF;
    pins.master = gpio[10] > 0.0;
    pins.sink = gpio[11] > 0.0;
    pins.charge = gpio[12] > 0.0;
    pins.fan = gpio[13] > 0.0;
    pins.sink_duty = gpio[16];
    pins.charge_duty = gpio[17];
    vec![pins]
}

/// `docs/hardware/disposal.md`.
fn wire_disposal(gpio: &[f64]) -> Vec<Pins> {
    let bits = |pins: &[usize]| {
        pins.iter().rev().fold(0, |bits, &pin| bits << 1 | u16::from(gpio[pin] > 0.0))
    };
    let mut pins = Pins::OFF;
    pins.branches = bits(&[0, 1, 2, 3, 6, 7, 8, 9, 11, 12]);
    pins.input = bits(&[18, 19, 20, 21]) as u8;
    [pins.master, pins.fan, pins.charge, pins.nickel, pins.outlet] =
        [10, 13, 14, 16, 17].map(|pin| gpio[pin] > 0.0);
    vec![pins]
}

/// `docs/hardware/quad.md`.
fn wire_quad(gpio: &[f64]) -> Vec<Pins> {
    let slot = |[master, sink, charge, sink_level, charge_level]: [usize; 5]| {
        let mut pins = Pins::OFF;
        [pins.master, pins.sink, pins.charge] = [master, sink, charge].map(|pin| gpio[pin] > 0.0);
        pins.sink_duty = gpio[sink_level];
        pins.charge_duty = gpio[charge_level];
        pins
    };
    let mut slots =
        [[8, 9, 10, 16, 20], [11, 12, 13, 17, 21], [14, 0, 1, 18, 6], [22, 27, 28, 19, 7]]
            .map(slot);
    slots[0].buzzer = gpio[15] > 0.0;
    slots.into()
}

/// `docs/hardware/pack.md`.
fn wire_pack(gpio: &[f64]) -> Vec<Pins> {
    let mut pins = Pins::OFF;
    [pins.master, pins.shared_bleed, pins.charge, pins.buzzer] =
        [10, 11, 12, 13].map(|pin| gpio[pin] > 0.0);
    pins.charge_duty = gpio[17];
    vec![pins]
}

/// `docs/hardware/flyback.md`.
fn wire_flyback(gpio: &[f64]) -> Vec<Pins> {
    let mut pins = Pins::OFF;
    [pins.master, pins.bypass] = [10, 11].map(|pin| gpio[pin] > 0.0);
    vec![pins]
}

/// Both of those.
fn balancers(gpio: &[f64]) -> Vec<BalancerPins> {
    (0..4)
        .map(|cell| BalancerPins { enabled: gpio[6 + cell] > 0.0, duty: gpio[16 + cell] })
        .collect()
}

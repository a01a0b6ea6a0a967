//! The image for the `quad` board. See `docs/hardware/quad.md`.
#![no_std]
#![no_main]

use cellbench_device::single::{CHARGE, CHARGE_LEVEL, MASTER, PWM_STEPS, SINK, SINK_LEVEL};
use cellbench_device::{CURRENT, VOLTAGE, ina, quad};
use cellbench_firmware::{Bus, Bus0, Bus1, Core, Ina, Link, common, slow};
use cellbench_protocol::Micro;
use embassy_executor::Spawner;
use embassy_futures::join::join;
use embassy_rp::gpio::{AnyPin, Level, Output, Pull};
use embassy_rp::i2c::Instance;
use embassy_rp::pwm::{self, Pwm};
use embassy_rp::{Peri, adc};

/// What one bus gives on a tick: two slots' voltage and current, and one input of its ADS1115.
type Harvest = ([Option<(Micro, Micro)>; 2], Option<(usize, i16)>);

async fn harvest<T: Instance>(link: &mut Link<'_, T>, inas: &mut [Ina; 2], tick: usize) -> Harvest {
    ([inas[0].read(link, true).await, inas[1].read(link, true).await], slow::scan(link, tick).await)
}

#[embassy_executor::main]
async fn main(spawner: Spawner) {
    let p = embassy_rp::init(Default::default());
    let low = |pin: Peri<'static, AnyPin>| Output::new(pin, Level::Low);
    // Each slot's master, sink and charge enable.
    let mut gates = [
        [p.PIN_8.into(), p.PIN_9.into(), p.PIN_10.into()],
        [p.PIN_11.into(), p.PIN_12.into(), p.PIN_13.into()],
        [p.PIN_14.into(), p.PIN_0.into(), p.PIN_1.into()],
        [p.PIN_22.into(), p.PIN_27.into(), p.PIN_28.into()],
    ]
    .map(|slot| slot.map(low));
    let mut buzzer = low(p.PIN_15.into());
    let mut sink = pwm::Config::default();
    let mut charge = pwm::Config::default();
    sink.top = PWM_STEPS - 1;
    charge.top = quad::CHARGE_PWM_STEPS - 1;
    charge.divider = 2.into();
    // Each slice serves two slots: the first of them, and which of their outputs.
    let mut slices = [
        (0, SINK_LEVEL, Pwm::new_output_ab(p.PWM_SLICE0, p.PIN_16, p.PIN_17, sink.clone())),
        (2, SINK_LEVEL, Pwm::new_output_ab(p.PWM_SLICE1, p.PIN_18, p.PIN_19, sink.clone())),
        (0, CHARGE_LEVEL, Pwm::new_output_ab(p.PWM_SLICE2, p.PIN_20, p.PIN_21, charge.clone())),
        (2, CHARGE_LEVEL, Pwm::new_output_ab(p.PWM_SLICE3, p.PIN_6, p.PIN_7, charge.clone())),
    ];

    let heatsink = [adc::Channel::new_pin(p.PIN_26, Pull::None)];
    let mut core = Core::start(spawner, (&quad::BOARD, "Cellbench quad"), common!(p), heatsink);
    let mut buses: (Bus0, Bus1) = (Bus(p.I2C0, p.PIN_5, p.PIN_4), Bus(p.I2C1, p.PIN_3, p.PIN_2));
    let mut inas = [(); 2].map(|()| {
        [ina::ADDRESS, ina::TAP_ADDRESS]
            .map(|address| Ina::at(address, quad::BOARD.shunt_milliohms).every(quad::BOARD.period))
    });
    let mut first = buses.0.link();
    let mut second = buses.1.link();
    loop {
        let (now, tick) = core.tick().await;
        let [lower, upper] = &mut inas;
        let second_bus = async {
            (harvest(&mut second, upper, tick).await, slow::humidity(&mut second, tick).await)
        };
        let (low, (high, humidity)) = join(harvest(&mut first, lower, tick), second_bus).await;
        for (bus, (readings, scanned)) in [low, high].into_iter().enumerate() {
            for (place, reading) in readings.into_iter().enumerate() {
                if let Some((voltage, current)) = reading {
                    core.device.observe_in(2 * bus + place, now, VOLTAGE, voltage);
                    core.device.observe_in(2 * bus + place, now, CURRENT, current);
                    core.device.set_sensor(inas[bus][place].part());
                }
            }
            if let Some((slot, count)) = scanned {
                let (channel, convert) = quad::SCANNERS[bus];
                core.device.observe_in(slot, now, channel, convert(count));
            }
        }
        if let Some(percent) = humidity {
            core.device.observe(now, quad::HUMIDITY, percent);
        }
        if first.stalled() {
            first = buses.0.link();
        }
        if second.stalled() {
            second = buses.1.link();
        }
        core.finish(|device| {
            for (slot, pins) in gates.iter_mut().enumerate() {
                for (pin, output) in pins.iter_mut().zip([MASTER, SINK, CHARGE]) {
                    pin.set_level(device.level(slot, output).is_on().into());
                }
            }
            for (slot, output, slice) in &mut slices {
                let config = if *output == SINK_LEVEL { &mut sink } else { &mut charge };
                let counts = |slot| device.level(slot, *output).counts(config.top + 1);
                config.compare_a = counts(*slot);
                config.compare_b = counts(*slot + 1);
                slice.set_config(config);
            }
            buzzer.set_level(device.buzzes().into());
        });
    }
}

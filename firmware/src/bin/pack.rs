//! The image for the `pack` board. See `docs/hardware/pack.md`.
#![no_std]
#![no_main]

use cellbench_device::single::PWM_STEPS;
use cellbench_device::{CURRENT, VOLTAGE, ina, pack};
use cellbench_firmware::{Bus, Bus0, Core, Ina, common, slow};
use embassy_executor::Spawner;
use embassy_rp::gpio::{AnyPin, Level, Output, Pull};
use embassy_rp::pwm::{self, Pwm};
use embassy_rp::{Peri, adc};

#[embassy_executor::main]
async fn main(spawner: Spawner) {
    let p = embassy_rp::init(Default::default());
    let low = |pin: Peri<'static, AnyPin>| Output::new(pin, Level::Low);
    let mut gates = [
        (pack::MASTER, low(p.PIN_10.into())),
        (pack::SHARED_BLEED, low(p.PIN_11.into())),
        (pack::CHARGE, low(p.PIN_12.into())),
    ];
    let mut bleeds = [p.PIN_6.into(), p.PIN_7.into(), p.PIN_8.into(), p.PIN_9.into()].map(low);
    let mut multiplexer = [p.PIN_2.into(), p.PIN_3.into()].map(low);
    let mut buzzer = low(p.PIN_13.into());
    let mut config = pwm::Config::default();
    config.top = PWM_STEPS - 1;
    let mut level = Pwm::new_output_b(p.PWM_SLICE0, p.PIN_17, config.clone());

    let probes =
        [adc::Channel::new_pin(p.PIN_26, Pull::None), adc::Channel::new_pin(p.PIN_27, Pull::None)];
    let mut core = Core::start(spawner, (&pack::BOARD, "Cellbench pack"), common!(p), probes);
    let mut main = Ina::at(ina::ADDRESS, pack::BOARD.shunt_milliohms).every(pack::BOARD.period);
    let mut taps = Ina::exact(ina::TAP_ADDRESS, pack::DIVIDER_MILLIOHMS);
    let mut bus: Bus0 = Bus(p.I2C0, p.PIN_5, p.PIN_4);
    let mut link = bus.link();
    loop {
        let (now, tick) = core.tick().await;
        // First of all, so that the next cell has 1.5 ms to settle and be converted twice.
        if let Some((_, volts)) = taps.read(&mut link, true).await {
            core.device.observe_cell(tick % pack::CELLS, now, pack::CELL_VOLTAGE, volts);
        }
        for (bit, pin) in multiplexer.iter_mut().enumerate() {
            pin.set_level(((tick + 1) >> bit & 1 == 1).into());
        }
        if let Some((voltage, current)) = main.read(&mut link, true).await {
            core.device.observe(now, VOLTAGE, voltage);
            core.device.observe(now, CURRENT, current);
            core.device.set_sensor(main.part());
        }
        if let Some((cell, count)) = slow::scan(&mut link, tick).await {
            core.device.observe_cell(cell, now, pack::PROBES.0, pack::PROBES.1(count));
        }
        if link.stalled() {
            link = bus.link();
        }
        core.finish(|device| {
            for (output, pin) in &mut gates {
                pin.set_level(device.level(0, *output).is_on().into());
            }
            for (cell, pin) in bleeds.iter_mut().enumerate() {
                pin.set_level(device.cell_level(cell).is_on().into());
            }
            config.compare_b = device.level(0, pack::CHARGE_LEVEL).counts(PWM_STEPS);
            level.set_config(&config);
            buzzer.set_level(device.buzzes().into());
        });
    }
}

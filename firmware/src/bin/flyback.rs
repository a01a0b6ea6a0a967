//! The image for the `flyback` board. See `docs/hardware/flyback.md`.
#![no_std]
#![no_main]

use cellbench_device::flyback::{
    self, BUS_CURRENT, BUS_VOLTAGE, CELL_CURRENT, CELL_VOLTAGE, PWM_STEPS,
};
use cellbench_device::{CURRENT, VOLTAGE, ina};
use cellbench_firmware::{Bus, Bus0, Bus1, Core, Ina, Link, common, slow};
use cellbench_protocol::Micro;
use embassy_executor::Spawner;
use embassy_futures::join::join;
use embassy_rp::gpio::{AnyPin, Level, Output, Pull};
use embassy_rp::i2c::Instance;
use embassy_rp::pwm::{self, Pwm};
use embassy_rp::{Peri, adc};

/// With A1 high.
const THIRD_ADDRESS: u8 = 0x44;

async fn read_all<T: Instance>(
    link: &mut Link<'_, T>,
    inas: &mut [Ina; 3],
) -> [Option<(Micro, Micro)>; 3] {
    [inas[0].read(link, true).await, inas[1].read(link, true).await, inas[2].read(link, true).await]
}

#[embassy_executor::main]
async fn main(spawner: Spawner) {
    let p = embassy_rp::init(Default::default());
    let low = |pin: Peri<'static, AnyPin>| Output::new(pin, Level::Low);
    let mut gates =
        [(flyback::MASTER, low(p.PIN_10.into())), (flyback::BYPASS, low(p.PIN_11.into()))];
    let mut enables = [p.PIN_6.into(), p.PIN_7.into(), p.PIN_8.into(), p.PIN_9.into()].map(low);
    let mut config = pwm::Config::default();
    config.top = PWM_STEPS - 1;
    let mut slices = [
        Pwm::new_output_ab(p.PWM_SLICE0, p.PIN_16, p.PIN_17, config.clone()),
        Pwm::new_output_ab(p.PWM_SLICE1, p.PIN_18, p.PIN_19, config.clone()),
    ];

    let probe = [adc::Channel::new_pin(p.PIN_26, Pull::None)];
    let mut core = Core::start(spawner, (&flyback::BOARD, "Cellbench flyback"), common!(p), probe);
    // On each bus two modules, and then the pack or the capacitor.
    let exact =
        |address| Ina::exact(address, flyback::SHUNT_MILLIOHMS).every(flyback::BOARD.period);
    let mut lower = [
        exact(ina::ADDRESS),
        exact(ina::TAP_ADDRESS),
        Ina::at(THIRD_ADDRESS, flyback::BOARD.shunt_milliohms).every(flyback::BOARD.period),
    ];
    let mut upper = [ina::ADDRESS, ina::TAP_ADDRESS, THIRD_ADDRESS].map(exact);
    let mut buses: (Bus0, Bus1) = (Bus(p.I2C0, p.PIN_5, p.PIN_4), Bus(p.I2C1, p.PIN_3, p.PIN_2));
    let mut first = buses.0.link();
    let mut second = buses.1.link();
    loop {
        let (now, tick) = core.tick().await;
        let first_bus =
            async { (read_all(&mut first, &mut lower).await, slow::scan(&mut first, tick).await) };
        let (([one, two, pack], scanned), [three, four, bus]) =
            join(first_bus, read_all(&mut second, &mut upper)).await;
        for (cell, reading) in [one, two, three, four].into_iter().enumerate() {
            if let Some((voltage, current)) = reading {
                core.device.observe_cell(cell, now, CELL_VOLTAGE, voltage);
                core.device.observe_cell(cell, now, CELL_CURRENT, current);
            }
        }
        for (reading, channels) in [(pack, [VOLTAGE, CURRENT]), (bus, [BUS_VOLTAGE, BUS_CURRENT])] {
            if let Some((voltage, current)) = reading {
                core.device.observe(now, channels[0], voltage);
                core.device.observe(now, channels[1], current);
            }
        }
        core.device.set_sensor(lower[2].part());
        if let Some((cell, count)) = scanned {
            core.device.observe_cell(cell, now, flyback::PROBES.0, flyback::PROBES.1(count));
        }
        if first.stalled() {
            first = buses.0.link();
        }
        if second.stalled() {
            second = buses.1.link();
        }
        core.finish(|device| {
            // A driver must never be enabled at a duty that was not meant for it, so enables go
            // low before the duties change, and high two periods after.
            for (_, pin) in
                enables.iter_mut().enumerate().filter(|(cell, _)| !device.cell_level(*cell).is_on())
            {
                pin.set_low();
            }
            for (pair, slice) in slices.iter_mut().enumerate() {
                [config.compare_a, config.compare_b] =
                    [0, 1].map(|place| device.cell_level(2 * pair + place).counts(PWM_STEPS));
                slice.set_config(&config);
            }
            for (output, pin) in &mut gates {
                pin.set_level(device.level(0, *output).is_on().into());
            }
            cortex_m::asm::delay(2 * u32::from(PWM_STEPS));
            for (cell, pin) in enables.iter_mut().enumerate() {
                pin.set_level(device.cell_level(cell).is_on().into());
            }
        });
    }
}

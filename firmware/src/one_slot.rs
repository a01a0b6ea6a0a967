//! The loop of a board with one slot, whose sensors are on one bus and the chip's three inputs.

use cellbench_device::{CURRENT, Device, TAP_TURN, TURNS, VOLTAGE, ina};
use embassy_rp::Peri;
use embassy_rp::adc::Channel;
use embassy_rp::gpio::Pull;
use embassy_rp::peripherals::{PIN_26, PIN_27, PIN_28};

use crate::{Bus0, Core, Ina};

/// The chip's three analogue inputs.
pub fn analog_inputs(
    pins: (Peri<'static, PIN_26>, Peri<'static, PIN_27>, Peri<'static, PIN_28>),
) -> [Channel<'static>; 3] {
    [
        Channel::new_pin(pins.0, Pull::None),
        Channel::new_pin(pins.1, Pull::None),
        Channel::new_pin(pins.2, Pull::None),
    ]
}

/// Runs the board for good. `show` puts the device's levels on its pins.
pub async fn run(mut core: Core<3>, mut bus: Bus0, mut show: impl FnMut(&Device)) {
    let mut main = Ina::at(ina::ADDRESS, core.board.shunt_milliohms);
    let mut tap = Ina::at(ina::TAP_ADDRESS, core.board.shunt_milliohms);
    let mut link = bus.link();
    loop {
        let (now, tick) = core.tick().await;
        if let Some((voltage, current)) = main.read(&mut link, true).await {
            core.device.observe(now, VOLTAGE, voltage);
            core.device.observe(now, CURRENT, current);
            core.device.set_sensor(main.part());
        }
        if let Some(channel) = core.board.tap.filter(|_| tick % TURNS == TAP_TURN)
            && let Some((voltage, _)) = tap.read(&mut link, false).await
        {
            core.device.observe(now, channel, voltage);
        }
        if link.stalled() {
            link = bus.link();
        }
        core.finish(&mut show);
    }
}

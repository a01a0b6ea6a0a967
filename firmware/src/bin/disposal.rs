//! The image for the `disposal` board. See `docs/hardware/disposal.md`.
#![no_std]
#![no_main]

use cellbench_device::{Device, disposal};
use cellbench_firmware::{Bus, Core, common, one_slot};
use embassy_executor::Spawner;
use embassy_rp::Peri;
use embassy_rp::gpio::{AnyPin, Level, Output};

#[embassy_executor::main]
async fn main(spawner: Spawner) {
    let p = embassy_rp::init(Default::default());
    let low = |pin: Peri<'static, AnyPin>| Output::new(pin, Level::Low);
    // In the order of the board's outputs: ten branches, master, three chargers, fan.
    let mut gates: [_; disposal::FAN + 1] = [
        p.PIN_0.into(),
        p.PIN_1.into(),
        p.PIN_2.into(),
        p.PIN_3.into(),
        p.PIN_6.into(),
        p.PIN_7.into(),
        p.PIN_8.into(),
        p.PIN_9.into(),
        p.PIN_11.into(),
        p.PIN_12.into(),
        p.PIN_10.into(),
        p.PIN_14.into(),
        p.PIN_16.into(),
        p.PIN_17.into(),
        p.PIN_13.into(),
    ]
    .map(low);
    let mut selector =
        [p.PIN_18.into(), p.PIN_19.into(), p.PIN_20.into(), p.PIN_21.into()].map(low);

    let show = |device: &Device| {
        for (output, pin) in gates.iter_mut().enumerate() {
            pin.set_level(device.level(0, output).is_on().into());
        }
        for (bit, pin) in selector.iter_mut().enumerate() {
            pin.set_level((device.input() >> bit & 1 == 1).into());
        }
    };
    let inputs = one_slot::analog_inputs((p.PIN_26, p.PIN_27, p.PIN_28));
    let core = Core::start(spawner, (&disposal::BOARD, "Cellbench disposal"), common!(p), inputs);
    one_slot::run(core, Bus(p.I2C0, p.PIN_5, p.PIN_4), show).await;
}

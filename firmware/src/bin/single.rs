//! The image for the `single` board. See `docs/hardware/single.md`.
#![no_std]
#![no_main]

use cellbench_device::{Device, single};
use cellbench_firmware::{Bus, Core, common, one_slot};
use embassy_executor::Spawner;
use embassy_rp::gpio::{Level, Output};
use embassy_rp::pwm::{self, Pwm};

#[embassy_executor::main]
async fn main(spawner: Spawner) {
    let p = embassy_rp::init(Default::default());
    let mut gates = [
        (single::MASTER, Output::new(p.PIN_10, Level::Low)),
        (single::SINK, Output::new(p.PIN_11, Level::Low)),
        (single::CHARGE, Output::new(p.PIN_12, Level::Low)),
        (single::FAN, Output::new(p.PIN_13, Level::Low)),
    ];
    let mut config = pwm::Config::default();
    config.top = single::PWM_STEPS - 1;
    let mut levels = Pwm::new_output_ab(p.PWM_SLICE0, p.PIN_16, p.PIN_17, config.clone());

    let show = |device: &Device| {
        for (output, pin) in &mut gates {
            pin.set_level(device.level(0, *output).is_on().into());
        }
        config.compare_a = device.level(0, single::SINK_LEVEL).counts(single::PWM_STEPS);
        config.compare_b = device.level(0, single::CHARGE_LEVEL).counts(single::PWM_STEPS);
        levels.set_config(&config);
    };
    let inputs = one_slot::analog_inputs((p.PIN_26, p.PIN_27, p.PIN_28));
    let core = Core::start(spawner, (&single::BOARD, "Cellbench single"), common!(p), inputs);
    one_slot::run(core, Bus(p.I2C0, p.PIN_5, p.PIN_4), show).await;
}

//! The loop of every board: read, check, take commands, set the pins, feed the watchdog.

use cellbench_device::{Board, CURRENT, Device, Identity, TAP_TURN, TURNS, VOLTAGE, ina};
use embassy_executor::Spawner;
use embassy_rp::adc::{self, Adc};
use embassy_rp::flash::{self, Flash};
use embassy_rp::gpio::{Level, Output, Pull};
use embassy_rp::{Peri, peripherals as chip};
use static_cell::StaticCell;

use crate::clock::SampleClock;
use crate::meter::{Meter, Sensor};
use crate::restart::Guard;
use crate::{analog, status, usb};

const FLASH_BYTES: usize = 2 << 20;
/// Time for the acknowledgement to leave before the bootloader takes USB away.
const TICKS_BEFORE_BOOTLOADER: u32 = 20;

/// What is wired alike on every board. [`common!`](crate::common) takes it from the peripherals.
pub struct Common {
    /// The watchdog, USB and the flash chip.
    pub system:
        (Peri<'static, chip::WATCHDOG>, Peri<'static, chip::USB>, Peri<'static, chip::FLASH>),
    /// The sensors' bus, its clock and its data.
    pub i2c: (Peri<'static, chip::I2C0>, Peri<'static, chip::PIN_5>, Peri<'static, chip::PIN_4>),
    /// The ADC.
    pub adc: Peri<'static, chip::ADC>,
    /// Its three inputs.
    pub analog:
        (Peri<'static, chip::PIN_26>, Peri<'static, chip::PIN_27>, Peri<'static, chip::PIN_28>),
    /// The Pico's LED, and its regulator's mode pin.
    pub pico: (Peri<'static, chip::PIN_25>, Peri<'static, chip::PIN_23>),
}

/// Moves a [`Common`] out of `embassy_rp`'s peripherals, leaving the rest.
#[macro_export]
macro_rules! common {
    ($p:ident) => {
        $crate::Common {
            system: ($p.WATCHDOG, $p.USB, $p.FLASH),
            i2c: ($p.I2C0, $p.PIN_5, $p.PIN_4),
            adc: $p.ADC,
            analog: ($p.PIN_26, $p.PIN_27, $p.PIN_28),
            pico: ($p.PIN_25, $p.PIN_23),
        }
    };
}

/// Runs a board for good. `show` puts the device's levels on its pins, and `product` is its USB name.
pub async fn run(
    spawner: Spawner,
    board: &'static Board,
    product: &'static str,
    common: Common,
    mut show: impl FnMut(&Device),
) {
    let Common { system: (watchdog, usb_block, flash_block), i2c, adc, analog: pins, pico } =
        common;
    let (mut guard, started_by) = Guard::start(watchdog);
    let mut led = Output::new(pico.0, Level::Low);
    // The regulator's low-ripple mode: the 3.3 V rail is the PWM's and the ADC's reference.
    let _low_ripple = Output::new(pico.1, Level::High);
    let mut adc = Adc::new_blocking(adc, adc::Config::default());
    let mut inputs = [
        adc::Channel::new_pin(pins.0, Pull::None),
        adc::Channel::new_pin(pins.1, Pull::None),
        adc::Channel::new_pin(pins.2, Pull::None),
    ];
    let mut meter = Meter::new(i2c.0, i2c.1, i2c.2);
    let (mut main_sensor, mut tap_sensor) =
        (Sensor::at(ina::ADDRESS), Sensor::at(ina::TAP_ADDRESS));

    let mut id = [0; 8];
    Flash::<_, flash::Blocking, FLASH_BYTES>::new_blocking(flash_block)
        .blocking_unique_id(&mut id)
        .ok();
    let serial = u64::from_be_bytes(id);
    if let Ok(task) = usb::serve(usb_block, product, serial) {
        spawner.spawn(task);
    }

    static DEVICE: StaticCell<Device> = StaticCell::new();
    let device = DEVICE.init_with(|| Device::new(board, Identity { serial, started_by }));
    let (mut clock, mut reader, mut leaving) = (SampleClock::default(), meter.reader(), 0);
    for turn in (0..TURNS).cycle() {
        let now = clock.tick().await;
        if let Some((voltage, current)) = reader.read(&mut main_sensor, true).await {
            device.observe(now, VOLTAGE, voltage);
            device.observe(now, CURRENT, current);
            device.set_sensor(main_sensor.part());
        }
        if let Some(channel) = board.tap.filter(|_| turn == TAP_TURN)
            && let Some((voltage, _)) = reader.read(&mut tap_sensor, false).await
        {
            device.observe(now, channel, voltage);
        }
        if reader.stalled() {
            reader = meter.reader();
        }
        if let Some((channel, convert)) = board.adc.get(turn)
            && let Some(codes) = analog::read(&mut adc, &mut inputs[turn])
        {
            device.observe(now, *channel, convert(codes));
        }
        device.tick(now);
        usb::exchange(device);
        show(device);
        led.set_level(status::is_lit(device, now).into());
        guard.feed();

        leaving += u32::from(device.wants_bootloader());
        if leaving > TICKS_BEFORE_BOOTLOADER {
            guard.enter_bootloader();
        }
    }
}

//! The image for the `single` board: its pin map and its loop. See `docs/single.md`.
#![no_std]
#![no_main]

use cellbench_device::{Device, Identity, single};
use cellbench_firmware::clock::SampleClock;
use cellbench_firmware::meter::Meter;
use cellbench_firmware::restart::Guard;
use cellbench_firmware::{analog, status, usb};
use cellbench_protocol::Micros;
use embassy_executor::Spawner;
use embassy_rp::adc::{self, Adc};
use embassy_rp::flash::{self, Flash};
use embassy_rp::gpio::{Level, Output, Pull};
use embassy_rp::pwm::{self, Pwm};
use static_cell::StaticCell;

const FLASH_BYTES: usize = 2 << 20;
/// Time for the acknowledgement to leave before the bootloader takes USB away.
const TICKS_BEFORE_BOOTLOADER: u32 = 20;

struct Pins {
    gates: [(usize, Output<'static>); 4],
    levels: Pwm<'static>,
    config: pwm::Config,
    led: Output<'static>,
}

impl Pins {
    fn show(&mut self, device: &Device, now: Micros) {
        for (output, pin) in &mut self.gates {
            pin.set_level(device.level(*output).is_on().into());
        }
        self.config.compare_a = device.level(single::SINK_LEVEL).counts(single::PWM_STEPS);
        self.config.compare_b = device.level(single::CHARGE_LEVEL).counts(single::PWM_STEPS);
        self.levels.set_config(&self.config);
        self.led.set_level(status::is_lit(device, now).into());
    }
}

#[embassy_executor::main]
async fn main(spawner: Spawner) {
    let p = embassy_rp::init(Default::default());
    let (mut guard, started_by) = Guard::start(p.WATCHDOG);

    let mut config = pwm::Config::default();
    config.top = single::PWM_STEPS - 1;
    let mut pins = Pins {
        gates: [
            (single::MASTER, Output::new(p.PIN_10, Level::Low)),
            (single::SINK, Output::new(p.PIN_11, Level::Low)),
            (single::CHARGE, Output::new(p.PIN_12, Level::Low)),
            (single::FAN, Output::new(p.PIN_13, Level::Low)),
        ],
        levels: Pwm::new_output_ab(p.PWM_SLICE0, p.PIN_16, p.PIN_17, config.clone()),
        config,
        led: Output::new(p.PIN_25, Level::Low),
    };
    // The regulator's low-ripple mode: the 3.3 V rail is the PWM's and the ADC's reference.
    let _low_ripple = Output::new(p.PIN_23, Level::High);

    let mut adc = Adc::new_blocking(p.ADC, adc::Config::default());
    let mut inputs = [
        adc::Channel::new_pin(p.PIN_26, Pull::None),
        adc::Channel::new_pin(p.PIN_27, Pull::None),
        adc::Channel::new_pin(p.PIN_28, Pull::None),
    ];
    let mut meter = Meter::new(p.I2C0, p.PIN_5, p.PIN_4, single::SHUNT_MILLIOHMS);

    let mut id = [0; 8];
    let mut flash = Flash::<_, flash::Blocking, FLASH_BYTES>::new_blocking(p.FLASH);
    flash.blocking_unique_id(&mut id).ok();
    let serial = u64::from_be_bytes(id);
    if let Ok(task) = usb::serve(p.USB, "Cellbench single", serial) {
        spawner.spawn(task);
    }

    static DEVICE: StaticCell<Device> = StaticCell::new();
    let device = DEVICE.init_with(|| Device::new(&single::BOARD, Identity { serial, started_by }));
    let mut clock = SampleClock::default();
    let mut reader = meter.reader();
    let mut leaving = 0;
    for turn in (0..single::TICKS_PER_ADC_READ).cycle() {
        let now = clock.tick().await;
        if let Some((voltage, current)) = reader.read().await {
            device.observe(now, single::VOLTAGE, voltage);
            device.observe(now, single::CURRENT, current);
            device.set_sensor(reader.part());
        } else if reader.stalled() {
            reader = meter.reader();
        }
        if let Some((channel, convert)) = single::ADC_INPUTS.get(turn)
            && let Some(codes) = analog::read(&mut adc, &mut inputs[turn])
        {
            device.observe(now, *channel, convert(codes));
        }
        device.tick(now);
        usb::exchange(device);
        pins.show(device, now);
        guard.feed();

        leaving += u32::from(device.wants_bootloader());
        if leaving > TICKS_BEFORE_BOOTLOADER {
            guard.enter_bootloader();
        }
    }
}

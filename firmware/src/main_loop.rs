//! What every board does on each tick around reading its own sensors: check, take commands, set
//! the pins, feed the watchdog.

use cellbench_device::{Board, Device, Identity, TURNS};
use cellbench_protocol::Micros;
use embassy_executor::Spawner;
use embassy_rp::adc::{self, Adc};
use embassy_rp::flash::{self, Flash};
use embassy_rp::gpio::{Level, Output};
use embassy_rp::{Peri, peripherals as chip};
use static_cell::StaticCell;

use crate::clock::SampleClock;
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
    /// The ADC.
    pub adc: Peri<'static, chip::ADC>,
    /// The Pico's LED, and its regulator's mode pin.
    pub pico: (Peri<'static, chip::PIN_25>, Peri<'static, chip::PIN_23>),
}

/// Moves a [`Common`] out of `embassy_rp`'s peripherals, leaving the rest.
#[macro_export]
macro_rules! common {
    ($p:ident) => {
        $crate::Common {
            system: ($p.WATCHDOG, $p.USB, $p.FLASH),
            adc: $p.ADC,
            pico: ($p.PIN_25, $p.PIN_23),
        }
    };
}

/// A running board with `N` analogue inputs.
pub struct Core<const N: usize> {
    /// Takes the readings between [`Self::tick`] and [`Self::finish`].
    pub device: &'static mut Device,
    pub(crate) board: &'static Board,
    guard: Guard,
    led: Output<'static>,
    /// The regulator's low-ripple mode: the 3.3 V rail is the PWM's and the ADC's reference.
    _low_ripple: Output<'static>,
    adc: Adc<'static, adc::Blocking>,
    inputs: [adc::Channel<'static>; N],
    clock: SampleClock,
    now: Micros,
    ticks: usize,
    leaving: u32,
}

impl<const N: usize> Core<N> {
    /// Starts the watchdog and USB. `product` is the board's USB name.
    pub fn start(
        spawner: Spawner,
        (board, product): (&'static Board, &'static str),
        common: Common,
        inputs: [adc::Channel<'static>; N],
    ) -> Self {
        let Common { system: (watchdog, usb_block, flash_block), adc, pico } = common;
        let (guard, started_by) = Guard::start(watchdog);
        let mut id = [0; 8];
        Flash::<_, flash::Blocking, FLASH_BYTES>::new_blocking(flash_block)
            .blocking_unique_id(&mut id)
            .ok();
        let serial = u64::from_be_bytes(id);
        if let Ok(task) = usb::serve(usb_block, product, serial) {
            spawner.spawn(task);
        }
        static DEVICE: StaticCell<Device> = StaticCell::new();
        Self {
            device: DEVICE.init_with(|| Device::new(board, Identity { serial, started_by })),
            board,
            guard,
            led: Output::new(pico.0, Level::Low),
            _low_ripple: Output::new(pico.1, Level::High),
            adc: Adc::new_blocking(adc, adc::Config::default()),
            inputs,
            clock: SampleClock::new(board.period),
            now: Micros(0),
            ticks: 0,
            leaving: 0,
        }
    }

    /// Waits for the next tick. Returns its time, and a count that every cycle of turns divides.
    pub async fn tick(&mut self) -> (Micros, usize) {
        self.now = self.clock.tick().await;
        (self.now, self.ticks)
    }

    /// The rest of the tick. `show` puts the device's levels on the pins.
    pub fn finish(&mut self, show: impl FnOnce(&Device)) {
        let now = self.now;
        let turn = self.ticks % TURNS;
        self.ticks = (self.ticks + 1) % 1000;
        if let Some(((channel, convert), input)) =
            self.board.adc.get(turn).zip(self.inputs.get_mut(turn))
            && let Some(codes) = analog::read(&mut self.adc, input)
        {
            self.device.observe(now, *channel, convert(codes));
        }
        self.device.tick(now);
        usb::exchange(self.device);
        show(self.device);
        self.led.set_level(status::is_lit(self.device, now).into());
        self.guard.feed();

        self.leaving += u32::from(self.device.wants_bootloader());
        if self.leaving > TICKS_BEFORE_BOOTLOADER {
            self.guard.enter_bootloader();
        }
    }
}

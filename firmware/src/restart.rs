//! Every way the firmware ends: watchdog, panic, hard fault, bootloader. All with outputs off.

use cellbench_device::WATCHDOG_TIMEOUT;
use cellbench_protocol::StartCause;
use embassy_rp::peripherals::WATCHDOG;
use embassy_rp::watchdog::{ResetReason, Watchdog};
use embassy_rp::{Peri, pac};
use embassy_time::Duration;

const TIMEOUT: Duration = Duration::from_millis(WATCHDOG_TIMEOUT.0 as u64);

/// Marks in scratch register 0, which survives a watchdog reset. The boot ROM also restarts
/// through the watchdog after flashing, so the reset reason alone would report a hang.
const RUNNING: u32 = 0xCE11_0001;
const PANICKED: u32 = 0xCE11_0002;

/// The running hardware watchdog.
pub struct Guard(Watchdog);

impl Guard {
    /// Starts the watchdog and says why the chip last started.
    pub fn start(peripheral: Peri<'static, WATCHDOG>) -> (Self, StartCause) {
        let mut watchdog = Watchdog::new(peripheral);
        let cause = match (watchdog.get_scratch(0), watchdog.reset_reason()) {
            (PANICKED, Some(_)) => StartCause::Panic,
            (RUNNING, Some(ResetReason::TimedOut)) => StartCause::Watchdog,
            _ => StartCause::Power,
        };
        watchdog.set_scratch(0, RUNNING);
        // A debugger that halts the core leaves the PWM running.
        watchdog.pause_on_debug(false);
        watchdog.start(TIMEOUT);
        (Self(watchdog), cause)
    }

    /// Call once the interlocks have run and their result is on the pins.
    pub fn feed(&mut self) {
        self.0.feed(TIMEOUT);
    }

    /// Restarts as a USB drive that takes a UF2.
    pub fn enter_bootloader(&mut self) {
        release_all_pins();
        self.0.set_scratch(0, 0);
        self.0.stop();
        embassy_rp::rom_data::reset_to_usb_boot(0, 0);
    }
}

/// Takes every pin from its peripheral, so that the pull-downs turn everything off. It needs
/// no pin map and no state, which a panic may have damaged.
fn release_all_pins() {
    const NO_FUNCTION: u8 = 0x1F;
    for pin in 0..30 {
        pac::IO_BANK0.gpio(pin).ctrl().write(|ctrl| ctrl.set_funcsel(NO_FUNCTION));
    }
}

fn die() -> ! {
    cortex_m::interrupt::disable();
    release_all_pins();
    pac::WATCHDOG.scratch0().write_value(PANICKED);
    pac::WATCHDOG.ctrl().modify(|ctrl| ctrl.set_trigger(true));
    loop {
        cortex_m::asm::nop();
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    die()
}

// SAFETY: the handler touches only registers and never returns.
#[cortex_m_rt::exception(trampoline = false)]
unsafe fn HardFault() -> ! {
    die()
}

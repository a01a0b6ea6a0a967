//! USB serial. It meets the control loop only through two pipes, which that loop never waits on.

use core::fmt::Write;

use cellbench_device::Device;
use cellbench_protocol::USB_ID;
use embassy_futures::join::join3;
use embassy_rp::peripherals::USB;
use embassy_rp::usb::{Driver, InterruptHandler};
use embassy_rp::{Peri, bind_interrupts};
use embassy_sync::blocking_mutex::raw::ThreadModeRawMutex;
use embassy_sync::pipe::Pipe;
use embassy_usb::class::cdc_acm::{CdcAcmClass, State};
use embassy_usb::{Builder, Config};

bind_interrupts!(struct Irqs { USBCTRL_IRQ => InterruptHandler<USB>; });

const PACKET: usize = 64;
/// A short packet ends a transfer, so none of zero length is needed, and erratum E15 (a hang
/// behind a Raspberry Pi 4) needs more than 50 bytes.
const SENT_PER_PACKET: usize = 48;

static FROM_HOST: Pipe<ThreadModeRawMutex, 256> = Pipe::new();
static TO_HOST: Pipe<ThreadModeRawMutex, 256> = Pipe::new();

/// Moves bytes both ways. It takes one packet's worth, so a flood cannot stretch a tick.
pub fn exchange(device: &mut Device) {
    let mut bytes = [0; PACKET];
    if let Ok(count) = FROM_HOST.try_read(&mut bytes) {
        device.receive(&bytes[..count]);
    }
    device.transmit(|waiting| TO_HOST.try_write(waiting).unwrap_or(0));
}

/// Runs the USB device. `product` must start with [`cellbench_protocol::USB_PRODUCT`].
#[embassy_executor::task]
pub async fn serve(usb: Peri<'static, USB>, product: &'static str, serial: u64) {
    let mut serial_text = heapless::String::<16>::new();
    write!(serial_text, "{serial:016X}").ok();
    let mut config = Config::new(USB_ID.0, USB_ID.1);
    config.manufacturer = Some("Cellbench");
    config.product = Some(product);
    config.serial_number = Some(&serial_text);
    config.max_packet_size_0 = PACKET as u8;

    let mut descriptors = [0; 128];
    let mut bos = [0; 32];
    let mut control = [0; 64];
    let mut state = State::new();
    let driver = Driver::new(usb, Irqs);
    let mut builder =
        Builder::new(driver, config, &mut descriptors, &mut bos, &mut [], &mut control);
    let (mut sender, mut receiver) =
        CdcAcmClass::new(&mut builder, &mut state, PACKET as u16).split();
    let mut device = builder.build();

    let send = async {
        let mut packet = [0; SENT_PER_PACKET];
        loop {
            let count = TO_HOST.read(&mut packet).await;
            if sender.write_packet(&packet[..count]).await.is_err() {
                sender.wait_connection().await;
            }
        }
    };
    let receive = async {
        let mut packet = [0; PACKET];
        loop {
            match receiver.read_packet(&mut packet).await {
                Ok(count) => FROM_HOST.write_all(&packet[..count]).await,
                Err(_) => receiver.wait_connection().await,
            }
        }
    };
    join3(device.run(), send, receive).await;
}

//! Finds and reads an INA228 or INA226. The registers are in [`cellbench_device::ina`].

use cellbench_device::SHUNT_MILLIOHMS;
use cellbench_device::ina::{INA226, INA228, Part};
use cellbench_protocol::Micro;
use embassy_rp::i2c::{self, Async, I2c};
use embassy_rp::peripherals::{I2C0, PIN_4, PIN_5};
use embassy_rp::{Peri, bind_interrupts};
use embassy_time::{Duration, with_timeout};

bind_interrupts!(struct Irqs { I2C0_IRQ => i2c::InterruptHandler<I2C0>; });

/// Three registers take 0.41 ms at 400 kHz. A bus that is held low must not hold up the tick.
const TIMEOUT: Duration = Duration::from_micros(900);

type Bus<'a> = I2c<'a, I2C0, Async>;

/// I2C0 and its pins.
pub struct Meter {
    i2c: Peri<'static, I2C0>,
    scl: Peri<'static, PIN_5>,
    sda: Peri<'static, PIN_4>,
}

/// A [`Meter`] whose bus controller has been set up.
pub struct Reader<'a> {
    bus: Bus<'a>,
    stalled: bool,
}

/// One part on the bus.
pub struct Sensor {
    address: u8,
    part: Option<&'static Part>,
    /// Rises by two with each miss and falls by one with each reading.
    doubt: u8,
}

impl Meter {
    /// Takes the bus and its pins.
    pub fn new(
        i2c: Peri<'static, I2C0>,
        scl: Peri<'static, PIN_5>,
        sda: Peri<'static, PIN_4>,
    ) -> Self {
        Self { i2c, scl, sda }
    }

    /// Resets the bus controller, which is the only way out of a transfer that never ended.
    pub fn reader(&mut self) -> Reader<'_> {
        let mut config = i2c::Config::default();
        config.frequency = 400_000;
        let (scl, sda) = (self.scl.reborrow(), self.sda.reborrow());
        Reader { bus: I2c::new_async(self.i2c.reborrow(), scl, sda, Irqs, config), stalled: false }
    }
}

impl Reader<'_> {
    /// Whether a transfer timed out, after which a new reader is needed.
    pub fn stalled(&self) -> bool {
        self.stalled
    }

    /// The voltage, and the current if asked for, if there is a new conversion.
    pub async fn read(
        &mut self,
        sensor: &mut Sensor,
        with_current: bool,
    ) -> Option<(Micro, Micro)> {
        if self.stalled {
            return None;
        }
        let result = with_timeout(TIMEOUT, sensor.transfer(&mut self.bus, with_current)).await;
        self.stalled = result.is_err();
        result.ok().flatten()
    }
}

impl Sensor {
    /// Whatever answers at this address.
    pub fn at(address: u8) -> Self {
        Self { address, part: None, doubt: 0 }
    }

    /// The part that answered.
    pub fn part(&self) -> Option<&'static Part> {
        self.part
    }

    /// After several misses the part is found and set up again, since a brown-out leaves it
    /// converting too slowly and a replugged one may be the other kind.
    async fn transfer(&mut self, bus: &mut Bus<'_>, with_current: bool) -> Option<(Micro, Micro)> {
        let Some(part) = self.part.filter(|_| self.doubt < 6) else {
            self.part = self.find(bus).await;
            self.doubt = 0;
            return None;
        };
        self.doubt += 2;
        if self.word(bus, part.ready.0).await? & part.ready.1 == 0 {
            return None;
        }
        let shunt = if with_current { self.count(bus, part, part.shunt).await? } else { 0 };
        let volts = self.count(bus, part, part.bus).await?;
        self.doubt = self.doubt.saturating_sub(3);
        Some((part.voltage(volts), part.current(shunt, SHUNT_MILLIOHMS)))
    }

    async fn find(&self, bus: &mut Bus<'_>) -> Option<&'static Part> {
        for part in [&INA228, &INA226] {
            if self.word(bus, part.id.0).await.is_some_and(|id| id & 0xFFF0 == part.id.1) {
                for &(register, value) in part.setup {
                    let [high, low] = value.to_be_bytes();
                    bus.write_async(self.address, [register, high, low]).await.ok()?;
                }
                return Some(part);
            }
        }
        None
    }

    async fn word(&self, bus: &mut Bus<'_>, register: u8) -> Option<u16> {
        let mut bytes = [0; 2];
        bus.write_read_async(self.address, [register], &mut bytes).await.ok()?;
        Some(u16::from_be_bytes(bytes))
    }

    async fn count(&self, bus: &mut Bus<'_>, part: &Part, register: u8) -> Option<i32> {
        let mut bytes = [0; 3];
        bus.write_read_async(self.address, [register], &mut bytes[..part.width]).await.ok()?;
        Some(part.count(&bytes))
    }
}

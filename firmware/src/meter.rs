//! Finds and reads an INA228 or INA226. The registers are in [`cellbench_device::ina`].

use cellbench_device::ina::{ADDRESS, INA226, INA228, Part};
use cellbench_protocol::Micro;
use embassy_rp::i2c::{self, Async, I2c};
use embassy_rp::peripherals::{I2C0, PIN_4, PIN_5};
use embassy_rp::{Peri, bind_interrupts};
use embassy_time::{Duration, with_timeout};

bind_interrupts!(struct Irqs { I2C0_IRQ => i2c::InterruptHandler<I2C0>; });

/// Three registers take 0.41 ms at 400 kHz. A bus that is held low must not hold up the tick.
const TIMEOUT: Duration = Duration::from_micros(900);

type Bus<'a> = I2c<'a, I2C0, Async>;

/// The voltage and current sensor on I2C0.
pub struct Meter {
    i2c: Peri<'static, I2C0>,
    scl: Peri<'static, PIN_5>,
    sda: Peri<'static, PIN_4>,
    shunt_milliohms: i32,
}

/// A [`Meter`] whose bus controller has been set up.
pub struct Reader<'a> {
    bus: Bus<'a>,
    part: Option<&'static Part>,
    shunt_milliohms: i32,
    /// Rises by two with each miss and falls by one with each reading.
    doubt: u8,
    stalled: bool,
}

impl Meter {
    /// Takes the bus and its pins.
    pub fn new(
        i2c: Peri<'static, I2C0>,
        scl: Peri<'static, PIN_5>,
        sda: Peri<'static, PIN_4>,
        shunt_milliohms: i32,
    ) -> Self {
        Self { i2c, scl, sda, shunt_milliohms }
    }

    /// Resets the bus controller, which is the only way out of a transfer that never ended.
    pub fn reader(&mut self) -> Reader<'_> {
        let mut config = i2c::Config::default();
        config.frequency = 400_000;
        let (scl, sda) = (self.scl.reborrow(), self.sda.reborrow());
        let bus = I2c::new_async(self.i2c.reborrow(), scl, sda, Irqs, config);
        Reader { bus, part: None, shunt_milliohms: self.shunt_milliohms, doubt: 0, stalled: false }
    }
}

impl Reader<'_> {
    /// The part that answered.
    pub fn part(&self) -> Option<&'static Part> {
        self.part
    }

    /// Whether a transfer timed out, after which a new reader is needed.
    pub fn stalled(&self) -> bool {
        self.stalled
    }

    /// Voltage and current, if there is a new conversion.
    ///
    /// After several misses the part is found and set up again, since a brown-out leaves it
    /// converting too slowly and a replugged one may be the other kind.
    pub async fn read(&mut self) -> Option<(Micro, Micro)> {
        let result = with_timeout(TIMEOUT, self.transfer()).await;
        self.stalled = result.is_err();
        result.ok().flatten()
    }

    async fn transfer(&mut self) -> Option<(Micro, Micro)> {
        let Some(part) = self.part.filter(|_| self.doubt < 6) else {
            self.part = find(&mut self.bus).await;
            self.doubt = 0;
            return None;
        };
        self.doubt += 2;
        if word(&mut self.bus, part.ready.0).await? & part.ready.1 == 0 {
            return None;
        }
        let shunt = count(&mut self.bus, part, part.shunt).await?;
        let bus = count(&mut self.bus, part, part.bus).await?;
        self.doubt = self.doubt.saturating_sub(3);
        Some((part.voltage(bus), part.current(shunt, self.shunt_milliohms)))
    }
}

async fn find(bus: &mut Bus<'_>) -> Option<&'static Part> {
    for part in [&INA228, &INA226] {
        if word(bus, part.id.0).await.is_some_and(|id| id & 0xFFF0 == part.id.1) {
            for &(register, value) in part.setup {
                let [high, low] = value.to_be_bytes();
                bus.write_async(ADDRESS, [register, high, low]).await.ok()?;
            }
            return Some(part);
        }
    }
    None
}

async fn word(bus: &mut Bus<'_>, register: u8) -> Option<u16> {
    let mut bytes = [0; 2];
    bus.write_read_async(ADDRESS, [register], &mut bytes).await.ok()?;
    Some(u16::from_be_bytes(bytes))
}

async fn count(bus: &mut Bus<'_>, part: &Part, register: u8) -> Option<i32> {
    let mut bytes = [0; 3];
    bus.write_read_async(ADDRESS, [register], &mut bytes[..part.width]).await.ok()?;
    Some(part.count(&bytes))
}

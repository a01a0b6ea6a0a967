//! Finds and reads an INA228 or INA226. The registers are in [`cellbench_device::ina`].

use cellbench_device::ina::{INA226, INA228, Part};
use cellbench_protocol::{Micro, Millis};
use embassy_rp::i2c::Instance;

use crate::i2c::{Link, Wire};

static PARTS: [&Part; 2] = [&INA228, &INA226];

/// One part on a bus.
pub struct Ina {
    address: u8,
    shunt_milliohms: i32,
    /// The time in which it must have a new conversion.
    period: Millis,
    parts: &'static [&'static Part],
    part: Option<&'static Part>,
    /// Rises by two with each miss and falls by one with each reading.
    doubt: u8,
}

impl Ina {
    /// Whatever answers at this address, on such a shunt.
    pub fn at(address: u8, shunt_milliohms: i32) -> Self {
        Self { address, shunt_milliohms, period: Millis(1), parts: &PARTS, part: None, doubt: 0 }
    }

    /// The same, read only once in `period`, which leaves it time for quieter conversions.
    #[must_use]
    pub fn every(self, period: Millis) -> Self {
        Self { period, ..self }
    }

    /// The same, where an INA226 would not be exact enough and counts as no sensor.
    pub fn exact(address: u8, shunt_milliohms: i32) -> Self {
        Self { parts: &PARTS[..1], ..Self::at(address, shunt_milliohms) }
    }

    /// The part that answered.
    pub fn part(&self) -> Option<&'static Part> {
        self.part
    }

    /// The voltage, and the current if asked for, if there is a new conversion.
    pub async fn read<T: Instance>(
        &mut self,
        link: &mut Link<'_, T>,
        with_current: bool,
    ) -> Option<(Micro, Micro)> {
        link.exchange(async |wire| self.transfer(wire, with_current).await).await
    }

    /// After several misses the part is found and set up again, since a brown-out leaves it
    /// converting too slowly and a replugged one may be the other kind.
    async fn transfer<T: Instance>(
        &mut self,
        wire: &mut Wire<'_, T>,
        with_current: bool,
    ) -> Option<(Micro, Micro)> {
        let Some(part) = self.part.filter(|_| self.doubt < 6) else {
            self.part = self.find(wire).await;
            self.doubt = 0;
            return None;
        };
        self.doubt += 2;
        if !part.is_ready(wire.word(self.address, part.ready.0).await?) {
            return None;
        }
        let shunt = if with_current { self.count(wire, part, part.shunt).await? } else { 0 };
        let volts = self.count(wire, part, part.bus).await?;
        self.doubt = self.doubt.saturating_sub(3);
        Some((part.voltage(volts), part.current(shunt, self.shunt_milliohms)))
    }

    async fn find<T: Instance>(&self, wire: &mut Wire<'_, T>) -> Option<&'static Part> {
        for &part in self.parts {
            if wire.word(self.address, part.id.0).await.is_some_and(|id| id & 0xFFF0 == part.id.1) {
                for &(register, value) in part.setup_within(self.period) {
                    wire.set_word(self.address, register, value).await?;
                }
                return Some(part);
            }
        }
        None
    }

    async fn count<T: Instance>(
        &self,
        wire: &mut Wire<'_, T>,
        part: &Part,
        register: u8,
    ) -> Option<i32> {
        let mut bytes = [0; 3];
        wire.register(self.address, register, &mut bytes[..part.width]).await?;
        Some(part.count(&bytes))
    }
}

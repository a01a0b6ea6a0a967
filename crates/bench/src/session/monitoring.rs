//! Puts a monitor, such as a MAQ20 or a BMS, beside a session's board.

use std::time::Duration;

use cellbench_engine::{Balancing, Problem};

use crate::monitors::Monitor;
use crate::monitors::wire::Host;
use crate::{Session, SourceSetup, SourceView};

/// Time for an instrument's first readings, or for its relays to open.
const PATIENCE: Duration = Duration::from_millis(2500);

impl Session {
    /// Lets another instrument measure the pack from now on, or the board again. What is wrong with
    /// its mapping or its readings is no error here: [`Self::source`] has it, and it refuses a start.
    pub fn measure_with(&mut self, setup: Option<SourceSetup>) -> Result<(), Problem> {
        self.free(1)?;
        let balancing = self.first().slot().capabilities().balancing();
        match setup {
            Some(SourceSetup::Maq20(_)) if balancing != Some(Balancing::Passive) => {
                return Err(Problem::new(
                    "A MAQ20 goes with the `pack` board only.",
                    "Leave it out.",
                ));
            }
            Some(SourceSetup::Can(_)) if balancing != Some(Balancing::Active) => {
                return Err(Problem::new(
                    "A BMS goes with the `flyback` board only.",
                    "Leave it out.",
                ));
            }
            _ => self.release_monitor(),
        }
        self.monitor = None;
        self.monitor =
            setup.map(|setup| Monitor::open(setup, &mut |talk| self.idle(talk))).transpose()?;
        self.poll_while(Duration::from_millis(50), |_| true);
        self.poll_while(PATIENCE, |session| {
            session.monitor.as_ref().is_some_and(|monitor| !monitor.is_settled())
        });
        Ok(())
    }

    fn idle(&mut self, talk: &mut dyn FnMut(&mut Host<'_>)) {
        self.poll();
        talk(&mut Host::of(self.driver.as_mut()));
    }

    /// Its relays do not open by themselves.
    pub(super) fn release_monitor(&mut self) {
        self.poll_while(PATIENCE, |session| {
            session.monitor.as_ref().is_some_and(|monitor| !monitor.is_released())
        });
    }

    /// Writes 0 or 1 to a MAQ20's first mapped relay, for the user to see which closes it. It is
    /// refused while a pack may be attached.
    pub fn try_relay(&mut self, value: u16) -> Result<(), Problem> {
        self.free(1)?;
        if self.first().latest().mean().is_none_or(|mean| mean.voltage_v > 1.0) {
            return Err(Problem::new(
                "A pack is on the main leads.",
                "Unplug it before trying a relay.",
            ));
        }
        let mut monitor = self
            .monitor
            .take()
            .ok_or_else(|| Problem::new("No MAQ20 is connected.", "Connect one first."))?;
        let result = monitor.try_relay(value, &mut |talk| self.idle(talk));
        self.monitor = Some(monitor);
        result
    }

    /// The other instrument, if there is one.
    pub fn source(&self) -> Option<SourceView> {
        self.monitor.as_ref().map(Monitor::view)
    }
}

//! A monitor is a second instrument that measures a pack: a MAQ20 on Modbus, or a vehicle's BMS on CAN.
//!
//! Each is polled from the control thread and never waited for. What it says is laid over the
//! board's readings, and when that is not fit to go by, the run turns everything off.

mod can;
mod dbc;
mod discovery;
mod maq20;
mod modbus;
mod relays;
mod report;
mod setup;
pub(crate) mod wire;

use std::sync::Arc;
use std::time::Duration;

use can::Can;
use cellbench_engine::{MonitorReadings, Problem};
use maq20::Maq20;
pub use setup::{CanSetup, Maq20Cell, Maq20Setup, Parity, SourceSetup};
use wire::Host;

use crate::Station;

/// One quantity that an instrument offers.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SourceInput {
    /// What a mapping calls it.
    pub name: String,
    /// Its unit, as the instrument gives it.
    pub unit: String,
    /// Its latest value, unless there is none or it is off its scale.
    pub value: Option<f64>,
}

/// An instrument at a glance.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SourceView {
    /// How it is set up.
    pub setup: SourceSetup,
    /// All that it offers.
    pub inputs: Vec<SourceInput>,
    /// The serial number of its relay module, and how many relays that has.
    pub relays: Option<(String, u8)>,
    /// Why it is not fit to go by.
    pub problem: Option<Problem>,
}

enum Instrument {
    Maq20(Box<Maq20>),
    Can(Box<Can>),
}

/// What has last been made of an instrument.
#[derive(Default)]
struct Latest {
    outside: MonitorReadings,
    /// None of it is older than this, on the host's clock.
    taken: Duration,
    /// Whether `outside` has changed since it was last handed on.
    is_new: bool,
}

impl Latest {
    fn lapse(&mut self, problem: Problem) {
        self.is_new |= self.outside.lapse.as_ref() != Some(&problem);
        self.outside.lapse = Some(problem);
    }
}

pub(crate) struct Monitor {
    instrument: Instrument,
    latest: Latest,
    published: Arc<MonitorReadings>,
}

/// Lets a few milliseconds pass, with the board served. It is for setting up, with no run going on.
pub(crate) type Idle<'a> = &'a mut dyn FnMut(&mut dyn FnMut(&mut Host<'_>));

impl Monitor {
    pub(crate) fn open(setup: SourceSetup, idle: Idle<'_>) -> Result<Self, Problem> {
        setup.check()?;
        let instrument = match setup {
            SourceSetup::Maq20(setup) => Instrument::Maq20(Box::new(Maq20::open(setup, idle)?)),
            SourceSetup::Can(setup) => Instrument::Can(Box::new(Can::open(setup)?)),
        };
        let mut latest = Latest::default();
        latest.lapse(Problem::new("The instrument has not been read yet.", "Wait a moment."));
        Ok(Self { instrument, latest, published: Arc::default() })
    }

    /// Talks to the instrument without waiting, and returns what to lay over the board's readings.
    pub(crate) fn poll(&mut self, host: &mut Host<'_>, station: &Station) -> Arc<MonitorReadings> {
        match &mut self.instrument {
            Instrument::Maq20(instrument) => instrument.poll(host, station, &mut self.latest),
            Instrument::Can(instrument) => instrument.poll(host, station, &mut self.latest),
        }
        if std::mem::take(&mut self.latest.is_new) {
            // The board's newest time is a little behind, so this errs on the old side.
            let age = host.now.saturating_sub(self.latest.taken);
            self.latest.outside.taken_s = station.latest().at.seconds() - age.as_secs_f64();
            self.published = Arc::new(self.latest.outside.clone());
        }
        Arc::clone(&self.published)
    }

    /// Whether it has been read, and has no relay left to open.
    pub(crate) fn is_settled(&self) -> bool {
        self.published.lapse.is_none() && self.is_released()
    }

    pub(crate) fn is_released(&self) -> bool {
        !matches!(&self.instrument, Instrument::Maq20(instrument) if !instrument.is_released())
    }

    pub(crate) fn try_relay(&mut self, value: u16, idle: Idle<'_>) -> Result<(), Problem> {
        match &mut self.instrument {
            Instrument::Maq20(instrument) => instrument.try_relay(value, idle),
            Instrument::Can(_) => {
                Err(Problem::new("A BMS has no relays to try.", "Use this with a MAQ20."))
            }
        }
    }

    pub(crate) fn view(&self) -> SourceView {
        let problem = self.published.lapse.clone();
        match &self.instrument {
            Instrument::Maq20(instrument) => instrument.view(problem),
            Instrument::Can(instrument) => instrument.view(problem),
        }
    }
}

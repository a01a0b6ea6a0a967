//! One driver for each family of benches, and the list that finds the one for a port.

use std::sync::{Arc, Mutex};

use cellbench_engine::{Problem, Profile};
use cellbench_sim::InstrumentKind;
use driver::Connected;
use instrument::protocol::Protocol;
use serialport::Parity;

use crate::transport::link::Link;
use crate::transport::ports::SIMULATOR_PREFIX;
use crate::transport::simulator::{Simulator, scenario_of};
use crate::{Options, Speed, open_instruments, open_simulator};

pub(crate) mod cellbench;
mod dl24;
pub(crate) mod driver;
mod ebc;
pub(crate) mod feed;
pub(crate) mod instrument;
mod kel103;
mod riden;
#[cfg(test)]
mod tests;

/// A family of bought instruments that speak one protocol.
#[derive(Clone, Copy, Debug)]
pub struct InstrumentFamily {
    /// What goes before its port's name, with a colon.
    pub prefix: &'static str,
    /// What it is, for a list to pick from.
    pub title: &'static str,
    /// Whether it is a supply, which can be paired with a load.
    pub is_supply: bool,
    /// Whether it is tried on a port of unknown kind. One that answers just like another is not.
    pub is_probed: bool,
    baud: u32,
    parity: Parity,
    protocol: fn() -> Box<dyn Protocol>,
    /// The simulated instruments that are of it.
    simulated: &'static [InstrumentKind],
}

/// The registry. A port with none of these prefixes has a Cellbench board.
const FAMILIES: &[InstrumentFamily] = &[
    InstrumentFamily {
        prefix: "ebc",
        title: "ZKETECH EBC-A20, A40L, A10H or A05",
        is_supply: false,
        is_probed: true,
        baud: 9600,
        parity: Parity::Odd,
        protocol: || Box::new(ebc::Ebc::default()),
        simulated: &[
            InstrumentKind::EbcA20,
            InstrumentKind::EbcA40l,
            InstrumentKind::EbcA10h,
            InstrumentKind::EbcA05,
        ],
    },
    // These three cannot be asked for their model, so the prefix gives the power.
    InstrumentFamily {
        prefix: "dl24",
        title: "Atorch DL24, 150 W",
        is_supply: false,
        is_probed: true,
        baud: 9600,
        parity: Parity::None,
        protocol: || Box::new(dl24::Dl24::new("DL24", 150.0)),
        simulated: &[InstrumentKind::Dl24],
    },
    InstrumentFamily {
        prefix: "dl24p",
        title: "Atorch DL24P, 180 W",
        is_supply: false,
        is_probed: false,
        baud: 9600,
        parity: Parity::None,
        protocol: || Box::new(dl24::Dl24::new("DL24P", 180.0)),
        simulated: &[],
    },
    InstrumentFamily {
        prefix: "px100",
        title: "PX-100, 150 W",
        is_supply: false,
        is_probed: false,
        baud: 9600,
        parity: Parity::None,
        protocol: || Box::new(dl24::Dl24::new("PX-100", 150.0)),
        simulated: &[InstrumentKind::Px100],
    },
    InstrumentFamily {
        prefix: "kel103",
        title: "Korad KEL103 or KEL102",
        is_supply: false,
        is_probed: true,
        baud: 115_200,
        parity: Parity::None,
        protocol: || Box::new(kel103::Kel103::default()),
        simulated: &[InstrumentKind::Kel103],
    },
    InstrumentFamily {
        prefix: "riden",
        title: "Riden RD6006, RD6012, RD6018 or RD6024",
        is_supply: true,
        is_probed: true,
        baud: 115_200,
        parity: Parity::None,
        protocol: || Box::new(riden::Riden::default()),
        simulated: &[InstrumentKind::Riden],
    },
];

/// Every family that there is a driver for.
pub fn instrument_families() -> &'static [InstrumentFamily] {
    FAMILIES
}

/// Connects to whatever is on a port. A bare simulator holds a cell like the profile.
pub(crate) fn open(port: &str, profile: &Profile, options: &Options) -> Result<Connected, Problem> {
    tracing::info!(port, "connecting");
    let connected = match port.strip_prefix(SIMULATOR_PREFIX) {
        Some(name) => open_simulated(port, name, profile, options),
        None => open_real(port, options),
    };
    connected.inspect_err(|problem| tracing::warn!(port, %problem, "could not connect"))
}

fn open_simulated(
    port: &str,
    name: &str,
    profile: &Profile,
    options: &Options,
) -> Result<Connected, Problem> {
    let scenario = scenario_of(name, profile, options)?;
    let speed = options.speed.unwrap_or(Speed::Times(1.0));
    let truth = options.truth.as_deref();
    if scenario.instruments().is_empty() {
        let link = Link::simulated(Simulator::new(open_simulator(&scenario, truth)?, speed));
        return cellbench::greet(link.saving(options.traffic.as_ref(), port), port);
    }
    let bench = Arc::new(Mutex::new(open_instruments(&scenario, truth)?));
    instrument::connect::simulated(bench, speed, options)
}

fn open_real(port: &str, options: &Options) -> Result<Connected, Problem> {
    if options.speed.is_some() || options.truth.is_some() {
        return Err(Problem::new(
            format!("--speed and --truth are for simulators, and {port} is a serial port."),
            "Leave them out, or use a `sim:` port.",
        ));
    }
    match instrument::port_name::parse(port)? {
        Some(ports) => instrument::connect::real(&ports, options),
        None => cellbench::greet(Link::serial(port)?.saving(options.traffic.as_ref(), port), port),
    }
}

//! Identifies the instruments on their lines, and works out what they can do together.

use std::sync::{Arc, Mutex, PoisonError};

use cellbench_engine::{Capabilities, Problem, Slot};
use cellbench_protocol::{Description, SIMULATED_SERIAL};
use cellbench_sim::InstrumentBench;
use crc::{CRC_32_ISO_HDLC, Crc};

use super::InstrumentDriver;
use super::port_name::InstrumentPort;
use super::protocol::{Failure, Identity};
use super::unit::Unit;
use crate::drivers::driver::Connected;
use crate::storage::known_instruments::{self, KnownInstrument};
use crate::transport::lines::{Line, Lines};
use crate::{InstrumentFamily, Options, Speed, instrument_families};

/// Marks a serial number that is made from the port's name, for an instrument that has none.
const BY_PORT: u64 = 1 << 32;

/// Whether an instrument is known only by its model and its port, which may change.
pub(crate) fn is_known_by_port(description: &Description) -> bool {
    description.outputs.is_empty() && description.serial & BY_PORT != 0
}

pub(crate) fn real(ports: &[InstrumentPort<'_>], options: &Options) -> Result<Connected, Problem> {
    #[cfg(unix)]
    let is_simulated = ports.iter().any(|port| crate::transport::pty::serves_simulator(port.path));
    #[cfg(not(unix))]
    let is_simulated = false;
    let settings: Vec<_> =
        ports.iter().map(|port| (port.path, port.family.baud, port.family.parity)).collect();
    let lines = Lines::open(&settings, options.traffic.clone())?;
    let families: Vec<_> = ports.iter().map(|port| port.family).collect();
    let names: Vec<String> =
        ports.iter().map(|port| format!("{}:{}", port.family.prefix, port.path)).collect();
    let port = names.join("+");
    let connected = greet(lines, &families, &port, is_simulated)?;
    if !is_simulated {
        let paths = ports.iter().map(|port| port.path.to_owned()).collect();
        let name = connected.slots[0].capabilities().name.clone();
        known_instruments::remember(KnownInstrument { port, paths, name });
    }
    Ok(connected)
}

pub(crate) fn simulated(
    bench: Arc<Mutex<InstrumentBench>>,
    speed: Speed,
    options: &Options,
) -> Result<Connected, Problem> {
    let kinds = bench.lock().unwrap_or_else(PoisonError::into_inner).kinds();
    let family = |kind| instrument_families().iter().find(|family| family.simulated.contains(kind));
    let Some(families) =
        kinds.iter().map(family).collect::<Option<Vec<_>>>().filter(|all| !all.is_empty())
    else {
        return Err(Problem::new(
            "That scenario has no instrument that can be driven.",
            "Choose another `board`.",
        ));
    };
    let names = families.iter().map(|family| format!("sim:{}", family.prefix)).collect();
    let lines = Lines::simulated(bench, names, speed, options.traffic.clone());
    greet(lines, &families, &format!("sim {}", options.sibling), true)
}

fn greet(
    mut lines: Lines,
    families: &[&InstrumentFamily],
    port: &str,
    is_simulated: bool,
) -> Result<Connected, Problem> {
    let mut units = Vec::new();
    for (index, family) in families.iter().enumerate() {
        let mut protocol = (family.protocol)();
        let line = &mut lines.line(index);
        let mut identity =
            protocol.identify(line).map_err(|failure| explain(failure, family, line.name()))?;
        tracing::info!(?identity, "the instrument has been identified");
        if families.len() > 1 && !family.is_supply {
            identity.charger = None;
        }
        units.push(Unit::new(protocol, identity, line.now()));
    }
    let identities: Vec<&Identity> = units.iter().map(|unit| &unit.identity).collect();
    let capabilities = together(&identities);
    let checksum =
        |text: &str| u64::from(Crc::<u32>::new(&CRC_32_ISO_HDLC).checksum(text.as_bytes()));
    let own_serials: Option<Vec<u32>> = identities.iter().map(|identity| identity.serial).collect();
    let serial = match own_serials.as_deref() {
        Some(&[serial]) => serial.into(),
        Some(pair) => checksum(&format!("{pair:?}")),
        None => BY_PORT | checksum(port),
    };
    let serial = if is_simulated { SIMULATED_SERIAL | serial } else { serial };
    let slot = Slot::of_instrument(capabilities.clone(), serial, &identities[0].firmware);
    let driver = InstrumentDriver::new(lines, units, &capabilities);
    Ok(Connected { driver: Box::new(driver), slots: vec![slot], restart: None })
}

/// Of one instrument, or of a supply and then a load. The load reads the voltage at rest.
fn together(identities: &[&Identity]) -> Capabilities {
    let all = || identities.iter();
    let mut bench = Capabilities::default();
    bench.name = all().map(|one| one.name).collect::<Vec<_>>().join("+");
    bench.load = all().find_map(|one| one.load);
    bench.charger = all().find_map(|one| one.charger);
    bench.takes_batteries = true;
    bench.most_v = all().map(|one| one.most_v).fold(f64::INFINITY, f64::min);
    bench.sample_period_s = all().map(|one| one.period_s).fold(0.0, f64::max);
    bench.current_step_a = all().map(|one| one.current_step_a).fold(0.0, f64::max);
    bench.probes.cell = all().any(|one| one.has_probe);
    bench.temperature_step_k = 1.0;
    if let Some(last) = identities.last() {
        bench.voltage_step_v = last.voltage_step_v;
        bench.senses_through_leads = last.senses_through_leads;
    }
    bench
}

/// What can be mended is what another kind of instrument would also cause.
fn explain(failure: Failure, family: &InstrumentFamily, port: &str) -> Problem {
    let title = family.title;
    let probe = format!("`cellbench probe --port {port}` tries every kind of instrument.");
    let baud = family.baud;
    match failure {
        Failure::Silent => Problem::new(
            format!("Nothing on {port} answers as this kind of instrument does: {title}."),
            format!("Check that it is switched on, that this is its port, and that it is set to {baud} baud. {probe}"),
        )
        .mendable(),
        Failure::Garbled => Problem::new(
            format!("What comes from {port} is damaged, or is not the protocol of this kind of instrument: {title}."),
            format!("Check the kind before the port's name, the cable, and that it is set to {baud} baud. {probe}"),
        )
        .mendable(),
        Failure::Refused(problem) => problem.within(port),
    }
}

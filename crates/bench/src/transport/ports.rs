//! The ports that a user can pick from.

use cellbench_engine::Profile;
use cellbench_protocol::{USB_ID, USB_PRODUCT};
use cellbench_sim::{BoardKind, Scenario};
use serde::Serialize;
use serialport::{SerialPortInfo, SerialPortType};

use crate::storage::known_instruments::{self, KnownInstrument};

pub(crate) const SIMULATOR_PREFIX: &str = "sim:";

/// What is behind a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum PortKind {
    /// A Cellbench board, by its USB id and name.
    Cellbench,
    /// A built-in simulator.
    Simulator,
    /// Any other serial port.
    Serial,
    /// A bought instrument that has been used on this port before.
    Instrument,
}

/// One port.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct PortInfo {
    /// What to give as `--port`.
    pub port: String,
    /// What is behind it.
    pub kind: PortKind,
    /// A line about it.
    pub description: String,
    /// Its USB serial number.
    pub serial: Option<String>,
}

/// Cellbench boards, the instruments that have been used before, the simulators, and then the
/// other serial ports. No port is opened.
pub fn list_ports() -> Vec<PortInfo> {
    // serialport panics where this folder is missing, as it is in some containers.
    let can_list = !cfg!(target_os = "linux") || std::path::Path::new("/sys/class/tty").is_dir();
    let found = can_list.then(serialport::available_ports).and_then(Result::ok).unwrap_or_default();
    arrange(found, known_instruments::all())
}

/// Whether `port` is a bare simulated board, which holds whatever cell the profile describes.
pub fn cell_follows_profile(port: &str) -> bool {
    port.strip_prefix(SIMULATOR_PREFIX).is_some_and(Scenario::is_board)
}

/// What a window should set to suit a built-in simulator.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SimulatedBench {
    /// The built-in profile of its cells, unless they follow the one that is chosen.
    pub cell: Option<&'static str>,
    /// How many of them make a module.
    pub parallel: Option<u32>,
    /// Whether a MAQ20 measures them.
    pub maq20: bool,
}

/// What is on the bench of `port`, if that is a built-in simulator, with `profile` chosen.
pub fn simulated_bench(port: &str, profile: &Profile) -> Option<SimulatedBench> {
    let name = port.strip_prefix(SIMULATOR_PREFIX)?;
    let scenario = Scenario::built_in(name, profile).ok()?;
    let cell = Scenario::cell_of(name, profile);
    let capacity_ah = cell
        .and_then(|cell| Profile::built_in(cell).ok())
        .map_or(profile.capacity_ah, |own| own.capacity_ah);
    let parallel = matches!(scenario.board(), BoardKind::Flyback(_))
        .then(|| (scenario.capacity_ah() / capacity_ah).round() as u32);
    Some(SimulatedBench { cell, parallel, maq20: scenario.has_maq20() })
}

fn arrange(found: Vec<SerialPortInfo>, known: Vec<KnownInstrument>) -> Vec<PortInfo> {
    let is_there = |path: &String| {
        found.iter().any(|info| info.port_name == *path) || std::path::Path::new(path).exists()
    };
    let instruments: Vec<PortInfo> = known
        .into_iter()
        .filter(|known| known.paths.iter().all(is_there))
        .map(|known| PortInfo {
            port: known.port,
            kind: PortKind::Instrument,
            description: format!("{}, as last time", known.name),
            serial: None,
        })
        .collect();
    // macOS lists each device twice, and the tty.* one blocks on opening.
    let real =
        found.into_iter().filter(|info| !info.port_name.starts_with("/dev/tty.")).map(describe);
    let simulators = Scenario::built_in_list().into_iter().map(|(name, about)| PortInfo {
        port: format!("{SIMULATOR_PREFIX}{name}"),
        kind: PortKind::Simulator,
        description: about.to_owned(),
        serial: None,
    });
    let mut ports: Vec<PortInfo> = real.collect();
    ports.sort_by(|a, b| a.port.cmp(&b.port));
    ports.extend(instruments);
    ports.extend(simulators);
    ports.sort_by_key(|info| {
        (!matches!(info.kind, PortKind::Cellbench | PortKind::Instrument), info.kind)
    });
    ports
}

fn describe(info: SerialPortInfo) -> PortInfo {
    let SerialPortType::UsbPort(usb) = info.port_type else {
        return PortInfo {
            port: info.port_name,
            kind: PortKind::Serial,
            description: "Serial port".into(),
            serial: None,
        };
    };
    let description = usb.product.unwrap_or_else(|| "USB serial port".into());
    // Windows shows its driver's name in place of the product's.
    let ours =
        (usb.vid, usb.pid) == USB_ID && (cfg!(windows) || description.starts_with(USB_PRODUCT));
    let kind = if ours { PortKind::Cellbench } else { PortKind::Serial };
    PortInfo { port: info.port_name, kind, description, serial: usb.serial_number }
}

#[cfg(test)]
mod tests {
    use serialport::UsbPortInfo;

    use super::*;

    #[test]
    fn cellbench_boards_come_first_and_strangers_last() {
        let usb = |name: &str, vid, product: &str| SerialPortInfo {
            port_name: name.into(),
            port_type: SerialPortType::UsbPort(UsbPortInfo {
                vid,
                pid: 1,
                serial_number: None,
                manufacturer: None,
                product: Some(product.into()),
            }),
        };
        let ports = arrange(
            vec![
                usb("/dev/ttyACM0", 0x2341, "Uno"),
                usb("/dev/tty.usbmodem1", 0x1209, "Cellbench single"),
                usb("/dev/ttyACM1", 0x1209, "Cellbench single"),
                usb("COM9", 0x1A86, "USB Serial"),
            ],
            ["COM9", "COM10"]
                .map(|path| KnownInstrument {
                    port: format!("ebc:{path}"),
                    paths: vec![path.into()],
                    name: "EBC-A20".into(),
                })
                .to_vec(),
        );
        let names: Vec<&str> = ports.iter().map(|info| info.port.as_str()).collect();
        assert_eq!(names[..3], ["/dev/ttyACM1", "ebc:COM9", "sim:single"]);
        assert_eq!(names[names.len() - 2..], ["/dev/ttyACM0", "COM9"]);
        assert!(!names.contains(&"/dev/tty.usbmodem1"));
    }
}

//! A serial port, with its errors in words that a user can act on.

use std::io::{ErrorKind, Read, Write};
use std::time::Duration;

use cellbench_engine::Problem;
use serialport::{ClearBuffer, Parity, SerialPort};

use crate::{PortInfo, PortKind, list_ports};

/// The longest that a read or a write holds up the control thread.
pub(crate) const TIMEOUT: Duration = Duration::from_millis(10);

/// The baud rate, the parity, and the longest that a read or a write waits.
type Line = (u32, Parity, Duration);

pub(crate) struct Serial {
    path: String,
    line: Line,
    /// Dropped the moment it fails: a handle still held would rename the board on its return.
    handle: Option<Box<dyn SerialPort>>,
}

impl Serial {
    pub(crate) fn open(path: &str) -> Result<Self, Problem> {
        // USB serial ignores the rate, and some boards restart on 1200.
        Self::with(path, (115_200, Parity::None, TIMEOUT))
    }

    pub(crate) fn with(path: &str, line: Line) -> Result<Self, Problem> {
        // macOS refuses to set a rate on a pseudo-terminal, such as the emulator's.
        let is_pseudo = cfg!(target_os = "macos") && path.starts_with("/dev/ttys");
        let baud = if is_pseudo { 0 } else { line.0 };
        // To Windows a timeout of zero means that a write may wait for ever.
        let timeout = if cfg!(windows) { line.2.max(TIMEOUT) } else { line.2 };
        let builder = serialport::new(path, baud).parity(line.1).timeout(timeout).dtr_on_open(true);
        // Opened first, since the port lets nobody else in.
        #[cfg(unix)]
        let beside = (line.1 != Parity::None).then(|| super::pty::open_beside(path)).flatten();
        let handle = builder.open().map_err(|error| explain(path, &error))?;
        #[cfg(unix)]
        beside.into_iter().for_each(accept_any_parity);
        handle.clear(ClearBuffer::Input).ok();
        Ok(Self { path: path.to_owned(), line, handle: Some(handle) })
    }

    pub(crate) fn is_open(&self) -> bool {
        self.handle.is_some()
    }

    pub(crate) fn close(&mut self) {
        self.handle = None;
    }

    pub(crate) fn open_again(&mut self) {
        self.close();
        self.handle = Self::with(&self.path, self.line).ok().and_then(|reopened| reopened.handle);
    }

    /// Looks for the board by its serial number, since it may be back under another name. Its old
    /// name is tried only if no other known device has taken it.
    pub(crate) fn reopen(&mut self, serial: u64) {
        if let Some(Ok(reopened)) = whereabouts(&list_ports(), serial, &self.path).map(Self::open) {
            *self = reopened;
        }
    }

    /// A write that times out is a lost frame, and is retried like one. Windows reports it as a
    /// write of no bytes.
    pub(crate) fn send(&mut self, bytes: &[u8]) {
        self.handle.take_if(|port| {
            port.write_all(bytes).is_err_and(|error| {
                !matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::WriteZero)
            })
        });
    }

    pub(crate) fn receive(&mut self, into: &mut Vec<u8>) {
        // On Windows the port has a timeout even if the line must not wait.
        if cfg!(windows)
            && self.line.2.is_zero()
            && self.handle.as_ref().is_some_and(|port| matches!(port.bytes_to_read(), Ok(0)))
        {
            return;
        }
        let mut buffer = [0; 4096];
        match self.handle.as_mut().map(|port| port.read(&mut buffer)) {
            Some(Ok(count @ 1..)) => into.extend_from_slice(&buffer[..count]),
            Some(Err(error))
                if matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::Interrupted) => {}
            Some(_) => self.handle = None,
            None => std::thread::sleep(TIMEOUT),
        }
    }
}

/// Sources disagree on which parity an EBC sends, so a byte with the other must not be lost. Every
/// protocol here that has a parity bit also has a checksum.
#[cfg(unix)]
fn accept_any_parity(port: std::os::fd::OwnedFd) {
    use rustix::termios::{InputModes, OptionalActions, tcgetattr, tcsetattr};

    if let Ok(mut settings) = tcgetattr(&port) {
        settings.input_modes.remove(InputModes::INPCK);
        tcsetattr(&port, OptionalActions::Now, &settings).ok();
    }
}

fn whereabouts<'a>(ports: &'a [PortInfo], serial: u64, old_path: &'a str) -> Option<&'a str> {
    let serial = format!("{serial:016X}");
    let ours = ports
        .iter()
        .find(|info| info.kind == PortKind::Cellbench && info.serial.as_ref() == Some(&serial));
    let taken = ports.iter().any(|info| info.port == old_path && info.serial.is_some());
    ours.map(|info| info.port.as_str()).or((!taken).then_some(old_path))
}

fn explain(path: &str, error: &serialport::Error) -> Problem {
    use serialport::ErrorKind::{Io, NoDevice};
    let (cause, cure) = match error.kind() {
        Io(ErrorKind::NotFound) => (
            format!("There is no port {path}."),
            "Plug it in with a data cable, and pick it from the list or from `cellbench ports`.",
        ),
        Io(ErrorKind::PermissionDenied) => (
            format!("You have no permission to open {path}."),
            "On Linux, join the `dialout` group (`uucp` on Arch) and log in again, or install assets/60-cellbench.rules.",
        ),
        NoDevice if cfg!(windows) => (
            format!("The port {path} is busy or missing ({error})."),
            "Close any other program that uses it, and check the cable.",
        ),
        NoDevice | Io(ErrorKind::ResourceBusy) => (
            format!("The port {path} is busy: another program has it open."),
            "Close that program, or the other Cellbench window, and try again.",
        ),
        _ => (
            format!("{path} cannot be opened as a serial port ({error})."),
            "Pick a port from the list or from `cellbench ports`. A scenario file goes after `sim:`.",
        ),
    };
    Problem::new(cause, cure)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_board_is_found_again_by_its_serial_number_and_another_is_not_taken_for_it() {
        let board = |port: &str, serial: u64| PortInfo {
            port: port.into(),
            kind: PortKind::Cellbench,
            description: String::new(),
            serial: Some(format!("{serial:016X}")),
        };
        let ports = [board("/dev/ttyACM0", 1), board("/dev/ttyACM1", 0xAB)];
        assert_eq!(whereabouts(&ports, 0xAB, "/dev/ttyACM0"), Some("/dev/ttyACM1"));
        assert_eq!(whereabouts(&ports[..1], 0xAB, "/dev/ttyACM0"), None);
        assert_eq!(whereabouts(&[], 0xAB, "/dev/pts/3"), Some("/dev/pts/3"));
    }

    /// Root may open anything, so this one error cannot always be provoked for real.
    #[test]
    fn a_forbidden_port_names_the_group_to_join() {
        let error = serialport::Error::from(std::io::Error::from(ErrorKind::PermissionDenied));
        let problem = explain("/dev/ttyACM0", &error);
        assert!(problem.cause.contains("no permission") && problem.cure.contains("dialout"));
    }
}

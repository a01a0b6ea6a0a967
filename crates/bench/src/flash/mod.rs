//! Puts firmware on a Pico through its bootloader's USB drive.

mod image;
mod uf2;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use cellbench_engine::{Problem, Profile};
use cellbench_protocol::Description;
pub use image::{Firmware, outdated};

use crate::transport::ports::SIMULATOR_PREFIX;
use crate::{Options, PortKind, Session, list_ports};

/// For a drive to be mounted, and for a board to come back.
const PATIENCE: Duration = Duration::from_secs(20);
const BY_HAND: &str = "Hold BOOTSEL while plugging it in. If its drive is not mounted by itself, mount it and give --drive.";

/// Which Pico to flash. The default is the one that is in its bootloader.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Flashing {
    /// A board to restart into its bootloader.
    pub port: Option<String>,
    /// Where its drive is or will be mounted, if that cannot be found.
    pub drive: Option<PathBuf>,
}

/// Where this system may have mounted a drive.
fn mounts() -> Vec<PathBuf> {
    if cfg!(windows) {
        ('C'..='Z').map(|letter| format!("{letter}:\\").into()).collect()
    } else if cfg!(target_os = "macos") {
        std::fs::read_dir("/Volumes")
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path())
            .collect()
    } else {
        let table = std::fs::read_to_string("/proc/mounts").unwrap_or_default();
        let fat = table
            .lines()
            .map(|line| line.split(' ').collect::<Vec<_>>())
            .filter(|row| matches!(row.get(2), Some(&"vfat" | &"msdos")));
        fat.map(|row| row[1].replace("\\040", " ").into()).collect()
    }
}

fn is_pico(drive: &Path) -> bool {
    std::fs::read_to_string(drive.join("INFO_UF2.TXT")).is_ok_and(|text| text.contains("RPI-RP2"))
}

fn wait_for<T>(mut look: impl FnMut() -> Option<T>) -> Option<T> {
    let deadline = Instant::now() + PATIENCE;
    std::iter::repeat_with(|| look().ok_or_else(|| std::thread::sleep(Duration::from_millis(200))))
        .take_while(|found| found.is_ok() || Instant::now() < deadline)
        .find_map(Result::ok)
}

fn connect(port: &str) -> Result<Session, Problem> {
    Session::connect(
        port,
        &Profile::built_in("nmc-18650")?,
        &Options { uncalibrated: true, ..Options::default() },
    )
}

fn boards() -> impl Iterator<Item = String> {
    list_ports().into_iter().filter(|info| info.kind == PortKind::Cellbench).map(|info| info.port)
}

impl Flashing {
    fn drives(&self) -> Vec<PathBuf> {
        self.drive
            .clone()
            .map_or_else(mounts, |drive| vec![drive])
            .into_iter()
            .filter(|drive| is_pico(drive))
            .collect()
    }

    fn find_drive(&self, firmware: &Firmware) -> Result<PathBuf, Problem> {
        let before = self.drives();
        let Some(port) = &self.port else {
            return match &before[..] {
                [drive] => Ok(drive.clone()),
                [] => Err(Problem::new(
                    "No Pico is in its bootloader.",
                    format!("{BY_HAND} A running board is restarted for you if you give its port."),
                )),
                _ => Err(Problem::new(
                    "Several Picos are in their bootloaders.",
                    "Unplug all but one.",
                )),
            };
        };
        if port.starts_with(SIMULATOR_PREFIX) {
            return Err(Problem::new("A simulator has no firmware.", "Choose a real board."));
        }
        let session = connect(port).map_err(|problem| {
            Problem::new(
                problem.cause,
                format!("{} Or leave the port out. {BY_HAND}", problem.cure),
            )
        })?;
        if session.first().slot().capabilities().regulates_itself {
            return Err(Problem::new(
                "That is a bought instrument, which Cellbench does not flash.",
                "Choose a Cellbench board.",
            ));
        }
        let board = session.first().slot().board().board.clone();
        if firmware.board != Some(&board) {
            let cause = format!(
                "That is not the firmware of a `{board}` board, and would drive the wrong pins."
            );
            return Err(Problem::new(
                cause,
                "To reuse the Pico, take it off the board and hold BOOTSEL while plugging it in.",
            ));
        }
        session.enter_bootloader();
        let is_new = |drive: &PathBuf| self.drive.is_some() || !before.contains(drive);
        wait_for(|| self.drives().into_iter().find(is_new)).ok_or_else(|| {
            Problem::new("The board has restarted, and its drive has not appeared.", BY_HAND)
        })
    }

    /// Copies the image, and returns the port and the description of the board that comes back, if
    /// one does.
    pub fn flash(&self, firmware: &Firmware) -> Result<Option<(String, Description)>, Problem> {
        let path = self.find_drive(firmware)?.join("cellbench.uf2");
        let others: Vec<String> = boards().collect();
        let copy = || {
            let mut file = std::fs::File::create(&path)?;
            // The drive goes away with the last block, so a failure to flush may mean success.
            file.write_all(&firmware.bytes).map(|()| drop(file.sync_all()))
        };
        copy().map_err(|error| {
            Problem::new(format!("Cannot write {}: {error}.", path.display()), BY_HAND)
        })?;
        let came_back = || {
            let mut ports = boards()
                .filter(|port| !others.contains(port))
                .chain(self.port.clone().filter(|port| !others.contains(port)));
            ports.find_map(|port| {
                connect(&port).ok().map(|session| (port, session.first().slot().board().clone()))
            })
        };
        Ok(firmware.board.and_then(|_| wait_for(came_back)))
    }
}

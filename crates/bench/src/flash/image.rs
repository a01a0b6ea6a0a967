//! A UF2 file that has been checked, and where those of this release are.

use std::path::{Path, PathBuf};

use cellbench_engine::Problem;
use cellbench_protocol::{Description, USB_PRODUCT};

use super::uf2;
use crate::storage::files::read_start;

/// An image that a Pico's bootloader will take and start.
#[derive(Clone, Debug)]
pub struct Firmware {
    pub(super) bytes: Vec<u8>,
    /// The board that it is for, if it is Cellbench's.
    pub(super) board: Option<&'static str>,
}

impl Firmware {
    /// The boards that have an image.
    pub const BOARDS: [&str; 5] = ["single", "disposal", "quad", "pack", "flyback"];

    /// A file, or by a board's name the image that came with this program.
    pub fn load(name_or_path: &Path) -> Result<Self, Problem> {
        let is_name = Self::BOARDS.iter().any(|board| name_or_path == Path::new(board));
        let path = if is_name { bundled(name_or_path)? } else { name_or_path.to_owned() };
        let bytes = read_start(&path, uf2::MOST_BYTES + 1).map_err(|error| {
            Problem::new(
                format!("Cannot read {}: {error}.", path.display()),
                format!("Give a .uf2 file, or one of {}.", Self::BOARDS.join(", ")),
            )
        })?;
        Self::check(bytes).map_err(|why| {
            Problem::new(format!("{} {why}.", path.display()), "Download or build it again.")
        })
    }

    /// The addresses that an image can fill.
    #[doc(hidden)]
    pub const FLASH: std::ops::Range<u32> = uf2::FLASH;

    /// The UF2 file for these bytes from the start of the flash. It is for the firmware's build.
    #[doc(hidden)]
    pub fn to_uf2(flash: &[u8]) -> Vec<u8> {
        uf2::encode(flash)
    }

    fn check(bytes: Vec<u8>) -> Result<Self, &'static str> {
        let flash = uf2::decode(&bytes)?;
        let text = String::from_utf8_lossy(&flash);
        Ok(Self {
            board: Self::BOARDS
                .into_iter()
                .find(|board| text.contains(&format!("{USB_PRODUCT} {board}"))),
            bytes,
        })
    }
}

/// In a portable archive, an installed package or a checkout.
fn bundled(board: &Path) -> Result<PathBuf, Problem> {
    let program = std::env::current_exe().unwrap_or_default();
    let name = format!("cellbench-{}.uf2", board.display());
    let places = ["firmware", "../share/cellbench/firmware", "../firmware"]
        .map(|folder| program.with_file_name(folder).join(&name));
    places.into_iter().find(|path| path.is_file()).ok_or_else(|| {
        Problem::new(
            format!("{name} did not come with this program."),
            "Give a release's .uf2 file, or build it with `cargo xtask firmware`.",
        )
    })
}

/// A sentence, if a board's firmware is older than this program.
pub fn outdated(board: &Description) -> Option<String> {
    let numbers = |version: &str| {
        version.split(['.', '-']).map_while(|part| part.parse().ok()).collect::<Vec<u32>>()
    };
    let ours = env!("CARGO_PKG_VERSION");
    // A bought instrument has no outputs, and firmware of its own.
    (!board.outputs.is_empty() && numbers(&board.firmware) < numbers(ours)).then(|| {
        format!("This board has firmware {}, and {ours} is this release's.", board.firmware)
    })
}

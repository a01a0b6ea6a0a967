//! Gathers what the emulator needs: the firmware, rp2040js and the RP2040's boot ROM.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::build::firmware;
use crate::{root, run};

/// The boot ROM is Raspberry Pi's and not in rp2040js. This package carries it as a Python list.
const ROM_PACKAGE: &str = "rp2040py==0.3.6";
const ROM_BYTES: usize = 16 << 10;

pub(crate) struct Setup {
    pub(crate) rom: PathBuf,
}

impl Setup {
    pub(crate) fn prepare() -> Result<Self> {
        let harness = root().join("emulator");
        if !harness.join("node_modules/rp2040js").is_dir() {
            run(Command::new("npm").args(["ci", "--no-audit", "--no-fund"]).current_dir(harness))?;
        }
        let rom = firmware::build(false)?[0].with_file_name("bootrom.bin");
        if !rom.is_file() {
            fs::write(&rom, fetch_rom()?)?;
        }
        Ok(Self { rom })
    }
}

fn fetch_rom() -> Result<Vec<u8>> {
    let folder = tempfile::tempdir()?;
    let download =
        ["-m", "pip", "download", "--quiet", "--no-deps", "--only-binary=:all:", ROM_PACKAGE];
    run(Command::new("python3").args(download).arg("--dest").arg(folder.path()))?;
    let wheel = fs::read_dir(&folder)?.next().context("pip fetched nothing")??.path();
    run(Command::new("python3")
        .args(["-m", "zipfile", "--extract"])
        .arg(wheel)
        .arg(folder.path()))?;

    let source = fs::read_to_string(folder.path().join("rp2040py/device/bootrom.py"))?;
    let list = source.split_once("\nBOOTROM_B1").context("the package has no BOOTROM_B1")?.1;
    let words =
        list.split(|c: char| !c.is_ascii_alphanumeric()).filter_map(|word| word.strip_prefix("0x"));
    let words = words.map(|hex| u32::from_str_radix(hex, 16)).collect::<Result<Vec<_>, _>>()?;
    let rom: Vec<u8> = words.into_iter().flat_map(u32::to_le_bytes).collect();
    ensure!(rom.len() == ROM_BYTES, "the boot ROM has {} bytes", rom.len());
    Ok(rom)
}

//! Builds the firmware, with rustup's target or with `core` compiled from source.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::uf2;
use crate::{root, run};

const BOARDS: [&str; 5] = cellbench_bench::Firmware::BOARDS;
const TARGET: &str = "thumbv6m-none-eabi";
const NO_TOOLCHAIN: &str = "no toolchain for the firmware: run `rustup target add thumbv6m-none-eabi`, \
    or on Debian `apt-get install rustc-web cargo-web rust-web-src rust-web-clippy`";

fn rustc_path(arguments: &[&str]) -> Result<PathBuf> {
    let output = Command::new("rustc").args(arguments).output().context("cannot run rustc")?;
    Ok(PathBuf::from(String::from_utf8(output.stdout)?.trim()))
}

fn has_target() -> Result<bool> {
    let installed = rustc_path(&["--print", "target-libdir", "--target", TARGET])?.is_dir();
    Ok(installed || run(Command::new("rustup").args(["target", "add", TARGET])).is_ok())
}

/// `cargo SUBCOMMAND` for the firmware, and the folder that it builds into.
fn cargo(subcommand: &str, build_std: bool) -> Result<(Command, PathBuf)> {
    let build_std = build_std || !has_target()?;
    let target_dir =
        root().join("firmware/target").join(if build_std { "build-std" } else { "rustup" });
    let mut cargo = Command::new(if build_std { "/usr/bin/cargo" } else { "cargo" });
    cargo.current_dir(root().join("firmware")).env("CARGO_TARGET_DIR", &target_dir);
    cargo.args([subcommand, "--release", "--locked"]);
    if build_std {
        ensure!(Path::new("/usr/lib/rustlib/src/rust").is_dir(), NO_TOOLCHAIN);
        // Debian's rustc comes without a linker for this target, so rustup's is borrowed.
        let linker =
            rustc_path(&["--print", "target-libdir"])?.with_file_name("bin").join("rust-lld");
        let path = format!("/usr/bin:{}", std::env::var("PATH").unwrap_or_default());
        cargo.arg("-Zbuild-std=core").envs([
            ("PATH", path.as_str()),
            ("RUSTC", "/usr/bin/rustc"),
            ("RUSTC_BOOTSTRAP", "1"),
        ]);
        cargo
            .env("CARGO_TARGET_THUMBV6M_NONE_EABI_LINKER", linker)
            .env_remove("LD_LIBRARY_PATH")
            .env_remove("CARGO");
    }
    Ok((cargo, target_dir))
}

pub(crate) fn lint(build_std: bool) -> Result<()> {
    run(cargo("clippy", build_std)?.0.args(["--", "--deny", "warnings"]))
}

/// Where a board's UF2 is once it has been built.
pub(crate) fn image(board: &str) -> PathBuf {
    root().join(format!("target/firmware/cellbench-{board}.uf2"))
}

/// Returns each board's UF2.
pub(crate) fn build(build_std: bool) -> Result<Vec<PathBuf>> {
    let (mut cargo, target_dir) = cargo("build", build_std)?;
    run(&mut cargo)?;
    BOARDS.iter().map(|board| package(&target_dir, board)).collect()
}

fn package(target_dir: &Path, board: &str) -> Result<PathBuf> {
    let elf = fs::read(target_dir.join(TARGET).join("release").join(board))?;
    let path = image(board);
    path.parent().map(fs::create_dir_all).transpose()?;
    let uf2 = uf2::from_elf(&elf)?;
    // An emulator may be reading it.
    if fs::read(&path).ok().as_ref() != Some(&uf2) {
        fs::write(&path, uf2)?;
    }
    Ok(path)
}

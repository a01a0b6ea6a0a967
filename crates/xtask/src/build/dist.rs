//! Makes a portable archive, and on Linux a .deb, in `target/dist`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use cellbench_bench::Firmware;

use super::firmware;
use crate::{root, run};

const VERSION: &str = env!("CARGO_PKG_VERSION");
const DOCS: [&str; 5] = ["README.md", "ARCHITECTURE.md", "LICENSE-MIT", "LICENSE-APACHE", "docs"];
/// The window loads these as it opens, so no tool can find them.
const WINDOW_NEEDS: &str =
    ", libgl1, libegl1, libxkbcommon-x11-0, libxcursor1, libxi6, libxrandr2, libx11-xcb1";

fn copy(from: &Path, to: &Path) -> Result<()> {
    if from.is_dir() {
        return fs::read_dir(from)?.try_for_each(|entry| {
            entry.map(|entry| copy(&entry.path(), &to.join(entry.file_name())))?
        });
    }
    to.parent().map(fs::create_dir_all).transpose()?;
    fs::copy(from, to).map(drop).with_context(|| format!("cannot copy {}", from.display()))
}

fn write(to: &Path, text: &str) -> Result<()> {
    to.parent().map(fs::create_dir_all).transpose()?;
    Ok(fs::write(to, text)?)
}

fn printed(program: impl AsRef<std::ffi::OsStr>, arguments: &[&str]) -> Result<String> {
    let output = Command::new(&program).args(arguments).output()?;
    ensure!(output.status.success(), "{} {arguments:?} failed", program.as_ref().display());
    Ok(String::from_utf8(output.stdout)?)
}

/// `images` is a folder of UF2s, for a system that cannot build them.
pub(crate) fn make(headless: bool, images: Option<PathBuf>) -> Result<()> {
    let images = images
        .map_or_else(|| firmware::build(false).map(|_| root().join("target/firmware")), Ok)?;
    let mut cargo = Command::new("cargo");
    run(cargo
        .args(["build", "--quiet", "--release", "--locked"])
        .args(headless.then_some("--no-default-features"))
        .current_dir(root()))?;
    let program = format!("cellbench{}", std::env::consts::EXE_SUFFIX);
    let out = root().join("target/dist");
    let package = if headless { "cellbench-headless" } else { "cellbench" };
    let name = format!("{package}-{VERSION}-{}-{}", std::env::consts::OS, std::env::consts::ARCH);
    fs::create_dir_all(&out)?;
    let stage = tempfile::tempdir_in(&out)?;
    let portable = stage.path().join(&name);
    copy(&root().join("target/release").join(&program), &portable.join(&program))?;
    for image in Firmware::BOARDS.map(|board| format!("cellbench-{board}.uf2")) {
        Firmware::load(&images.join(&image))?;
        copy(&images.join(&image), &portable.join("firmware").join(&image))?;
    }
    DOCS.iter()
        .chain(&["assets"])
        .try_for_each(|name| copy(&root().join(name), &portable.join(name)))?;
    // The tar of Windows writes a zip if it is asked for one.
    let archive = out.join(format!("{name}.{}", if cfg!(windows) { "zip" } else { "tar.gz" }));
    run(Command::new("tar").arg("-acf").arg(&archive).arg(&name).current_dir(&stage))?;
    println!("{}", archive.display());
    if cfg!(target_os = "linux") {
        deb(package, &portable, &stage.path().join("deb"), &out)
    } else {
        Ok(())
    }
}

fn deb(package: &str, portable: &Path, tree: &Path, out: &Path) -> Result<()> {
    let program = portable.join("cellbench");
    let has_window = package == "cellbench";
    let share = tree.join("usr/share");
    let places = [
        ("cellbench", "usr/bin/cellbench"),
        ("firmware", "usr/share/cellbench/firmware"),
        ("assets/60-cellbench.rules", "usr/lib/udev/rules.d/60-cellbench.rules"),
        ("assets/cellbench.desktop", "usr/share/applications/cellbench.desktop"),
        ("assets/cellbench.svg", "usr/share/icons/hicolor/scalable/apps/cellbench.svg"),
    ];
    places[..if has_window { 5 } else { 3 }]
        .iter()
        .try_for_each(|(from, to)| copy(&portable.join(from), &tree.join(to)))?;
    DOCS.iter().chain(&["assets"]).try_for_each(|name| {
        copy(&portable.join(name), &share.join("doc").join(package).join(name))
    })?;
    write(&share.join("man/man1/cellbench.1"), &printed(&program, &["man"])?)?;
    for (shell, file) in [
        ("bash", "bash-completion/completions/cellbench"),
        ("zsh", "zsh/vendor-completions/_cellbench"),
        ("fish", "fish/vendor_completions.d/cellbench.fish"),
    ] {
        write(&share.join(file), &printed(&program, &["completions", shell])?)?;
    }
    let architecture = printed("dpkg", &["--print-architecture"])?;
    let libc = printed("getconf", &["GNU_LIBC_VERSION"])?;
    let (needs, rival) =
        if has_window { (WINDOW_NEEDS, "cellbench-headless") } else { ("", "cellbench") };
    let control = format!(
        "Package: {package}\nVersion: {VERSION}\nArchitecture: {}\nMaintainer: The Cellbench project\nSection: electronics\nPriority: optional\n\
         Depends: libc6 (>= {}), libgcc-s1{needs}\nConflicts: {rival}\nDescription: open battery test bench\n \
         Measures, charges, drains and balances cells through a Raspberry Pi Pico.\n",
        architecture.trim(),
        libc.trim().trim_start_matches("glibc "),
    );
    write(&tree.join("DEBIAN/control"), &control)?;
    let file = out.join(format!("{package}_{VERSION}_{}.deb", architecture.trim()));
    run(Command::new("dpkg-deb")
        .args(["--root-owner-group", "-Zgzip", "--build"])
        .arg(tree)
        .arg(&file))?;
    println!("{}", file.display());
    Ok(())
}

//! What the window costs under software rendering, beside the first release.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use cellbench_record::{Analysis, Entry, Hints, Table, Watch};

use super::many_boards::processor_s;
use crate::desktop::{self, Desktop};
use crate::docs::tables::FigureTable;
use crate::{root, run};

const RELEASE: &str = "e406118";
const SIZE: [u32; 2] = [1280, 800];
const SETTINGS: &str =
    r#"(theme:Dark,cell:"nmc-21700",test:Capacity,fields:{"capacity.charge":"off"})"#;
const MAIN_BUTTON: [u32; 2] = [130, 768];
const SETTLING: Duration = Duration::from_secs(3);
const WATCHED: Duration = Duration::from_secs(20);
/// The run is this old when it is watched.
const RUN_S: f64 = 7200.0;

/// A build, and where it has the menu of speeds and its entries for 1000× and 1×.
struct Version {
    program: PathBuf,
    speeds: [[u32; 2]; 3],
}

pub(crate) fn measure() -> Result<()> {
    let versions = [
        Version { program: first_release()?, speeds: [[550, 25], [570, 145], [570, 55]] },
        Version { program: desktop::build()?, speeds: [[455, 25], [548, 76], [430, 76]] },
    ];
    let [released, present] = versions.map(|version| version.cores());
    let headings = format!("State | Cores at {RELEASE} | Cores now | Share");
    let mut table = FigureTable::new("window", &headings);
    let states = ["Connected and idle", "Two hours into a run, seen whole"];
    for ((state, released), present) in states.into_iter().zip(released?).zip(present?) {
        let percent = 100.0 * present / released;
        table.row(format!("{state} | {released:.2} | {present:.3} | {percent:.0} %"));
    }
    table.publish()
}

/// Builds it from the git history, once.
fn first_release() -> Result<PathBuf> {
    let source = root().join("target").join(RELEASE);
    let program = source.join("target/release/cellbench");
    if !program.exists() {
        std::fs::create_dir_all(&source)?;
        let archive = source.with_extension("tar");
        run(Command::new("git")
            .args(["archive", RELEASE, "-o"])
            .arg(&archive)
            .current_dir(root()))?;
        run(Command::new("tar").arg("-xf").arg(&archive).current_dir(&source))?;
        run(Command::new("cargo").args(["build", "--quiet", "--release"]).current_dir(&source))?;
    }
    Ok(program)
}

impl Version {
    fn cores(&self) -> Result<[f64; 2]> {
        let desktop = Desktop::open(&self.program, &["--port=sim:single".into()], SETTINGS, SIZE)?;
        // The live plot fills in this time.
        std::thread::sleep(Duration::from_secs(8));
        let idle = watch(&desktop)?;

        let [menu, fast, real] = self.speeds;
        desktop.click(&[MAIN_BUTTON, menu, fast])?;
        let began = Instant::now();
        while logged_s(&desktop.runs())? < RUN_S {
            ensure!(began.elapsed() < 6 * WATCHED, "the click on 1000× has missed");
            std::thread::sleep(Duration::from_secs(1));
        }
        desktop.click(&[menu, real])?;
        let before_s = logged_s(&desktop.runs())?;
        let running = watch(&desktop)?;
        let passed_s = logged_s(&desktop.runs())? - before_s;
        ensure!((10.0..2000.0).contains(&passed_s), "the run is not going on in real time");
        Ok([idle, running])
    }
}

/// The processor cores that the program takes, with its simulator and its drawing.
fn watch(desktop: &Desktop) -> Result<f64> {
    std::thread::sleep(SETTLING);
    let stat = format!("/proc/{}/stat", desktop.process_id());
    let before_s = processor_s(&stat)?;
    std::thread::sleep(WATCHED);
    Ok((processor_s(&stat)? - before_s) / WATCHED.as_secs_f64())
}

fn logged_s(runs: &Path) -> Result<f64> {
    let run = Entry::all_in(runs).pop().context("the click on the main button has missed")?;
    let table = Table::open(&run.log, &Hints::default(), &Watch::default())?;
    Ok(Analysis::of(&table, &Watch::default())?.duration_s)
}

//! The project's own tasks: `cargo xtask --help`.

mod build;
mod campaign;
mod desktop;
mod docs;
mod emulator;
mod figures;
mod fuzz;
mod reference;
mod sorting;
mod verify;

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use build::{dist, firmware};
use cellbench_bench::{load_profile, load_scenario};
use clap::Parser;
use docs::{pins, screenshots};
use reference::{logs, nickel_and_plans, pybamm, spice};

/// Builds, emulates, checks and measures Cellbench.
#[derive(Parser)]
enum Task {
    /// Build the firmware into target/firmware/*.uf2
    Firmware {
        /// Run clippy, with warnings denied, instead of building
        #[arg(long)]
        clippy: bool,
        /// Compile `core` from source with Debian's Rust, even if rustup has the target
        #[arg(long)]
        build_std: bool,
    },
    /// Run the firmware in an emulator on a pseudo-terminal; the first line printed is its port
    Emulate {
        /// A scenario file, or a simulator's name
        #[arg(default_value = "single")]
        scenario: String,
        /// The cell in a bare board
        #[arg(long, default_value = "alkaline-aa")]
        cell: String,
        /// Write the cell's true state to this CSV file
        #[arg(long)]
        truth: Option<PathBuf>,
    },
    /// Test the firmware in the emulator
    Verify,
    /// Compare the simulated cell with a script that prints PyBaMM's Thevenin model
    Oracle {
        /// The script
        script: PathBuf,
        /// A Python that has pybamm
        #[arg(long, default_value = "python3")]
        python: PathBuf,
    },
    /// Check the nickel cut-off, the plan sentences and the log reader against outside data
    Reference {
        /// The folder with the measured logs, their manifest and PyBaMM's table of sentences
        folder: PathBuf,
    },
    /// Feed damaged tables, lists of cells, plans and frames to their parsers
    Fuzz {
        /// How many of each
        #[arg(long, default_value_t = 1_000_000)]
        runs: u64,
    },
    /// Run random cells, procedures and faults, and judge them by the simulator's truth
    Campaign {
        /// How many on boards, and as many on instruments
        #[arg(long, default_value_t = campaign::WHOLE)]
        runs: u64,
        /// The first seed
        #[arg(long, default_value_t = 0)]
        from: u64,
        /// Only Cellbench's boards, or only bought instruments
        #[arg(long)]
        only: Option<campaign::Half>,
        /// Write how each run on a board went to this file, for comparing two commits
        #[arg(long, value_name = "FILE")]
        verdicts: Option<PathBuf>,
    },
    /// Grade and recheck a box of salvaged cells, and hold the grades against the truth
    Sort {
        /// How many cells it has
        #[arg(long, default_value_t = sorting::WHOLE)]
        cells: usize,
        /// Which box it is
        #[arg(long, default_value_t = 0)]
        seed: u64,
        /// Leave the runs in this folder
        #[arg(long, value_name = "DIR")]
        keep: Option<PathBuf>,
    },
    /// Compare the simulator's sink with its netlist in ngspice
    Spice,
    /// Write docs/hardware/pins.md from the boards' descriptions
    Pins {
        /// Fail if it is out of date
        #[arg(long)]
        check: bool,
    },
    /// Take the pictures in docs/images
    Screenshots {
        /// Instead, every board and test in both themes and at two sizes, into target/screenshots
        #[arg(long)]
        all: bool,
    },
    /// Make a portable archive, and on Linux a .deb, in target/dist
    Dist {
        /// Leave out the window
        #[arg(long)]
        headless: bool,
        /// Take the UF2s from this folder, instead of building them
        #[arg(long, value_name = "DIR")]
        firmware: Option<PathBuf>,
    },
    /// Measure the figures, and write them into docs/reference/figures.md
    Bench {
        /// Which ones [default: all]
        parts: Vec<figures::Part>,
    },
}

fn main() -> Result<()> {
    match Task::parse() {
        Task::Firmware { clippy: true, build_std } => firmware::lint(build_std),
        Task::Firmware { clippy: false, build_std } => firmware::build(build_std)
            .map(|images| images.iter().for_each(|image| println!("{}", image.display()))),
        Task::Emulate { scenario, cell, truth } => {
            let scenario =
                load_scenario(scenario.trim_start_matches("sim:"), &load_profile(&cell)?)?;
            ensure!(
                scenario.instruments().is_empty(),
                "a bought instrument has no firmware to emulate; use `cellbench sim`"
            );
            emulator::serve_until_unplugged(&scenario, truth.as_deref())
        }
        Task::Sort { cells, seed, keep } => sorting::run(cells, seed, keep.as_deref()),
        Task::Spice => spice::compare(),
        Task::Pins { check } => pins::run(check),
        Task::Screenshots { all } => screenshots::take(all),
        Task::Dist { headless, firmware } => dist::make(headless, firmware),
        Task::Verify => verify::all(),
        Task::Oracle { script, python } => pybamm::compare(&python, &script),
        Task::Reference { folder } => {
            nickel_and_plans::check(&folder).and_then(|()| logs::check(&folder))
        }
        Task::Fuzz { runs } => fuzz::run(runs),
        Task::Campaign { runs, from, only, verdicts } => {
            if only != Some(campaign::Half::Instruments) {
                campaign::run(from..from + runs, verdicts.as_deref())?;
            }
            if only != Some(campaign::Half::Boards) {
                campaign::instruments::run(from..from + runs)?;
            }
            Ok(())
        }
        Task::Bench { parts } => figures::run(&parts),
    }
}

/// The top of the checkout.
fn root() -> &'static Path {
    let here = Path::new(env!("CARGO_MANIFEST_DIR"));
    here.ancestors().nth(2).unwrap_or(here)
}

/// Runs a tool with its output on standard error, which keeps standard output for results.
fn run(command: &mut Command) -> Result<()> {
    let name = command.get_program().display().to_string();
    let status = command.stdout(std::io::stderr()).status();
    let status = status.with_context(|| format!("cannot run `{name}`; is it installed?"))?;
    ensure!(status.success(), "`{name}` failed ({status})");
    Ok(())
}

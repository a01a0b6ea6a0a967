//! The command line's grammar. Scripts are written against it: add, never rename.

use std::path::PathBuf;

use cellbench_bench::Speed;
use cellbench_engine::quantity::{Current, parse_seconds, parse_volts};
use clap::{Parser, Subcommand, ValueEnum};

/// An open battery test bench. With no command it opens the window.
#[derive(Parser)]
#[command(version, args_conflicts_with_subcommands = true)]
pub(crate) struct Args {
    #[command(subcommand)]
    pub(crate) command: Option<Command>,
    /// Connect to this port at once
    #[arg(long)]
    pub(crate) port: Option<String>,
    /// Logs to show
    #[arg(value_name = "FILE")]
    pub(crate) files: Vec<PathBuf>,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List boards, simulators and other serial ports
    Ports {
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Run a test and log it
    #[command(
        after_help = "Exit status: 0 completed, 2 refused, 3 fault, 130 interrupted, 1 other."
    )]
    Run(Box<RunArgs>),
    /// Serve a simulated board in real time; the first line printed is its port
    Sim(SimArgs),
    /// Write a run's log to a CSV file
    Export {
        /// A run's folder, its name, or a .bdf.csv file
        run_or_file: PathBuf,
        /// The file to write
        #[arg(long, value_name = "FILE")]
        to: PathBuf,
    },
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum TestName {
    /// Internal resistance, from two currents
    Ir,
    /// Hold the outputs given with --set for --duration
    Manual,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Method {
    /// 5 mA, then 505 mA for 100 ms
    DualPulse,
    /// 0.2C for 10 s, then 1C for 1 s
    Lithium,
}

#[derive(clap::Args)]
pub(crate) struct RunArgs {
    pub(crate) test: TestName,
    /// A serial port, sim:BOARD or sim:FILE.toml
    #[arg(long)]
    pub(crate) port: String,
    /// A TOML file, or alkaline-aa, nimh-aa, nimh-aaa, nmc-18650, nmc-21700, lfp-18650, lipo-1250
    /// or usb-bank
    #[arg(long, value_name = "PROFILE")]
    pub(crate) cell: String,
    /// Make the run's folder here and not in your data directory
    #[arg(long, value_name = "DIR")]
    pub(crate) out: Option<PathBuf>,
    /// Print one JSON object, on failure too
    #[arg(long)]
    pub(crate) json: bool,
    /// The slot, from 1
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub(crate) slot: u8,
    /// Clear a latched fault first
    #[arg(long)]
    pub(crate) reset: bool,

    /// The test's current, such as 2A, 500mA or 1C; for ir, the pulse's
    #[arg(long, help_heading = "Settings", allow_hyphen_values = true)]
    pub(crate) current: Option<Current>,
    /// The voltage to stay above, such as 3.0V
    #[arg(long, help_heading = "Settings", value_parser = parse_volts, allow_hyphen_values = true)]
    pub(crate) cutoff: Option<f64>,
    /// The test's length, such as 30min; for ir, the pulse's
    #[arg(long, help_heading = "Settings", value_parser = parse_seconds, allow_hyphen_values = true)]
    pub(crate) duration: Option<f64>,
    /// ir: the preset that the other settings change [default: dual-pulse]
    #[arg(long, help_heading = "Settings")]
    pub(crate) method: Option<Method>,
    /// ir: the current before the pulse
    #[arg(long, help_heading = "Settings", value_name = "CURRENT")]
    pub(crate) base_current: Option<Current>,
    /// ir: how long that flows
    #[arg(long, help_heading = "Settings", value_name = "TIME", value_parser = parse_seconds)]
    pub(crate) settle: Option<f64>,
    /// ir: the most pulses to average when one is too noisy
    #[arg(long, help_heading = "Settings", value_name = "N")]
    pub(crate) pulses: Option<u32>,
    /// manual: an output, such as master=on or sink-level=15%
    #[arg(long, help_heading = "Settings", value_name = "OUTPUT=VALUE")]
    pub(crate) set: Vec<String>,

    /// Times real time, or max [default: 1]
    #[arg(long, help_heading = "Simulators", value_name = "N|max")]
    pub(crate) speed: Option<Speed>,
    /// Write the cell's true state to this CSV file
    #[arg(long, help_heading = "Simulators", value_name = "FILE")]
    pub(crate) truth: Option<PathBuf>,
}

#[derive(clap::Args)]
pub(crate) struct SimArgs {
    /// A scenario file, or a simulator's name from `cellbench ports`
    pub(crate) scenario: String,
    /// Serve it on a pseudo-terminal
    #[arg(long, required = true)]
    pub(crate) pty: bool,
    /// The cell in a bare board
    #[arg(long, value_name = "PROFILE", default_value = "alkaline-aa")]
    pub(crate) cell: String,
    /// Write the cell's true state to this CSV file
    #[arg(long, value_name = "FILE")]
    pub(crate) truth: Option<PathBuf>,
}

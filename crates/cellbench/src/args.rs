//! The command line's grammar. Scripts are written against it: add, never rename.

use std::path::PathBuf;

use cellbench_bench::EndCommand;
use cellbench_bench::Speed;
use cellbench_engine::quantity::{Current, Load, parse_seconds, parse_share, parse_volts};
use clap::{Parser, Subcommand, ValueEnum};

/// An open battery test bench. With no command it opens the window.
#[derive(Parser)]
#[command(version, args_conflicts_with_subcommands = true)]
pub(crate) struct Args {
    #[command(subcommand)]
    pub(crate) command: Option<Command>,
    /// Connect to this port at once; give it again for more boards
    #[arg(long)]
    pub(crate) port: Vec<String>,
    /// Logs to show
    #[arg(value_name = "FILE")]
    pub(crate) files: Vec<PathBuf>,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List boards, instruments that you have used, simulators and other serial ports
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
    /// Take up a run that was cut off or stopped, in its own log and with its totals
    Resume(ResumeArgs),
    /// Identify what is on a port without energising it, and save the raw traffic
    Probe(ProbeArgs),
    /// Switch off an instrument that is still running a step
    Stop {
        /// Its port, such as ebc:COM3
        #[arg(long)]
        port: String,
    },
    /// Serve a simulated board or instrument in real time; the first line printed is its port, and
    /// a second that of its MAQ20 or BMS, or of the load beside a supply
    Sim(SimArgs),
    /// List what a MAQ20 or a BMS offers, with its values
    Source(SourceArgs),
    #[command(flatten)]
    Library(Box<crate::library::args::Command>),
    #[command(flatten)]
    Cells(Box<crate::cells::args::Command>),
    #[command(flatten)]
    Maintenance(crate::maintenance::Command),
    /// List the diagnostic logs, which you can attach to a report of a problem
    Diagnostics,
    /// Print the completions for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the man page
    Man,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum TestName {
    /// Internal resistance, from two currents
    Ir,
    /// Discharge to the cut-off, and count Ah and Wh
    Capacity,
    /// Charge by the method of the cell's chemistry
    Charge,
    /// Charge or discharge to a rested storage voltage
    Storage,
    /// Charge and discharge, again and again
    Cycle,
    /// Follow the steps in FILE
    Plan,
    /// Drain for recycling, until the rested voltage stays down
    Dispose,
    /// Level the cells of a pack: by bleeding on `pack`, by moving charge on `flyback`
    Balance,
    /// Hold the outputs given with --set for --duration
    Manual,
    /// Only record the step that an instrument is already running
    Record,
    /// Charge, discharge and measure a cell, and grade it A, B, C or reject
    Grade,
    /// Read a known cell's resting voltage days later, for its self-discharge
    Recheck,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum InputName {
    Aa,
    Aaa,
    Lithium,
    Usb,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Method {
    /// 5 mA, then 505 mA for 100 ms
    DualPulse,
    /// 0.2C for 10 s, then 1C for 1 s
    Lithium,
    /// The dual pulse at the most that cell and board allow, for cells of a few milliohms and less
    Largest,
}

/// What `run` and `resume` share.
#[derive(clap::Args)]
pub(crate) struct BoardArgs {
    /// A board's serial port; an instrument's, such as ebc:COM3, dl24:/dev/ttyUSB0, kel103:COM5 or
    /// riden:COM3+dl24:COM4; sim:NAME or sim:FILE.toml
    #[arg(long)]
    pub(crate) port: String,
    /// The folder of runs, if not the one in your data directory
    #[arg(long, value_name = "DIR")]
    pub(crate) out: Option<PathBuf>,
    /// Print one JSON object, on failure too
    #[arg(long)]
    pub(crate) json: bool,
    /// Run this program, with no shell, when a run ends or waits for its board. It gets JSON on its
    /// standard input
    #[arg(long, value_name = "COMMAND")]
    pub(crate) on_end: Option<EndCommand>,
    /// Clear a latched fault first
    #[arg(long)]
    pub(crate) reset: bool,
    /// If the instrument is already running a step, stop that first
    #[arg(long)]
    pub(crate) stop_running: bool,
    /// Save every byte that crosses the port to this file, for a report
    #[arg(long, value_name = "FILE")]
    pub(crate) traffic: Option<PathBuf>,
    /// Clear a thermal runaway first: you confirm that its battery has been taken away
    #[arg(long, value_name = "SLOT", require_equals = true)]
    pub(crate) battery_gone: Option<Option<u8>>,
    /// Take lines from standard input while it runs: pause, continue or end, each with a slot's
    /// number if for one slot; or a new current for a pack's charge, such as 3C. With --cells, any
    /// other line is the name of the next cell
    #[arg(long)]
    pub(crate) listen: bool,
    /// If the board is lost or resets, wait for it and resume without asking
    #[arg(long)]
    pub(crate) auto_resume: bool,
    #[command(flatten)]
    pub(crate) measured: Measured,
    /// Times real time, or max [default: 1]
    #[arg(long, help_heading = "Simulators", value_name = "N|max")]
    pub(crate) speed: Option<Speed>,
    /// Write the cell's true state to this CSV file
    #[arg(long, help_heading = "Simulators", value_name = "FILE")]
    pub(crate) truth: Option<PathBuf>,
}

/// Another instrument that measures a pack.
#[derive(clap::Args)]
pub(crate) struct Measured {
    /// Measure with a MAQ20: a mapping file, `sim`, or the mapping saved in the window
    #[arg(long, value_name = "FILE", help_heading = "Packs", conflicts_with = "can")]
    pub(crate) maq20: Option<Option<PathBuf>>,
    /// Take module voltages from a BMS: a mapping file, `sim`, or the mapping saved in the window
    #[arg(long, value_name = "FILE", help_heading = "Packs")]
    pub(crate) can: Option<Option<PathBuf>>,
}

#[derive(clap::Args)]
pub(crate) struct ProbeArgs {
    /// An instrument's port, such as ebc:COM3. With no kind before it, every kind is tried
    #[arg(long)]
    pub(crate) port: String,
    /// Where to save the traffic [default: beside the diagnostic logs]
    #[arg(long, visible_alias = "to", value_name = "FILE")]
    pub(crate) traffic: Option<PathBuf>,
    /// Print one JSON object, on failure too
    #[arg(long)]
    pub(crate) json: bool,
}

#[derive(clap::Args)]
pub(crate) struct SourceArgs {
    /// The board that it goes with
    #[arg(long)]
    pub(crate) port: String,
    /// Print one JSON object
    #[arg(long)]
    pub(crate) json: bool,
    /// With no pack attached: find out which value closes a relay, and save that in the mapping
    #[arg(long)]
    pub(crate) confirm_relays: bool,
    #[command(flatten)]
    pub(crate) measured: Measured,
}

#[derive(clap::Args)]
pub(crate) struct ResumeArgs {
    /// The run's folder, name or log [default: the latest run of each slot]
    pub(crate) run: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) board: BoardArgs,
}

#[derive(clap::Args)]
pub(crate) struct RunArgs {
    #[command(flatten)]
    pub(crate) board: BoardArgs,
    /// Test each cell as it is put in, and finish after this many cells
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pub(crate) cells: Option<u32>,
    /// Last on the line: another test for other slots, such as --and ir --cell nimh-aa --slot 2
    #[arg(long, value_name = "TEST OPTIONS", num_args = 1.., allow_hyphen_values = true)]
    pub(crate) and: Vec<String>,
    #[command(flatten)]
    pub(crate) job: TestArgs,
}

/// What follows `--and`.
#[derive(Parser)]
#[command(name = "--and", no_binary_name = true, disable_help_flag = true)]
pub(crate) struct AndArgs {
    #[command(flatten)]
    pub(crate) job: TestArgs,
}

/// One test on one kind of cell.
#[derive(clap::Args)]
pub(crate) struct TestArgs {
    pub(crate) test: TestName,
    /// The plan, for `run plan`
    #[arg(required_if_eq("test", "plan"))]
    pub(crate) file: Option<PathBuf>,
    /// A TOML file, one of your own by name, or alkaline-aa, nimh-aa, nimh-aaa, nicd-aa, nizn-aa,
    /// nmc-18650, nmc-21700, lfp-18650, lipo-1250, lihv-550, lto-18650, sodium-18650, cr2032, cr123a,
    /// lithium-aa, usb-bank, lead-6v, lead-12v or tool-18v. For cells in series on an
    /// instrument, put their count first, as in 3s:lipo-1250
    #[arg(long, value_name = "PROFILE")]
    pub(crate) cell: String,
    /// Your name for this very cell, by which the library knows it. A pattern numbers the cells from
    /// the first free number, slots in order: 'B{nnn}' gives B001, and with a single n it gives B1
    #[arg(long)]
    pub(crate) name: Option<String>,
    /// The slot, from 1, or several such as 1,3 [default: every slot that has a cell]
    #[arg(long, value_name = "N", value_delimiter = ',')]
    pub(crate) slot: Vec<u8>,
    /// The holder on a disposal board [default: the one that fits the cell and has a voltage]
    #[arg(long)]
    pub(crate) input: Option<InputName>,
    /// Allow a charge that the instrument cannot fully guard; without this it says what is unguarded
    #[arg(long)]
    pub(crate) accept_unguarded: bool,
    #[command(flatten)]
    pub(crate) settings: Settings,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Settings")]
pub(crate) struct Settings {
    /// The test's current, such as 2A, 500mA or 1C. A discharge also takes 2W or 4ohm
    #[arg(long, visible_alias = "load", allow_hyphen_values = true)]
    pub(crate) current: Option<Load>,
    /// The voltage at which a discharge ends, such as 3.0V; for dispose, each cell's rested
    /// threshold [default: 0.5V]
    #[arg(long, value_parser = parse_volts, allow_hyphen_values = true)]
    pub(crate) cutoff: Option<f64>,
    /// The longest that the test may take, such as 30min; for ir, the pulse's length
    #[arg(long, value_parser = parse_seconds, allow_hyphen_values = true)]
    pub(crate) duration: Option<f64>,
    /// charge: the constant voltage; storage: the voltage to rest at
    #[arg(long, value_parser = parse_volts)]
    pub(crate) voltage: Option<f64>,
    /// Lithium charges: the current at which they end [default: C/20]
    #[arg(long, value_name = "CURRENT")]
    pub(crate) end_current: Option<Current>,
    /// Nickel charges: 0.1C on a timer
    #[arg(long)]
    pub(crate) slow: bool,
    /// Nickel charges: you have read the label, so charge it gently although its resistance is high
    #[arg(long)]
    pub(crate) worn: bool,
    /// charge, lead-acid: keep it at its float voltage afterwards for this long, such as 12h
    #[arg(long, value_name = "DURATION", value_parser = parse_seconds)]
    pub(crate) float: Option<f64>,
    /// capacity: charge and rest before the discharge
    #[arg(long)]
    pub(crate) charge_first: bool,
    /// capacity, cycle, grade: the current of the charge [default: 0.5C]
    #[arg(long, value_name = "CURRENT")]
    pub(crate) charge_current: Option<Current>,
    /// capacity: measure the resistance after each such share of the rating, such as 10%
    #[arg(long, value_name = "SHARE", value_parser = parse_share)]
    pub(crate) pulse_every: Option<f64>,
    /// capacity, cycle, grade: finish at the storage voltage
    #[arg(long)]
    pub(crate) then_storage: bool,
    /// grade, recheck: the limits between the grades [default: see `cellbench thresholds`]
    #[arg(long, value_name = "FILE")]
    pub(crate) thresholds: Option<PathBuf>,
    /// cycle: the most cycles [default: 3, or 1000 with --until]
    #[arg(long, value_name = "N")]
    pub(crate) cycles: Option<u32>,
    /// cycle: end when a cycle gives less than this share of the first, such as 80%
    #[arg(long, value_name = "SHARE", value_parser = parse_share)]
    pub(crate) until: Option<f64>,
    /// cycle: each rest [default: 10min]; dispose: how long the cell must rest under its threshold
    /// [default: 30min]
    #[arg(long, value_name = "TIME", value_parser = parse_seconds)]
    pub(crate) rest: Option<f64>,
    /// Packs: the cells in series [default: one for each of the board's taps]
    #[arg(long, value_name = "N")]
    pub(crate) series: Option<u8>,
    /// balance on flyback: the cells in each module [default: 3]
    #[arg(long, value_name = "N")]
    pub(crate) parallel: Option<u32>,
    /// balance on flyback: keep running after the pack is balanced, to balance it again as it is used
    #[arg(long)]
    pub(crate) keep: bool,
    /// ir: the preset that the other settings change [default: dual-pulse]
    #[arg(long)]
    pub(crate) method: Option<Method>,
    /// ir: the current before the pulse
    #[arg(long, value_name = "CURRENT")]
    pub(crate) base_current: Option<Current>,
    /// ir: how long that flows
    #[arg(long, value_name = "TIME", value_parser = parse_seconds)]
    pub(crate) settle: Option<f64>,
    /// ir: the most pulses to average [default: as many as the noise needs, for up to 60 s]
    #[arg(long, value_name = "N")]
    pub(crate) pulses: Option<u32>,
    /// manual: an output, such as master=on or sink-level=15%
    #[arg(long, value_name = "OUTPUT=VALUE")]
    pub(crate) set: Vec<String>,
}

#[derive(clap::Args)]
pub(crate) struct SimArgs {
    /// A scenario file, or a simulator's name from `cellbench ports`
    pub(crate) scenario: String,
    /// Serve it on a pseudo-terminal
    #[arg(long, required = true)]
    pub(crate) pty: bool,
    /// The cell on a bare board or instrument
    #[arg(long, value_name = "PROFILE", default_value = "alkaline-aa")]
    pub(crate) cell: String,
    /// Write the cell's true state to this CSV file
    #[arg(long, value_name = "FILE")]
    pub(crate) truth: Option<PathBuf>,
}

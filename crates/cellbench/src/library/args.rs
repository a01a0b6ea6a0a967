//! The grammar of the commands that work on logs. Scripts are written against it: add, never rename.

use std::path::PathBuf;

use cellbench_engine::quantity::{parse_moment, parse_seconds};
use cellbench_record::{Axis, Dialect, Hints, Sign};
use clap::{Args, Subcommand, ValueEnum};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Work out totals, steps, cycles and pulses from any log
    Analyze {
        /// A run's folder, its name, or anybody's log
        run_or_file: PathBuf,
        /// Also give Δt, ΔV, Ah and Wh between two times from the start
        #[arg(long, num_args = 2, value_name = "TIME", value_parser = parse_moment)]
        between: Vec<f64>,
        /// Print one JSON object, on failure too
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        reading: Reading,
    },
    /// Write a log, or a part of it, to a CSV file
    Export {
        /// A run's folder, its name, or anybody's log
        run_or_file: PathBuf,
        /// The file to write
        #[arg(long, value_name = "FILE")]
        to: PathBuf,
        #[command(flatten)]
        range: Range,
        /// Only one row in each such time
        #[arg(long, visible_alias = "interval", value_name = "TIME", value_parser = parse_seconds)]
        every: Option<f64>,
        /// Only these, such as time,voltage,current
        #[arg(long, value_name = "NAMES", value_delimiter = ',')]
        columns: Vec<String>,
        #[command(flatten)]
        sheet: Sheet,
        #[command(flatten)]
        reading: Reading,
    },
    /// Write a printable HTML report of one log or several
    Report {
        /// Runs' folders, their names, cells' names, or anybody's logs
        #[arg(required = true)]
        run_or_file: Vec<PathBuf>,
        /// The file to write
        #[arg(long, value_name = "FILE.html")]
        to: PathBuf,
        /// The folder of runs in which a cell's name is looked for, if not the one in your data directory
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        #[command(flatten)]
        reading: Reading,
    },
    /// Draw one log, or several over each other, as SVG or PNG
    Plot {
        /// Runs' folders, their names, or anybody's logs
        #[arg(required = true)]
        run_or_file: Vec<PathBuf>,
        /// The .svg or .png file to write
        #[arg(long, value_name = "FILE")]
        to: PathBuf,
        /// What is along the bottom
        #[arg(long, default_value = "time")]
        axis: AxisName,
        /// Draw the power as well, against time
        #[arg(long)]
        power: bool,
        #[command(flatten)]
        range: Range,
        #[command(flatten)]
        reading: Reading,
    },
    /// List past runs, the newest first
    Runs(Search),
    /// Name a run's cell, or keep notes with it
    #[command(arg_required_else_help = true)]
    Note {
        /// A run's folder or its name
        run: PathBuf,
        /// The cell's name
        #[arg(long, required_unless_present = "text", allow_hyphen_values = true)]
        name: Option<String>,
        /// Give that name to every run that has this one's old name
        #[arg(long, requires = "name")]
        whole_cell: bool,
        /// The notes, in place of any before
        #[arg(long, allow_hyphen_values = true)]
        text: Option<String>,
    },
    /// Move runs to the system's trash; also an import, or a pack, whose cells are then free again
    Trash {
        /// Their folders, or their names
        #[arg(required = true)]
        run: Vec<PathBuf>,
    },
}

#[derive(Args)]
pub(crate) struct Search {
    /// Only those that have these words in their name, date, result or notes
    pub(crate) words: Vec<String>,
    /// The folder of runs, if not the one in your data directory
    #[arg(long, value_name = "DIR")]
    pub(crate) out: Option<PathBuf>,
    /// Print one JSON object, on failure too
    #[arg(long)]
    pub(crate) json: bool,
}

#[derive(Args)]
pub(crate) struct Range {
    /// The first time, from the log's start
    #[arg(long, value_name = "TIME", value_parser = parse_moment)]
    pub(super) from: Option<f64>,
    /// The last time, from the log's start

    #[arg(long, value_name = "TIME", value_parser = parse_moment)]
    pub(super) until: Option<f64>,
}

#[derive(Args)]
pub(crate) struct Sheet {
    /// Semicolons and decimal commas, for spreadsheets that want them
    #[arg(long)]
    semicolons: bool,
}

impl Sheet {
    pub(crate) fn dialect(&self) -> Dialect {
        if self.semicolons { Dialect::Semicolons } else { Dialect::Plain }
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum AxisName {
    Time,
    Ah,
    Wh,
    /// Voltage, under dQ/dV
    Dqdv,
}

impl From<AxisName> for Axis {
    fn from(name: AxisName) -> Self {
        [Self::Time, Self::Charge, Self::Energy, Self::Differential][name as usize]
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum SignName {
    ChargePositive,
    DischargePositive,
}

#[derive(Args)]
#[command(next_help_heading = "Where a log leaves a doubt")]
pub(crate) struct Reading {
    /// The time column's heading, or its number from 1
    #[arg(long, value_name = "COLUMN")]
    time_column: Option<String>,
    /// The voltage column's heading, or its number from 1
    #[arg(long, value_name = "COLUMN")]
    voltage_column: Option<String>,
    /// The current column's heading, or its number from 1
    #[arg(long, value_name = "COLUMN")]
    current_column: Option<String>,
    /// s, ms, min, h or days
    #[arg(long, value_name = "UNIT")]
    time_unit: Option<String>,
    /// V or mV
    #[arg(long, value_name = "UNIT")]
    voltage_unit: Option<String>,
    /// A, mA or uA
    #[arg(long, value_name = "UNIT")]
    current_unit: Option<String>,
    /// Which way a positive current flows
    #[arg(long)]
    sign: Option<SignName>,
}

impl Reading {
    pub(super) fn hints(&self) -> Hints {
        let mut hints = Hints::default();
        hints.columns =
            [&self.time_column, &self.voltage_column, &self.current_column].map(Clone::clone);
        hints.units = [&self.time_unit, &self.voltage_unit, &self.current_unit].map(Clone::clone);
        hints.sign =
            self.sign.map(|sign| [Sign::ChargePositive, Sign::DischargePositive][sign as usize]);
        hints
    }
}

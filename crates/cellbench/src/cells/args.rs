//! The grammar of the commands that work on cells. Scripts are written against it: add, never rename.

use std::path::PathBuf;

use cellbench_engine::grading::Grade;
use cellbench_record::CellColumn;
use clap::{Args, Subcommand, ValueEnum};

use crate::library::args::{Search, Sheet};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// List your cells with their figures and grades; export, plot, label or import them
    Cells(CellsArgs),
    /// Print the limits between the grades as a file that you can edit, or save your own
    Thresholds {
        /// The kind of cell
        #[arg(long, value_name = "PROFILE")]
        cell: String,
        /// Grade such cells by this file from now on
        #[arg(long, value_name = "FILE")]
        save: Option<PathBuf>,
    },
    /// Sort tested cells into a pack with matched capacity and resistance
    Match(MatchArgs),
}

#[derive(Args)]
pub(crate) struct CellsArgs {
    #[command(flatten)]
    pub(super) search: Search,
    /// Only these grades, such as A,B
    #[arg(long, value_delimiter = ',')]
    pub(super) grade: Vec<Grade>,
    /// Only the cells that are due for their recheck
    #[arg(long)]
    pub(super) due: bool,
    /// Only the cells that are in no pack
    #[arg(long)]
    pub(super) unused: bool,
    /// The column to sort by, from the least
    #[arg(long, default_value = "name")]
    pub(super) sort: ColumnName,
    /// From the most
    #[arg(long)]
    pub(super) reverse: bool,
    /// Write the table to this CSV file
    #[arg(long, value_name = "FILE.csv")]
    pub(super) to: Option<PathBuf>,
    #[command(flatten)]
    pub(super) sheet: Sheet,
    /// Write a printable sheet of labels
    #[arg(long, value_name = "FILE.html")]
    pub(super) labels: Option<PathBuf>,
    /// Draw a histogram of the capacities, and capacity against resistance, as .svg or .png
    #[arg(long, value_name = "FILE")]
    pub(super) plot: Option<PathBuf>,
    /// Show cells of this kind, and imported ones, as your present thresholds for it would grade them
    #[arg(long, value_name = "PROFILE")]
    pub(super) regrade: Option<String>,
    /// With --regrade: these thresholds instead
    #[arg(long, value_name = "FILE", requires = "regrade")]
    pub(super) thresholds: Option<PathBuf>,
    #[command(flatten)]
    pub(super) import: ImportArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Importing")]
pub(crate) struct ImportArgs {
    /// First take in the cells of a CSV file, or of an xlsx, xls or ods workbook
    #[arg(long, value_name = "FILE")]
    pub(super) import: Option<PathBuf>,
    /// The heading of the names, or its number from 1
    #[arg(long, value_name = "COLUMN", requires = "import")]
    pub(super) name_column: Option<String>,
    /// The same for the capacities
    #[arg(long, value_name = "COLUMN", requires = "import")]
    pub(super) capacity_column: Option<String>,
    /// The same for the resistances
    #[arg(long, value_name = "COLUMN", requires = "import")]
    pub(super) resistance_column: Option<String>,
}

#[derive(Args)]
pub(crate) struct MatchArgs {
    /// The groups in series
    #[arg(long, value_name = "N")]
    pub(super) series: usize,
    /// The cells in each
    #[arg(long, value_name = "N")]
    pub(super) parallel: usize,
    /// Only cells of these grades, such as A,B. Rejects are always left out
    #[arg(long, value_delimiter = ',')]
    pub(super) grade: Vec<Grade>,
    /// Write the assignment to this CSV file
    #[arg(long, value_name = "FILE")]
    pub(super) to: Option<PathBuf>,
    /// Write a printable page with the groups drawn, and the cells to tick off
    #[arg(long, value_name = "FILE.html")]
    pub(super) pick_list: Option<PathBuf>,
    /// Mark its cells as used in a pack of this name, so that no other pack gets them
    #[arg(long, value_name = "NAME")]
    pub(super) mark_used: Option<String>,
    #[command(flatten)]
    pub(super) sheet: Sheet,
    #[command(flatten)]
    pub(super) search: Search,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum ColumnName {
    Name,
    Capacity,
    Resistance,
    SelfDischarge,
    Temperature,
    Grade,
    Date,
    Status,
    Notes,
}

impl From<ColumnName> for CellColumn {
    fn from(name: ColumnName) -> Self {
        match name {
            ColumnName::Name => Self::Name,
            ColumnName::Capacity => Self::Capacity,
            ColumnName::Resistance => Self::Resistance,
            ColumnName::SelfDischarge => Self::SelfDischarge,
            ColumnName::Temperature => Self::Temperature,
            ColumnName::Grade => Self::Grade,
            ColumnName::Date => Self::Date,
            ColumnName::Status => Self::Status,
            ColumnName::Notes => Self::Notes,
        }
    }
}

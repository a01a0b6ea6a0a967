//! A simulated board in this process, in the place of a port.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;
use std::time::Duration;

use cellbench_engine::{Problem, Profile};
use cellbench_sim::{Board, Scenario, TRUTH_HEADER};

use super::serial;
use super::speed::Pace;
use crate::storage::files::read_start;
use crate::{Options, Speed, load_scenario};

/// How long the simulator goes on after a session, for the truth to show what was left on.
const AFTERMATH: Duration = Duration::from_secs(60);

/// The scenario's board, writing its true state to `truth`.
pub fn open_simulator(scenario: &Scenario, truth: Option<&Path>) -> Result<Board, Problem> {
    let mut board = Board::new(scenario);
    if let Some(path) = truth {
        // A pipe or a device has no first line to lose.
        let first = path
            .is_file()
            .then(|| read_start(path, TRUTH_HEADER.len()).ok())
            .flatten()
            .unwrap_or_default();
        if !TRUTH_HEADER.as_bytes().starts_with(&first) {
            let cause = format!("{} exists, and is not a truth file.", path.display());
            return Err(Problem::new(cause, "Give --truth another name."));
        }
        let file = File::create(path)
            .map_err(|error| cannot_write_truth(&error).within(path.display()))?;
        board.plant_mut().record_truth(Box::new(BufWriter::new(file)));
    }
    Ok(board)
}

pub(crate) fn cannot_write_truth(error: &std::io::Error) -> Problem {
    Problem::new(
        format!("Cannot write the truth file: {error}."),
        "Choose a place that you may write to.",
    )
}

/// A simulated board, and the pace at which its time passes.
pub(crate) struct Simulator {
    pub(crate) board: Board,
    pace: Pace,
}

impl Simulator {
    pub(crate) fn new(board: Board, speed: Speed) -> Self {
        Self { board, pace: Pace::new(speed, Duration::ZERO) }
    }

    /// The simulator that a `sim:` port names. A bare board holds a cell like `profile`.
    pub(crate) fn open(name: &str, profile: &Profile, options: &Options) -> Result<Self, Problem> {
        let mut scenario = load_scenario(name, profile)?;
        if let Some(soc) = options.soc {
            scenario = scenario.with_soc(soc);
        }
        let board = open_simulator(&scenario.sibling(options.sibling), options.truth.as_deref())?;
        Ok(Self::new(board, options.speed.unwrap_or(Speed::Times(1.0))))
    }

    pub(crate) fn now(&self) -> Duration {
        self.board.plant().time()
    }

    pub(crate) fn set_speed(&mut self, speed: Speed) {
        self.pace = Pace::new(speed, self.now());
    }

    /// Waits for bytes as a port would. This is the only place where its time passes in a session.
    pub(crate) fn receive(&mut self, into: &mut Vec<u8>) {
        let deadline = self.now() + serial::TIMEOUT;
        while self.now() < deadline {
            self.board.step();
            self.board.read(into);
            if !into.is_empty() {
                break;
            }
        }
        self.pace.wait_for(self.now());
    }

    /// Lets it run on with no host, and finishes its truth file.
    pub(crate) fn aftermath(&mut self) -> Result<(), Problem> {
        // The extra second gives the last whole-second row its place.
        let end = self.now() + AFTERMATH + Duration::from_secs(1);
        while self.now() < end {
            self.board.step();
        }
        self.board.plant_mut().flush_truth().map_err(|error| cannot_write_truth(&error))
    }
}

//! A simulated bench in this process, in the place of a port.

use std::io::{BufWriter, Write};
use std::path::Path;
use std::time::Duration;

use cellbench_engine::{Problem, Profile};
use cellbench_sim::{Board, InstrumentBench, Scenario, TRUTH_HEADER};

use super::serial;
use super::speed::Pace;
use crate::storage::files::{cannot_write, create_own};
use crate::{Options, Speed, load_scenario};

/// How long the simulator goes on after a session, for the truth to show what was left on. The
/// extra second gives the last whole-second row its place.
const AFTERMATH: Duration = Duration::from_secs(61);

/// The scenario's board, writing its true state to `truth`.
pub fn open_simulator(scenario: &Scenario, truth: Option<&Path>) -> Result<Board, Problem> {
    if !scenario.instruments().is_empty() {
        return Err(Problem::new(
            "That scenario has a bought instrument, and no board.",
            "Choose one with a board.",
        ));
    }
    let mut board = Board::new(scenario);
    if let Some(path) = truth {
        board.plant_mut().record_truth(truth_file(path)?);
    }
    Ok(board)
}

/// The same for a scenario of bought instruments.
pub fn open_instruments(
    scenario: &Scenario,
    truth: Option<&Path>,
) -> Result<InstrumentBench, Problem> {
    let mut bench = InstrumentBench::new(scenario);
    if let Some(path) = truth {
        bench.record_truth(truth_file(path)?);
    }
    Ok(bench)
}

fn truth_file(path: &Path) -> Result<Box<dyn Write + Send>, Problem> {
    Ok(Box::new(BufWriter::new(create_own(path, TRUTH_HEADER, "truth")?)))
}

pub(crate) fn cannot_write_truth(error: &std::io::Error) -> Problem {
    cannot_write("truth", error)
}

/// The scenario that a `sim:` port names. A bare board or instrument holds a cell like `profile`.
pub(crate) fn scenario_of(
    name: &str,
    profile: &Profile,
    options: &Options,
) -> Result<Scenario, Problem> {
    let mut scenario = load_scenario(name, profile)?;
    if let Some(soc) = options.soc {
        scenario = scenario.with_soc(soc);
    }
    Ok(scenario.sibling(options.sibling))
}

/// Lets instruments run on with no host, and finishes their truth file.
pub(crate) fn instruments_aftermath(bench: &mut InstrumentBench) -> Result<(), Problem> {
    let end = bench.time() + AFTERMATH;
    while bench.time() < end {
        bench.step();
    }
    bench.flush_truth().map_err(|error| cannot_write_truth(&error))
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
        let end = self.now() + AFTERMATH;
        while self.now() < end {
            self.board.step();
        }
        self.board.plant_mut().flush_truth().map_err(|error| cannot_write_truth(&error))
    }
}

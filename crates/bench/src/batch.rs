//! A batch: cell after cell gets the same test as it is put in, in any slot of any board.

use std::collections::VecDeque;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use cellbench_engine::grading::Grade;
use cellbench_engine::{Problem, Slot, Test};

use crate::{RunRequest, Summary};

/// What the boards of a batch share. Its copies are the same batch.
#[derive(Clone, Debug, Default)]
pub struct Batch(Arc<Mutex<State>>);

#[derive(Debug, Default)]
struct State {
    /// The names that have been typed or scanned for the next cells.
    names: VecDeque<String>,
    tally: Tally,
    is_over: bool,
}

/// How a batch has come out so far.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Tally {
    /// The cells of each grade, in the order of [`Grade::ALL`].
    pub graded: [u32; 4],
    /// Those whose run has ended with no grade.
    pub others: u32,
    /// The time from the batch's start to the last of those endings.
    pub seconds: f64,
}

impl Tally {
    /// How many cells have had their run.
    pub fn cells(&self) -> u32 {
        self.graded.iter().sum::<u32>() + self.others
    }

    /// The pace, once the batch has gone on for long enough to have one.
    pub fn cells_a_day(&self) -> Option<f64> {
        const LEAST_S: f64 = 1800.0;
        let has_pace = self.seconds > LEAST_S;
        has_pace.then(|| f64::from(self.cells()) * 86_400.0 / self.seconds)
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.cells(), if self.cells() == 1 { "cell" } else { "cells" })?;
        if self.cells() > self.others {
            let counts =
                self.graded.iter().zip(Grade::ALL).map(|(count, grade)| format!("{count} {grade}"));
            let others = (self.others > 0).then(|| format!("{} not graded", self.others));
            write!(f, ": {}", counts.chain(others).collect::<Vec<_>>().join(", "))?;
        }
        match self.cells_a_day() {
            Some(pace) => write!(f, ". {pace:.0} cells a day."),
            None => write!(f, "."),
        }
    }
}

impl Batch {
    /// Passes if cell after cell may start this test by itself, on this slot's bench.
    pub fn check(slot: &Slot, test: &Test) -> Result<(), Problem> {
        let bench = slot.capabilities();
        if !(slot.board().inputs.is_empty() && bench.empty_holder_floats) {
            return Err(Problem::new(
                format!("The {} cannot tell when a cell is put in.", bench.title()),
                "Start each cell by hand. A name such as B{n} still numbers them.",
            ));
        }
        let charge = match test {
            Test::Charge(charge) => Some(charge),
            Test::Capacity(test) => test.charge_first.as_ref(),
            Test::Cycle(test) => Some(&test.charge),
            Test::Grade(test) => Some(&test.charge),
            _ => None,
        };
        if charge.is_some_and(|charge| charge.worn) {
            return Err(Problem::new(
                "\"Worn\" vouches for one cell whose label you have read, and a batch would charge an alkaline cell too.",
                "Start each worn cell by hand.",
            ));
        }
        Ok(())
    }

    /// Nothing is done while this is held, so a control thread may wait for it.
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The next cell that has no name yet is this one. A name that is scanned twice counts once.
    pub fn expect(&self, name: &str) {
        let name = name.trim();
        let names = &mut self.state().names;
        if !name.is_empty() && !names.iter().any(|own| own.to_lowercase() == name.to_lowercase()) {
            names.push_back(name.to_owned());
        }
    }

    /// The names that are waiting for their cells, in order.
    pub fn expected(&self) -> Vec<String> {
        self.state().names.iter().cloned().collect()
    }

    /// Drops those.
    pub fn forget_names(&self) {
        self.state().names.clear();
    }

    /// The run for a new cell in this slot. There is none once the batch is over, or while a recheck
    /// is waiting for a name.
    pub fn request(&self, usual: &RunRequest, slot: u8) -> Option<RunRequest> {
        let mut state = self.state();
        if state.is_over || (usual.lacks_a_name() && state.names.is_empty()) {
            return None;
        }
        let name = if usual.name.is_empty() { state.names.pop_front() } else { None };
        drop(state);
        Some(RunRequest { slot, name: name.unwrap_or_else(|| usual.name.clone()), ..usual.clone() })
    }

    /// Counts a run that has ended, this long after the batch began. A refusal is no cell.
    pub fn count(&self, summary: &Summary, seconds: f64) {
        let tally = &mut self.state().tally;
        match summary.grade() {
            _ if summary.logs.is_empty() => return,
            Some(grade) => tally.graded[grade as usize] += 1,
            None => tally.others += 1,
        }
        tally.seconds = tally.seconds.max(seconds);
    }

    /// How it has come out so far.
    pub fn tally(&self) -> Tally {
        self.state().tally
    }

    /// No more cells start. Those that have are still counted.
    pub fn end(&self) {
        self.state().is_over = true;
    }

    /// Whether it has been ended, by a call or by a stop.
    pub fn is_over(&self) -> bool {
        self.state().is_over
    }
}

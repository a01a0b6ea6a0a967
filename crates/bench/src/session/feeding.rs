//! A session's part in a batch: which slots have a cell that is waiting for its test.

use cellbench_engine::{Problem, Test};

use crate::{RunRequest, Session, Station};

impl Session {
    /// The slots with a cell that has been put in and has had no run, the one that has waited longest
    /// first. A slot that is latched off, or has its cell in the wrong way round, is not among them.
    pub fn new_cells(&self) -> Vec<u8> {
        let waiting = |station: &Station| {
            let since = station.arrival.waiting_since()?;
            let is_ready = !station.is_busy()
                && station.fault().is_none()
                && station.latest().reversal().is_none();
            is_ready.then(|| (since, station.slot().number()))
        };
        if self.lost().is_some() {
            return Vec::new();
        }
        let mut slots: Vec<_> = self.stations.iter().filter_map(waiting).collect();
        slots.sort_unstable();
        slots.into_iter().map(|(_, slot)| slot).collect()
    }

    /// Takes the cells that are in the slots now for new ones, unless a run has given them their names.
    pub(crate) fn take_cells_for_new(&mut self) {
        for station in self.stations.iter_mut().filter(|station| !station.is_busy()) {
            station.arrival.forget_nameless();
        }
    }

    /// A grade must not be given to a name whose cell is in another slot.
    pub(super) fn check_name_is_free(&self, request: &RunRequest) -> Result<(), Problem> {
        let mut others =
            self.stations.iter().filter(|station| station.slot().number() != request.slot);
        match others.find(|station| station.arrival.holds(&request.name)) {
            Some(other) if matches!(request.test, Test::Grade(_) | Test::Recheck(_)) => {
                Err(Problem::new(
                    format!("{} is still in slot {}.", request.name.trim(), other.slot().number()),
                    "Check this cell's name.",
                ))
            }
            _ => Ok(()),
        }
    }

    /// Tells a simulator whether the cell in a slot may be changed for the next from its box.
    pub(super) fn set_done(&mut self, index: usize, is_done: bool) {
        if let Some(simulator) = self.driver.simulator_mut() {
            simulator.board.plant_mut().set_done(index, is_done);
        }
    }
}

//! Which slot gets which test, and when.

use cellbench_bench::{Batch, RunRequest, Session, Station};
use cellbench_engine::{Problem, Slot, Test};

use super::request::SlotTest;

pub(crate) struct Queue {
    /// The run for each slot. Unless it is `watching`, each is started once.
    places: Vec<RunRequest>,
    /// How many more runs are to start.
    left: usize,
    /// Whether an empty slot is waited for, and not refused.
    watching: bool,
    pub(crate) batch: Batch,
}

fn station(session: &Session, slot: u8) -> Option<&Station> {
    session.stations().iter().find(|station| station.slot().number() == slot)
}

impl Queue {
    pub(crate) fn none() -> Self {
        Self { places: Vec::new(), left: 0, watching: false, batch: Batch::default() }
    }

    /// Checks every job against the board, so that a mistake in one starts none. With `cells`,
    /// empty slots are watched until that many cells have been tested.
    pub(crate) fn new(
        jobs: &[SlotTest],
        cells: Option<u32>,
        session: &Session,
    ) -> Result<Self, Problem> {
        let board = session.first().slot().board();
        let mut places = Vec::new();
        for job in jobs.iter().filter(|_| cells.is_some()) {
            Batch::check(session.first().slot(), &job.request.test).map_err(|problem| {
                Problem::new(problem.cause, format!("Leave out --cells. {}", problem.cure))
            })?;
        }
        for SlotTest { request, slots } in jobs {
            let is_left = |station: &&Station| {
                let wanted =
                    board.slots == 1 || cells.is_some() || !station.latest().finds_nothing();
                wanted && !jobs.iter().any(|job| job.slots.contains(&station.slot().number()))
            };
            let left = session.stations().iter().filter(|_| slots.is_empty()).filter(is_left);
            let slots: Vec<u8> =
                left.map(|station| station.slot().number()).chain(slots.iter().copied()).collect();
            if !request.name.is_empty() && (slots.len() > 1 || cells > Some(1)) {
                return Err(Problem::new(
                    "--name is for one cell, and this tests several.",
                    if matches!(request.test, Test::Recheck(_)) {
                        "Give its --slot."
                    } else {
                        "Give one --slot, or a pattern that numbers them, such as --name 'B{n}'."
                    },
                ));
            }
            for slot in slots {
                let station = station(session, slot).ok_or_else(|| Slot::missing(board, slot))?;
                request.test.check(&request.profile, Some(station.slot()), 0.5)?;
                let mut request = request.clone();
                request.slot = slot;
                places.push(request);
            }
        }
        if places.is_empty() {
            return Err(Problem::new(
                "There is no cell in any slot.",
                "Put one in, and check that all four contacts touch it.",
            ));
        }
        places.sort_by_key(|request| request.slot);
        Ok(Self {
            batch: Batch::default(),
            left: cells.map_or(places.len(), |cells| cells as usize),
            places,
            watching: cells.is_some(),
        })
    }

    pub(crate) fn is_done(&self) -> bool {
        self.left == 0
    }

    pub(crate) fn is_watching(&self) -> bool {
        self.watching
    }

    /// No more runs are to start.
    pub(crate) fn close(&mut self) {
        self.left = 0;
        self.batch.end();
    }

    /// The fault that keeps it from going on, if each of its slots has one.
    pub(crate) fn obstacle(&self, session: &Session) -> Option<Problem> {
        let faults = self.places.iter().map(|request| station(session, request.slot)?.fault());
        let first = faults
            .collect::<Option<Vec<Problem>>>()
            .filter(|_| self.watching)?
            .into_iter()
            .next()?;
        Some(Problem::new(
            format!("No slot is left that is not latched off by a fault. {}", first.cause),
            "Put that right, and run again with --reset.",
        ))
    }

    /// The runs to start now.
    pub(crate) fn due(&mut self, session: &Session) -> Vec<RunRequest> {
        let due: Vec<RunRequest> = match self.watching {
            _ if self.left == 0 => Vec::new(),
            false => std::mem::take(&mut self.places),
            true => {
                let request = |slot: u8| {
                    self.batch.request(self.places.iter().find(|own| own.slot == slot)?, slot)
                };
                session.new_cells().into_iter().filter_map(request).take(self.left).collect()
            }
        };
        self.left -= due.len();
        due
    }
}

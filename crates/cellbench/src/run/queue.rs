//! Which slot gets which test, and when.

use cellbench_bench::{RunRequest, Session, Station};
use cellbench_engine::{Problem, Slot};

use super::request::SlotTest;

/// A cell that has just been put in is left alone for this long, for the fingers to let go.
const SEATED_S: f64 = 2.0;

struct Place {
    request: RunRequest,
    /// Whether the cell that is there now has had its test.
    tested: bool,
    /// When the holder was last seen empty, on the board's clock.
    empty_s: f64,
}

pub(crate) struct Queue {
    places: Vec<Place>,
    /// How many more runs are to start.
    left: usize,
    /// Whether an empty slot is waited for, and not refused.
    watching: bool,
}

fn station(session: &Session, slot: u8) -> Option<&Station> {
    session.stations().iter().find(|station| station.slot().number() == slot)
}

impl Queue {
    pub(crate) fn none() -> Self {
        Self { places: Vec::new(), left: 0, watching: false }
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
        let bench = session.first().slot().capabilities();
        if cells.is_some() && !(board.inputs.is_empty() && bench.empty_holder_floats) {
            let cause = format!("The {} cannot tell when a cell is put in.", bench.title());
            return Err(Problem::new(cause, "Leave out --cells."));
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
                    "Give one --slot, or name the runs afterwards with `cellbench note`.",
                ));
            }
            for slot in slots {
                let station = station(session, slot).ok_or_else(|| Slot::missing(board, slot))?;
                request.test.check(&request.profile, Some(station.slot()), 0.5)?;
                let mut request = request.clone();
                request.slot = slot;
                places.push(Place { request, tested: false, empty_s: f64::NEG_INFINITY });
            }
        }
        if places.is_empty() {
            return Err(Problem::new(
                "There is no cell in any slot.",
                "Put one in, and check that all four contacts touch it.",
            ));
        }
        Ok(Self {
            left: cells.map_or(places.len(), |cells| cells as usize),
            places,
            watching: cells.is_some(),
        })
    }

    pub(crate) fn is_done(&self) -> bool {
        self.left == 0
    }

    /// The runs to start now.
    pub(crate) fn due(&mut self, session: &Session) -> Vec<RunRequest> {
        let mut due = Vec::new();
        for place in &mut self.places {
            let Some(station) =
                station(session, place.request.slot).filter(|station| !station.is_busy())
            else {
                continue;
            };
            let now_s = station.latest().at.seconds();
            if self.watching && station.latest().finds_nothing() {
                place.tested = false;
                place.empty_s = now_s;
            } else if !place.tested && self.left > 0 && now_s - place.empty_s >= SEATED_S {
                place.tested = true;
                self.left -= 1;
                due.push(place.request.clone());
            }
        }
        due
    }
}

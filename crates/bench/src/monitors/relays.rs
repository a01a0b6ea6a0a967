//! Takes the shared bleed from cell to cell. Two cells on it at once would be a short circuit that
//! no gate could open, so a relay closes only on a read-back that shows every other cell's open.

use std::time::Duration;

use cellbench_engine::Relays;

/// A read-back may show what a relay was told rather than where it is, so it is believed only
/// this long after.
const TRAVEL: Duration = Duration::from_millis(100);

pub(super) struct Switchboard {
    /// The relays of each cell, as bits.
    cells: Vec<u32>,
    /// Those that may be closed or closing, whatever the read-back says.
    told: u32,
    written: Duration,
    pub(super) state: Relays,
}

impl Switchboard {
    /// They latch, so at first any may be closed.
    pub(super) fn new(cells: Vec<u32>) -> Self {
        Self {
            told: cells.iter().fold(0, |all, cell| all | cell),
            cells,
            written: Duration::ZERO,
            state: Relays::Moving,
        }
    }

    /// Takes a read-back that was asked for at `asked`. Returns each relay to write, and whether to
    /// close it. None moves while the gate is `live`.
    pub(super) fn steer(
        &mut self,
        closed: u32,
        asked: Duration,
        wanted: Option<usize>,
        live: bool,
    ) -> Vec<(u8, bool)> {
        let closed = closed & self.cells.iter().fold(0, |all, cell| all | cell);
        let settled = asked >= self.written + TRAVEL;
        self.state = match self.cells.iter().position(|&cell| cell == closed) {
            _ if !settled || closed != self.told => Relays::Moving,
            Some(cell) => Relays::On(cell),
            None if closed == 0 => Relays::Open,
            None => Relays::Moving,
        };
        let wanted = wanted.and_then(|cell| self.cells.get(cell)).copied().unwrap_or(0);
        let (moving, close) = match (closed | self.told) & !wanted {
            _ if live || !settled => (0, false),
            0 => (wanted & !(closed & self.told), true),
            others => (others, false),
        };
        if moving != 0 {
            self.told |= moving;
            self.state = Relays::Moving;
        }
        (0..32).filter(|relay| moving >> relay & 1 == 1).map(|relay| (relay, close)).collect()
    }

    /// A write has ended, and has been `acknowledged` or not.
    pub(super) fn wrote(&mut self, (relay, close): (u8, bool), acknowledged: bool, now: Duration) {
        self.written = now;
        if acknowledged && !close {
            self.told &= !(1 << relay);
        }
    }
}

//! The balancer across each cell of a pack: what is asked of it, and what goes on its pins.
//!
//! A synchronous converter's duty sets the ratio of its two voltages, and any other ratio than the
//! one that they have drives a current. So the board, which has the newest readings, starts each
//! at that ratio and walks it to the duty that was asked for.

use cellbench_protocol::{Balancer, Duty, MAX_CELLS, Micro, Refusal};

/// A capacitor under this must have the precharge resistor in circuit. 50 mV is for the sensor.
pub(crate) const PRECHARGED: Micro = Micro::milli(2050);
/// The most that a duty moves in a tick: 0.4 % is 0.25 A.
const SLEW: i32 = 260;
/// The furthest that it goes from the duty of no current: 5.5 % is 3.7 A.
const REACH: i32 = 3600;
/// Through the precharge resistor any duty is safe that does not step the voltage up.
const PRECHARGING: i32 = 1 << 15;

pub(crate) struct Balancers {
    kind: Option<Balancer>,
    pub(crate) count: usize,
    wanted: [Duty; MAX_CELLS],
    levels: [Duty; MAX_CELLS],
}

impl Balancers {
    pub(crate) fn new(pack: Option<(usize, Balancer)>) -> Self {
        let (count, kind) = pack.unzip();
        Self {
            kind,
            count: count.unwrap_or(0),
            wanted: [Duty::OFF; MAX_CELLS],
            levels: [Duty::OFF; MAX_CELLS],
        }
    }

    pub(crate) fn converts(&self) -> bool {
        matches!(self.kind, Some(Balancer::Flyback(_)))
    }

    pub(crate) fn level(&self, cell: usize) -> Duty {
        self.levels.get(cell).copied().unwrap_or_default()
    }

    /// `bypass` is that output before and after the step.
    pub(crate) fn check(
        &self,
        wanted: &[Duty],
        master: bool,
        bypass: [bool; 2],
    ) -> Result<(), Refusal> {
        let on = wanted.iter().filter(|level| level.is_on()).count();
        let is_gate = |level: &Duty| matches!(*level, Duty::OFF | Duty::FULL);
        if wanted.len() > self.count
            || (on > 0 && !master)
            || !(self.converts() || wanted.iter().all(is_gate))
        {
            return Err(Refusal::Invalid);
        }
        // The resistor's drop would fall on a running converter, or on a second one.
        let running = on > 0 || self.levels[..self.count].iter().any(|level| level.is_on());
        let upsets =
            if bypass[1] { !bypass[0] && running } else { on > 1 || (bypass[0] && on > 0) };
        if self.converts() && upsets { Err(Refusal::Conflict) } else { Ok(()) }
    }

    /// What is turned off goes off at once. A converter that is turned on waits for [`Self::steer`].
    pub(crate) fn set(&mut self, wanted: &[Duty]) {
        for cell in 0..self.count {
            self.wanted[cell] = wanted.get(cell).copied().unwrap_or_default();
            if !(self.converts() && self.wanted[cell].is_on()) {
                self.levels[cell] = self.wanted[cell];
            }
        }
    }

    /// Moves one converter on by a tick.
    pub(crate) fn steer(&mut self, cell: usize, [own, bus]: [Micro; 2], bypassed: bool) {
        if !self.wanted[cell].is_on() {
            return;
        }
        let [own_mv, bus_mv] = [own, bus].map(|volts| (volts.0 / 1000).clamp(0, 30_000));
        let idle = bus_mv * 65_535 / (bus_mv + own_mv).max(1);
        let level = i32::from(self.levels[cell].0);
        let most = if bypassed { idle + REACH } else { PRECHARGING.max(idle) };
        let walked = i32::from(self.wanted[cell].0)
            .clamp(level - SLEW, level + SLEW)
            .clamp(idle - REACH, most);
        self.levels[cell] = Duty(if level == 0 { idle } else { walked }.clamp(1, 65_535) as u16);
    }
}

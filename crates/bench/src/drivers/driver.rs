//! What a session needs of any bench.

use std::time::Duration;

use cellbench_engine::{Demand, Problem, Slot};
use cellbench_protocol::{Micros, Trims, Tune};
use cellbench_sim::Trouble;
use serde::{Deserialize, Serialize};

use super::feed::Feed;
use crate::Speed;
use crate::transport::simulator::Simulator;

/// What did not arrive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Losses {
    /// Batches missing from the numbering.
    pub lost_batches: u64,
    /// Frames that arrived damaged.
    pub corrupt_frames: u64,
}

impl Losses {
    pub(crate) fn since(self, earlier: Self) -> Self {
        Self {
            lost_batches: self.lost_batches - earlier.lost_batches,
            corrupt_frames: self.corrupt_frames - earlier.corrupt_frames,
        }
    }
}

pub(crate) fn not_simulated() -> Problem {
    Problem::new("Only a built-in simulator can be given trouble.", "Connect to a sim: port.")
}

/// A bench that has answered.
pub(crate) struct Connected {
    pub(crate) driver: Box<dyn Driver>,
    /// Each has its capabilities. There is at least one, and they count from 1.
    pub(crate) slots: Vec<Slot>,
    /// Why it last restarted, if that was no ordinary power-up.
    pub(crate) restart: Option<Problem>,
}

/// One family of benches. Its methods are called from the control thread. Only
/// [`Driver::poll`] may wait for an answer. Those with a body are for what not every bench has.
pub(crate) trait Driver: Send {
    /// Waits briefly for the bench, and pushes what it has reported to each slot's
    /// feed. Returns why the bench restarted, if it has.
    fn poll(&mut self, feeds: &mut [&mut Feed]) -> Option<Problem>;

    /// Carries out one control step, which was computed from the sample at `basis`. `None` asks
    /// for everything off, and may come again and again.
    fn obey(&mut self, slot: &Slot, demand: Option<&Demand>, basis: Micros);

    /// Turns a slot off now, ahead of whatever is waiting to be sent.
    fn switch_off(&mut self, slot: u8);

    /// Whether the bench has confirmed all that was asked of this slot.
    fn is_confirmed(&self, slot: u8) -> bool;

    /// The same for all that was asked of the whole bench.
    fn is_all_confirmed(&self) -> bool;

    /// The clock that its time-outs go by.
    fn now(&self) -> Duration;

    /// Why the bench is out of reach, while it is. The problem says what becomes of the current.
    fn lost(&self) -> Option<&Problem>;

    /// Why a run in this feed's slot cannot go on, once the link has failed it for too long.
    fn failure(&self, feed: &Feed) -> Option<Problem>;

    /// A new run begins in this slot, so nothing that was asked before is in force.
    fn begin_run(&mut self, _slot: u8) {}

    /// The run in this slot is over.
    fn end_run(&mut self, _slot: u8) {}

    /// Stops a step that it was found running. [`Driver::switch_off`] leaves that alone.
    fn stop_found(&mut self) {}

    /// Whether all that was switched on has been seen off, or goes off by itself.
    fn is_off(&self) -> bool {
        true
    }

    /// What the user must know while a current may be flowing that cannot be stopped from here.
    fn hazard(&self) -> Option<Problem> {
        None
    }

    /// Why no run may start on it as it is set up.
    fn objection(&self) -> Option<Problem> {
        None
    }

    /// Sends what the control steps of this poll have left waiting.
    fn flush(&mut self) {}

    /// What the link has lost since connecting.
    fn losses(&self) -> Losses {
        Losses::default()
    }

    /// What to add to the times of its readings, so that they go on across its restarts.
    fn clock_offset_s(&self) -> f64 {
        0.0
    }

    /// Clears the trip of that time. A runaway needs the user's word that the battery is gone.
    fn reset_trip(&mut self, _slot: u8, _trip_at: Micros, _battery_gone: bool) {}

    /// Moves the input selector.
    fn select_input(&mut self, _position: u8) {}

    /// Sounds the buzzer.
    fn sound(&mut self, _tune: Tune) {}

    /// Has the bench correct a slot's readings from now on, or no longer.
    fn calibrate(&mut self, _slot: u8, trims: Option<Trims>) -> Result<(), Problem> {
        match trims {
            Some(_) => Err(Problem::new(
                "This instrument cannot be calibrated from Cellbench.",
                "Use its own calibration.",
            )),
            None => Ok(()),
        }
    }

    /// Restarts it as a USB drive that takes new firmware.
    fn enter_bootloader(&mut self) {}

    /// The simulated board, if one runs in this process.
    fn simulator(&self) -> Option<&Simulator> {
        None
    }

    /// The same, to change it.
    fn simulator_mut(&mut self) -> Option<&mut Simulator> {
        None
    }

    /// Changes a simulator's speed.
    fn set_speed(&mut self, speed: Speed) {
        self.simulator_mut().into_iter().for_each(|simulator| simulator.set_speed(speed));
    }

    /// Brings trouble on a simulator's slot, from 0.
    fn cause(&mut self, trouble: Trouble, index: usize) -> Result<(), Problem> {
        self.simulator_mut().ok_or_else(not_simulated)?.board.plant_mut().cause(trouble, index)
    }

    /// Puts charge into each cell of a simulator's slot, from 0, as an earlier simulator had done.
    fn carry_over(&mut self, index: usize, ah: &dyn Fn(usize) -> f64) {
        self.simulator_mut()
            .into_iter()
            .for_each(|simulator| simulator.board.plant_mut().carry_over(index, ah));
    }

    /// Lets go of the bench. A simulator runs on for a minute, and finishes its truth file.
    fn close(&mut self) -> Result<(), Problem> {
        self.simulator_mut().map_or(Ok(()), Simulator::aftermath)
    }

    /// Whether its time stands still between two polls, so that control may wait for the disk.
    fn has_virtual_clock(&self) -> bool {
        self.simulator().is_some()
    }
}

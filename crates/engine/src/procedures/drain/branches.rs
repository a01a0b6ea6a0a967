//! Switches the branches one at a time, and holds each switching against the current.

use std::collections::VecDeque;

use cellbench_protocol::{Duty, Fixed, OutputRole};

use super::OPEN_V;
use crate::control::set_point::OperatingPoint;
use crate::control::stage::Settled;
use crate::quantity::amps;
use crate::safety::faults;
use crate::safety::guards::no_current;
use crate::{Levels, Problem, Readings, Sample, Slot};

const ROTATION_S: f64 = 3.0;
/// Under this the sensor's offset is worth a branch, and nothing is concluded.
const CHECKABLE_V: f64 = 0.3;
/// A switching must move the load by this many branches, and nothing else may by `UNASKED`.
const ASKED: f64 = 0.2;
const UNASKED: f64 = 0.35;

#[derive(Clone, Copy)]
enum Change {
    Made(usize),
    Broke(usize),
}

pub(super) struct Branches {
    /// Outputs, with the one that has been so longest first.
    on: VecDeque<usize>,
    spare: VecDeque<usize>,
    dead: Vec<usize>,
    first: usize,
    master: Levels,
    fan: Option<usize>,
    branch_ohm: f64,
    path_ohm: f64,
    settled: Settled,
    change: Option<Change>,
    /// How many branches the last block's current was worth.
    measured: Option<f64>,
    rotate_s: f64,
}

impl Branches {
    pub(super) fn of(slot: &Slot) -> Result<Self, Problem> {
        let outputs = &slot.board().outputs;
        let spare: VecDeque<usize> =
            (0..outputs.len()).filter(|&index| outputs[index].role == OutputRole::Branch).collect();
        let Some((first, Some(Fixed::Load { milliohms, path_milliohms }))) =
            spare.front().map(|&first| (first, outputs[first].fixed))
        else {
            return Err(slot.capabilities().lacks("resistor bank for draining"));
        };
        Ok(Self {
            on: VecDeque::new(),
            spare,
            dead: Vec::new(),
            first,
            master: slot.with(Levels::default(), OutputRole::Master, true),
            fan: slot.output(OutputRole::Fan),
            branch_ohm: f64::from(milliohms) / 1e3,
            path_ohm: f64::from(path_milliohms) / 1e3,
            settled: Settled::new(slot.capabilities()),
            change: None,
            measured: None,
            rotate_s: 0.0,
        })
    }

    pub(super) fn count(&self) -> usize {
        self.on.len()
    }

    pub(super) fn working(&self) -> usize {
        self.on.len() + self.spare.len()
    }

    fn number(&self, output: usize) -> u32 {
        (output - self.first + 1) as u32
    }

    pub(super) fn dead(&self) -> Vec<u32> {
        self.dead.iter().map(|&output| self.number(output)).collect()
    }

    /// The master and the branches in use.
    pub(super) fn levels(&self) -> Levels {
        let mut levels = self.master;
        self.on.iter().for_each(|&output| levels.set(output, Duty::FULL));
        levels
    }

    pub(super) fn release(&mut self) {
        self.spare.extend(self.on.drain(..));
        self.change = None;
        self.measured = None;
    }

    /// The next block at the present branches, once it has passed as what they should draw.
    pub(super) fn measure(
        &mut self,
        readings: &Readings,
        notes: &mut Vec<String>,
    ) -> Result<Option<OperatingPoint>, Problem> {
        let levels = self.levels();
        let Some(mean) = self.settled.block(levels, self.fan, readings).and_then(Sample::mean)
        else {
            return Ok(None);
        };
        let block = OperatingPoint { amps: -mean.current_a, volts: mean.voltage_v };
        // The bank needs 55 mV for this current, so the voltage cannot be true.
        if block.amps > 0.05 && block.volts < OPEN_V {
            return Err(faults::collapsed(block.volts.max(0.0)));
        }
        // Current over voltage is the bank's own, whatever the battery does meanwhile.
        let worth = self.branch_ohm * block.amps / (block.volts - block.amps * self.path_ohm);
        let now = (block.volts > CHECKABLE_V).then_some(worth);
        let before = std::mem::replace(&mut self.measured, now);
        let change = self.change.take();
        let Some(moved) = now.zip(before).map(|(now, before)| now - before) else {
            return Ok(Some(block));
        };
        let stuck = |which: String| {
            let cause = format!(
                "{which} is stuck on: {} flows at {:.2} V with {} branches switched on.",
                amps(block.amps),
                block.volts,
                self.on.len()
            );
            Err(Problem::new(
                cause,
                "The battery is being isolated. Remove it, and replace that branch's MOSFET.",
            ))
        };
        match change {
            Some(Change::Broke(output)) if moved > -ASKED => {
                return stuck(format!("Branch {}", self.number(output)));
            }
            Some(Change::Made(_)) if moved > 1.0 + 2.0 * UNASKED => {
                return stuck("A branch".into());
            }
            None if moved > UNASKED => return stuck("A branch".into()),
            Some(Change::Made(output)) if moved < ASKED => {
                self.on.pop_back();
                self.dead.push(output);
                notes.push(format!(
                    "Branch {} draws no current, and is left out.",
                    self.number(output)
                ));
                if self.working() == 0 {
                    return Err(no_current::fault("branches"));
                }
            }
            // One has died in use. Starting again from none finds out which.
            None if moved < -UNASKED => self.release(),
            _ => return Ok(Some(block)),
        }
        Ok(None)
    }

    /// Makes one switching towards the most branches within `allowed` and `most_a`, or rotates.
    pub(super) fn steer(&mut self, block: OperatingPoint, allowed: usize, most_a: f64, now_s: f64) {
        let count = self.on.len();
        // As if the battery did not sag, and with 1 % for the sensor and a low resistor.
        let next_a = block.amps
            + block.volts / self.branch_ohm
                * (1.0 - block.amps * self.path_ohm / block.volts.max(0.01)).powi(2);
        let too_many = count > allowed || (count > 1 && block.amps > 0.995 * most_a);
        if count < allowed
            && (count == 0 || next_a < 0.985 * most_a)
            && let Some(output) = self.spare.pop_front()
        {
            self.on.push_back(output);
            self.change = Some(Change::Made(output));
        } else if (too_many || now_s >= self.rotate_s)
            && let Some(output) = self.on.pop_front()
        {
            self.spare.push_back(output);
            self.change = Some(Change::Broke(output));
            self.rotate_s = now_s + ROTATION_S;
        }
    }
}

//! Whole runs, judged by the simulator's truth.

#[cfg(test)]
mod calibration;
#[cfg(test)]
mod capacity;
#[cfg(test)]
mod cells;
#[cfg(test)]
mod charger_ic;
#[cfg(test)]
mod draining;
#[cfg(test)]
mod fast;
#[cfg(test)]
mod faults;
#[cfg(test)]
mod flyback;
#[cfg(test)]
mod grading;
#[cfg(test)]
mod instruments;
#[cfg(test)]
mod lithium;
#[cfg(test)]
mod logs;
#[cfg(test)]
mod manual;
#[cfg(test)]
mod maq20;
#[cfg(test)]
mod nickel;
#[cfg(test)]
mod packs;
#[cfg(test)]
mod plans;
#[cfg(test)]
mod ports;
#[cfg(test)]
mod quad;
#[cfg(test)]
mod recognising;
#[cfg(test)]
mod released;
#[cfg(test)]
mod resistance;
#[cfg(test)]
mod resuming;
#[cfg(test)]
mod rig;
#[cfg(test)]
mod runaway;
#[cfg(test)]
mod stopping;
#[cfg(test)]
mod waiting;
#[cfg(test)]
mod warnings;
#[cfg(test)]
mod window;

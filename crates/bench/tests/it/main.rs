//! Whole runs, judged by the simulator's truth.

#[cfg(test)]
mod faults;
#[cfg(test)]
mod logs;
#[cfg(test)]
mod manual;
#[cfg(test)]
mod ports;
#[cfg(test)]
mod resistance;
#[cfg(test)]
mod rig;

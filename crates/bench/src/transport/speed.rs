//! How fast a simulator's time passes.

use std::str::FromStr;
use std::time::{Duration, Instant};

use cellbench_engine::Problem;

/// A simulator that is this far behind has been held up, and goes on from where it is rather than racing.
const STALL: Duration = Duration::from_millis(500);
/// No system sleeps for less.
const SHORTEST_SLEEP: Duration = Duration::from_micros(200);

/// How fast a simulator runs. What it computes is the same at any speed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Speed {
    /// This many times real time.
    Times(f64),
    /// As fast as the computer can.
    Max,
}

impl FromStr for Speed {
    type Err = Problem;

    fn from_str(text: &str) -> Result<Self, Problem> {
        match text.replace(',', ".").parse() {
            _ if text.eq_ignore_ascii_case("max") => Ok(Self::Max),
            Ok(times @ 0.01..=1e9) => Ok(Self::Times(times)),
            _ => Err(Problem::new(
                format!("\"{text}\" is not a speed."),
                "Give a number from 0.01 up, or `max`.",
            )),
        }
    }
}

/// Holds a virtual clock back to the wall clock.
pub(crate) struct Pace {
    speed: Speed,
    /// A wall time and the simulated time that goes with it.
    anchor: (Instant, Duration),
}

impl Pace {
    /// For a virtual clock that is at `simulated` now.
    pub(crate) fn new(speed: Speed, simulated: Duration) -> Self {
        Self { speed, anchor: (Instant::now(), simulated) }
    }

    pub(crate) fn wait_for(&mut self, simulated: Duration) {
        let Speed::Times(times) = self.speed else { return };
        let due = simulated.saturating_sub(self.anchor.1).div_f64(times.max(0.01));
        let elapsed = self.anchor.0.elapsed();
        if elapsed > due + STALL {
            self.anchor = (Instant::now(), simulated);
        } else if due > elapsed + SHORTEST_SLEEP {
            std::thread::sleep(due - elapsed);
        }
    }
}

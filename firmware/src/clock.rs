//! The sample clock.

use cellbench_device::SAMPLE_PERIOD;
use cellbench_protocol::Micros;
use embassy_time::{Instant, Timer};

const PERIOD_US: u64 = SAMPLE_PERIOD.0 as u64 * 1000;
/// A tick later than this is skipped, so that no sample carries a time it was not taken at.
const LATEST_US: u64 = PERIOD_US / 4;

/// Ticks on whole sample periods. Unlike a `Ticker` it never bursts to catch up.
#[derive(Default)]
pub struct SampleClock {
    due: u64,
}

impl SampleClock {
    /// Waits for the next tick and returns its time.
    pub async fn tick(&mut self) -> Micros {
        self.due += PERIOD_US;
        let now = Instant::now().as_micros();
        if now > self.due + LATEST_US {
            self.due = now.next_multiple_of(PERIOD_US);
        }
        Timer::at(Instant::from_micros(self.due)).await;
        Micros(self.due)
    }
}

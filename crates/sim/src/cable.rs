//! The USB cable and the host's buffer: delay, loss, damage and back-pressure.

use std::collections::VecDeque;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{Mishap, Scenario};

/// What a Linux terminal holds for a program that is not reading.
const HOST_BUFFER: usize = 4096;

#[derive(Default)]
struct Lane {
    bytes: VecDeque<u8>,
    /// When each run of bytes arrives, and its length.
    runs: VecDeque<(Duration, usize)>,
    arrived: usize,
}

/// Until when each direction loses all its bytes.
#[derive(Default)]
struct Dropping {
    to_board: Duration,
    to_host: Duration,
}

impl Lane {
    fn arrived(&mut self, now: Duration) -> usize {
        while let Some((_, count)) = self.runs.pop_front_if(|(due, _)| *due <= now) {
            self.arrived += count;
        }
        self.arrived
    }

    #[inline]
    fn take(&mut self, now: Duration, most: usize, into: &mut Vec<u8>) {
        if self.bytes.is_empty() {
            return;
        }
        let count = self.arrived(now).min(most);
        if count > 0 {
            let (front, back) = self.bytes.as_slices();
            let from_front = count.min(front.len());
            into.extend_from_slice(&front[..from_front]);
            into.extend_from_slice(&back[..count - from_front]);
            self.bytes.drain(..count);
            self.arrived -= count;
        }
    }
}

/// Both directions between a host and a board. Times are simulated.
pub struct Cable {
    to_board: Lane,
    to_host: Lane,
    delay: Duration,
    dropping_until: Dropping,
    unplugged_until: Duration,
    damage: f64,
    /// Its own stream, so that traffic does not change the sensors' noise.
    random: Xoshiro256PlusPlus,
}

impl Cable {
    /// The scenario's cable.
    pub fn new(scenario: &Scenario) -> Self {
        Self {
            to_board: Lane::default(),
            to_host: Lane::default(),
            delay: Duration::from_secs_f64(scenario.hardware.link_delay_ms.unwrap_or(2.0) / 1e3),
            dropping_until: Dropping::default(),
            unplugged_until: Duration::ZERO,
            damage: 0.0,
            random: Xoshiro256PlusPlus::seed_from_u64(!scenario.seed),
        }
    }

    /// Carries out the cable's part of a mishap.
    pub fn suffer(&mut self, now: Duration, mishap: Mishap) {
        let after = |seconds: f64| {
            now.saturating_add(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
        };
        match mishap {
            Mishap::LinkDrop(seconds) => {
                self.suffer(now, Mishap::LinkDropToBoard(seconds));
                self.suffer(now, Mishap::LinkDropToHost(seconds));
            }
            Mishap::LinkDropToBoard(seconds) => self.dropping_until.to_board = after(seconds),
            Mishap::LinkDropToHost(seconds) => self.dropping_until.to_host = after(seconds),
            Mishap::LinkNoise(share) => self.damage = share.clamp(0.0, 1.0),
            Mishap::Unplug(seconds) => {
                self.unplugged_until = after(seconds.unwrap_or(f64::INFINITY));
                self.to_board = Lane::default();
                self.to_host = Lane::default();
            }
            Mishap::Reset | Mishap::Hang | Mishap::Crash => {}
        }
    }

    /// Whether it is plugged in.
    #[inline]
    pub fn plugged(&self, now: Duration) -> bool {
        now >= self.unplugged_until
    }

    fn put(&mut self, now: Duration, to_host: bool, bytes: &[u8]) {
        let dropping_until =
            if to_host { self.dropping_until.to_host } else { self.dropping_until.to_board };
        if now < dropping_until || !self.plugged(now) || bytes.is_empty() {
            return;
        }
        let lane = if to_host { &mut self.to_host } else { &mut self.to_board };
        if self.damage > 0.0 {
            let random = &mut self.random;
            let damage = self.damage;
            lane.bytes.extend(
                bytes
                    .iter()
                    .map(|&byte| if random.random_bool(damage) { random.random() } else { byte }),
            );
        } else {
            lane.bytes.extend(bytes);
        }
        lane.runs.push_back((now + self.delay, bytes.len()));
    }

    /// The host writes.
    pub fn host_write(&mut self, now: Duration, bytes: &[u8]) {
        self.put(now, false, bytes);
    }

    /// The host reads all that has arrived.
    #[inline]
    pub fn host_read(&mut self, now: Duration, into: &mut Vec<u8>) {
        self.to_host.take(now, usize::MAX, into);
    }

    /// How many more bytes the host would take from the board.
    pub fn room(&mut self, now: Duration) -> usize {
        HOST_BUFFER.saturating_sub(self.to_host.arrived(now))
    }

    /// The board writes.
    pub fn board_write(&mut self, now: Duration, bytes: &[u8]) {
        self.put(now, true, bytes);
    }

    /// The board reads up to `most` bytes.
    #[inline]
    pub fn board_read(&mut self, now: Duration, most: usize, into: &mut Vec<u8>) {
        self.to_board.take(now, most, into);
    }
}

//! The resistance of a holder's spring contacts, which creeps as they warm and jumps when the bench
//! is knocked.

use std::ops::Range;

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

/// The time from one move to the next, and the time constant of a move as a power of ten.
const BETWEEN_S: Range<f64> = 60.0..900.0;
const MOVING_DECADES: Range<f64> = -0.5..2.5;

pub(super) struct Contact {
    pub(super) ohms: f64,
    most_ohm: f64,
    /// Where it is heading, how slowly, and for how much longer.
    goal_ohm: f64,
    lag_s: f64,
    left_s: f64,
    random: Xoshiro256PlusPlus,
}

impl Contact {
    /// A cell that has just been put in has wiped its contacts clean.
    pub(super) fn new(most_ohm: f64, mut random: Xoshiro256PlusPlus) -> Self {
        let left_s = random.random_range(BETWEEN_S);
        Self { ohms: 0.0, most_ohm, goal_ohm: 0.0, lag_s: 1.0, left_s, random }
    }

    pub(super) fn update(&mut self, span_s: f64) {
        self.left_s -= span_s;
        if self.left_s <= 0.0 {
            self.goal_ohm = self.most_ohm * self.random.random::<f64>();
            self.lag_s = 10_f64.powf(self.random.random_range(MOVING_DECADES));
            self.left_s = self.random.random_range(BETWEEN_S);
        }
        self.ohms += (self.goal_ohm - self.ohms) * (span_s / self.lag_s).min(1.0);
    }
}

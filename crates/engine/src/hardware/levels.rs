//! What each output of a Cellbench board is set to.

use cellbench_protocol::{Duty, MAX_OUTPUTS};

/// The level of each of a board's outputs, by its index.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Levels([Duty; MAX_OUTPUTS]);

impl Levels {
    /// One output's level; off if there is no such output.
    #[inline]
    pub fn get(&self, output: usize) -> Duty {
        self.0.get(output).copied().unwrap_or_default()
    }

    /// Sets one output's level, if there is such an output.
    pub fn set(&mut self, output: usize, level: Duty) {
        if let Some(entry) = self.0.get_mut(output) {
            *entry = level;
        }
    }

    /// Whether any output is on.
    #[inline]
    pub fn any_on(&self) -> bool {
        *self != Self::default()
    }

    /// The levels that a batch reports.
    pub(crate) fn of(reported: &[Duty]) -> Self {
        let mut levels = Self::default();
        for (level, reported) in levels.0.iter_mut().zip(reported) {
            *level = *reported;
        }
        levels
    }

    /// Whether any output in the bit mask is on.
    pub(crate) fn any_of(&self, mask: u32) -> bool {
        let mut left = mask;
        while left != 0 {
            if self.get(left.trailing_zeros() as usize).is_on() {
                return true;
            }
            // Clears the bit that has just been looked at.
            left &= left - 1;
        }
        false
    }
}

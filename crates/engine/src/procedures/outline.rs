//! The steps that a run is going to take, for a window to list.

/// One step that is known before the run reaches it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PlannedStep {
    /// Its name.
    pub name: &'static str,
    /// What it holds and what ends it, such as `0.6 A, down to 3 V`.
    pub detail: String,
}

/// How far a run has got through its planned steps.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PlanPosition {
    /// The step that it is at, from 0.
    pub step: usize,
    /// An estimate of how much of that is done, from 0 to 1.
    pub share: f64,
}

//! Where a procedure has got to, which is what it resumes from.

use crate::safety::guards::wrong_cell::CellEvidence;
use serde::{Deserialize, Serialize};

use crate::Totals;

/// Where in its program a run is. It is stored in logs: add fields with defaults only, and keep
/// each test's ops in their order.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Cursor {
    pub(crate) op: usize,
    /// The op that ends each loop in progress, and the passes done.
    pub(crate) passes: Vec<(usize, u32)>,
    /// How long the step has been under way, not counting pauses.
    pub(crate) active_s: f64,
    /// The same, weighted by the share of its current that the temperature allowed.
    pub(crate) worked_s: f64,
    /// The charge put into a lithium cell since it was last above its precharge voltage.
    #[serde(rename = "asleep_ah")]
    pub(crate) flat_ah: f64,
    pub(crate) step_from: Totals,
    /// The time that the run had been off when the step began.
    pub(crate) off_before_s: f64,
    pub(crate) cycle_from: Totals,
    pub(crate) pulses_taken: u32,
    /// The state of charge when the step began.
    pub(crate) from_soc: f64,
    /// Whether the cell has been filled and not discharged since.
    pub(crate) full: bool,
    /// Whether only a backstop ended that charge, so that the cell is not known to be full.
    pub(crate) is_full_in_doubt: bool,
    /// What the charges so far have shown of the cell.
    pub(crate) evidence: CellEvidence,
    /// How far from its storage voltage the cell rested after the last try.
    pub(crate) missed_v: Option<f64>,
    /// Whether a limit on the whole run has left out the rest of the program.
    pub(crate) was_cut_short: bool,
    /// The sentences of the result so far.
    pub(crate) verdicts: Vec<String>,
    /// A drain: which cells it has seen, and the passes that it has begun.
    pub(crate) cells_found: [bool; 2],
    pub(crate) drain_passes: u32,
    /// The voltage that each of those cells last had, so that one that is gone is not taken for drained.
    pub(crate) cells_v: [f64; 2],
    /// A pack's charge current, if it has been changed on the way.
    pub(crate) set_a: Option<f64>,
}

//! What the user can do. Every panel answers with these, and only the window carries them out.

use cellbench_bench::{Intent, RunRequest, Unfinished};
use cellbench_engine::Levels;

use super::boards::Place;

/// What the user did in this frame. What names no board or slot is for the chosen one.
pub(crate) enum Action {
    Connect(String),
    /// Connect beside the boards that are open.
    Add(String),
    /// Connect to a port whose kind is known, beside the others or not.
    Open {
        port: String,
        beside: bool,
    },
    Disconnect,
    Remove(usize),
    Choose(Place),
    Overview(bool),
    /// A run in each of these slots.
    Start(Box<RunRequest>, Vec<usize>),
    /// This run for every cell that is put in, on every board.
    BeginBatch(Box<RunRequest>),
    /// No more cells start; or, if that is so already, the batch's counts are put away.
    EndBatch,
    MeasureAll(usize),
    Resume(usize, Box<Unfinished>),
    SetLevels(Levels),
    /// Anything else for its control thread.
    Tell(Intent),
    Speed(f64),
    StopSlot,
    /// Stop the step that a board's instrument was found running, or only record it.
    StopFound(usize),
    RecordFound(usize),
    /// Every slot of every board.
    Stop,
    Reset(Place),
    /// A reset that also clears a runaway.
    BatteryGone(Place),
    CellChanged,
    /// Connect to the chosen simulator again, which undoes whatever has been done to it.
    RenewSimulator,
    Maintain(MaintenanceDialog),
    /// Show the library, or the bench.
    Library(bool),
    OpenLog,
    Export,
    Help,
    /// Tell the user of an ending that is only made up.
    TryNotice,
    Quit,
}

/// The dialogs that look after a board.
#[derive(Clone, Copy)]
pub(crate) enum MaintenanceDialog {
    Calibration,
    Firmware,
}

//! What an instrument is given in each step.

/// What an instrument measures.
pub(crate) struct Measured<'a> {
    pub(crate) cells_v: &'a [f64],
    pub(crate) cells_c: &'a dyn Fn(usize) -> Option<f64>,
    pub(crate) amps: f64,
}

/// What is wrong with it just now.
#[derive(Clone, Copy, Default)]
pub(crate) struct Faults {
    pub(crate) silent: bool,
    pub(crate) garbled: bool,
    pub(crate) refusing: bool,
    /// The cell whose reading is off its scale.
    pub(crate) overloaded: Option<usize>,
}

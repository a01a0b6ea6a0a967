//! The one shape of error that reaches a user.

/// What is wrong, with the numbers, and what to do about it. Both are whole sentences.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause} {cure}")]
#[non_exhaustive]
pub struct Problem {
    /// What is wrong.
    pub cause: String,
    /// What to do.
    pub cure: String,
    mendable: bool,
    is_the_cells: bool,
}

impl Problem {
    /// A problem from its two sentences.
    pub fn new(cause: impl Into<String>, cure: impl Into<String>) -> Self {
        Self { cause: cause.into(), cure: cure.into(), mendable: false, is_the_cells: false }
    }

    /// The same, where the likely cause is a contact, a wire or a sensor and not the cell.
    #[must_use]
    pub fn mendable(self) -> Self {
        Self { mendable: true, ..self }
    }

    /// The same, where it shows that the cell is unfit for use.
    pub(crate) fn of_the_cell(self) -> Self {
        Self { is_the_cells: true, ..self }
    }

    pub(crate) fn is_the_cells(&self) -> bool {
        self.is_the_cells
    }

    /// Whether the user can put it right and then resume the run that it ended.
    pub fn is_mendable(&self) -> bool {
        self.mendable
    }

    /// The same problem, found in `place`: a file's name, say.
    #[must_use]
    pub fn within(self, place: impl std::fmt::Display) -> Self {
        Self { cause: format!("{place}: {}", self.cause), ..self }
    }

    /// Passes if `value` is in `range`, which NaN never is.
    pub fn check_range(
        name: &str,
        value: f64,
        range: std::ops::RangeInclusive<f64>,
    ) -> Result<(), Self> {
        if range.contains(&value) {
            return Ok(());
        }
        let cure = format!("Give a value from {} to {}.", range.start(), range.end());
        Err(Self::new(format!("`{name}` is {value}, which is out of range."), cure))
    }
}

//! Names that a release has had, kept so that programs written against it still compile.

use crate::{Decimator, LoggedStep};

/// The former name of [`Decimator`].
#[deprecated = "renamed to `Decimator`"]
pub type Picker = Decimator;

/// The former name of [`LoggedStep`].
#[deprecated = "renamed to `LoggedStep`"]
pub type Step = LoggedStep;

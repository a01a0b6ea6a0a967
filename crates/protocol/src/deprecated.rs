//! Names that a release has had, kept so that programs written against it still compile.

use crate::SequenceStep;

/// The former name of [`SequenceStep`].
#[deprecated = "renamed to `SequenceStep`"]
pub type Step = SequenceStep;

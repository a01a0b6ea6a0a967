//! The simulator against closed forms, and its scenario files.

#[cfg(test)]
mod physics;
#[cfg(test)]
mod scenarios;

//! Profiles and plans as users write them, and the end of a nickel charge.

#[cfg(test)]
mod grading;
#[cfg(test)]
mod nickel;
#[cfg(test)]
mod plans;
#[cfg(test)]
mod profiles;

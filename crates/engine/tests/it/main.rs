//! Profiles as users write them.

#[cfg(test)]
mod profiles;

//! Logs on disk.

mod cells;
#[cfg(test)]
mod files;
mod import;
#[cfg(test)]
mod library;
#[cfg(test)]
mod tables;

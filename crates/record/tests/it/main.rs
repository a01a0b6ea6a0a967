//! Logs on disk.

#[cfg(test)]
mod cells;
#[cfg(test)]
mod files;
#[cfg(test)]
mod import;
#[cfg(test)]
mod library;
#[cfg(test)]
mod tables;

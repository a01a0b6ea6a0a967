//! Logs on disk.

#[cfg(test)]
mod files;

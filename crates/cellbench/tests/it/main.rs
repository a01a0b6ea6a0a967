//! The command line, as a script sees it.

#[cfg(test)]
mod cells;
#[cfg(test)]
mod commands;
#[cfg(test)]
mod diagnostics;
#[cfg(test)]
#[cfg(unix)]
mod instruments;
#[cfg(test)]
mod library;
#[cfg(test)]
#[cfg(unix)]
mod maintenance;
#[cfg(test)]
mod packs;
#[cfg(test)]
mod quad;
#[cfg(test)]
mod released;
#[cfg(test)]
mod serial;
#[cfg(test)]
mod shell;
#[cfg(test)]
#[cfg(unix)]
mod telling;

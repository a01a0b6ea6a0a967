//! One driver for each family of benches, and the list that finds the one for a port.

use cellbench_engine::{Problem, Profile};
use driver::Connected;

use crate::Options;

pub(crate) mod cellbench;
pub(crate) mod driver;
pub(crate) mod feed;
#[cfg(test)]
mod tests;

/// One line of the registry.
struct Registration {
    name: &'static str,
    /// Whether a port of this name is for it.
    claims: fn(port: &str) -> bool,
    /// Opens such a port, and greets the bench. A bare simulator holds a cell like the profile.
    open: fn(port: &str, &Profile, &Options) -> Result<Connected, Problem>,
}

/// The first that claims a port gets it. Cellbench's own boards have no prefix, and so come last.
const DRIVERS: &[Registration] =
    &[Registration { name: "Cellbench board", claims: |_| true, open: cellbench::open }];

/// Connects to whatever is on a port.
pub(crate) fn open(port: &str, profile: &Profile, options: &Options) -> Result<Connected, Problem> {
    let Some(registration) = DRIVERS.iter().find(|registration| (registration.claims)(port)) else {
        return Err(Problem::new(
            format!("No driver knows the port {port}."),
            "Pick one from the list or from `cellbench ports`.",
        ));
    };
    tracing::info!(port, driver = registration.name, "connecting");
    (registration.open)(port, profile, options)
        .inspect_err(|problem| tracing::warn!(port, %problem, "could not connect"))
}

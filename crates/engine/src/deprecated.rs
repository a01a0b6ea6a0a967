//! Names that a release has had, kept so that programs written against it still compile.

use cellbench_protocol::Balancer;

use crate::{MonitorReadings, Slot};

/// The former name of [`MonitorReadings`].
#[deprecated = "renamed to `MonitorReadings`"]
pub type Outside = MonitorReadings;

impl Slot {
    /// Whether it is made for cells in series, each with a balancer.
    #[deprecated = "use `capabilities().pack`"]
    pub fn takes_packs(&self) -> bool {
        self.capabilities().pack.is_some()
    }

    /// Whether those balancers are converters.
    #[deprecated = "use `capabilities().balancing()`"]
    pub fn converts(&self) -> bool {
        matches!(self.board().balancer, Some(Balancer::Flyback(_)))
    }

    /// Whether a plain charge in it is a fast one.
    #[deprecated = "use `capabilities().charges_fast()`"]
    pub fn charges_fast(&self) -> bool {
        self.capabilities().charges_fast()
    }

    /// Whether its chargers are ICs that can only be gated, and not a source that can be set.
    #[deprecated = "use `capabilities().charger_ics`"]
    pub fn gates_chargers(&self) -> bool {
        self.capabilities().charger_ics
    }
}

//! Which tests a bench offers, and which procedure carries each out on it.

use serde::{Deserialize, Serialize};

use crate::{Balancing, Capabilities, Direction, HostLoss, Problem};

/// A test without its settings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum TestKind {
    /// Internal resistance.
    #[default]
    Resistance,
    /// Capacity.
    Capacity,
    /// A charge.
    Charge,
    /// Bringing to the storage voltage.
    Storage,
    /// Cycling.
    Cycle,
    /// A written plan.
    Plan,
    /// Draining for disposal.
    Dispose,
    /// Manual control.
    Manual,
    /// Balancing a pack.
    Balance,
    /// Recording a step that an instrument is already running.
    Record,
    /// Grading a cell.
    Grade,
    /// Reading a known cell's resting voltage again.
    Recheck,
}

impl TestKind {
    /// Whether a bench offers it, for some cell and some settings. Otherwise the problem says why not.
    pub fn check_offered(self, capabilities: &Capabilities) -> Result<(), Problem> {
        Method::of(self, capabilities).map(drop)
    }
}

/// The ways of carrying a test out. Each is one [`crate::procedures::procedure::Procedure`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Method {
    DualPulse,
    HeldCurrents,
    Record,
    Recheck,
    Program,
    ChargerIc,
    Drain,
    Balance,
    Manual,
}

impl Method {
    /// The method on a bench with an adjustable load and charger, for when no bench is known.
    pub(crate) fn usual(kind: TestKind) -> Self {
        match kind {
            TestKind::Resistance => Self::DualPulse,
            TestKind::Dispose => Self::Drain,
            TestKind::Record => Self::Record,
            TestKind::Recheck => Self::Recheck,
            TestKind::Balance => Self::Balance,
            TestKind::Manual => Self::Manual,
            TestKind::Capacity
            | TestKind::Charge
            | TestKind::Storage
            | TestKind::Cycle
            | TestKind::Grade
            | TestKind::Plan => Self::Program,
        }
    }

    /// The method on this bench, or what the bench lacks.
    pub(crate) fn of(kind: TestKind, capabilities: &Capabilities) -> Result<Self, Problem> {
        use Direction::{Charge, Discharge};

        if let Some(balancing) = capabilities.balancing() {
            return match (kind, balancing) {
                (TestKind::Balance, _)
                | (TestKind::Charge | TestKind::Storage, Balancing::Passive) => Ok(Self::Balance),
                _ => Err(not_for_packs(capabilities)),
            };
        }
        let needs =
            |has: bool, part: &str| if has { Ok(()) } else { Err(capabilities.lacks(part)) };
        let needs_path = |direction: Direction| capabilities.path(direction).map(drop);
        match kind {
            TestKind::Charge if capabilities.charger_ics => return Ok(Self::ChargerIc),
            TestKind::Charge => needs_path(Charge)?,
            // An instrument may do these in the one direction that it has.
            TestKind::Plan | TestKind::Storage if capabilities.regulates_itself => {
                needs_path(Discharge).or(needs_path(Charge))?
            }
            TestKind::Capacity | TestKind::Plan => needs_path(Discharge)?,
            TestKind::Recheck => needs_path(Discharge).or(needs_path(Charge))?,
            TestKind::Storage | TestKind::Cycle | TestKind::Grade => {
                needs_path(Discharge).and(needs_path(Charge))?
            }
            TestKind::Resistance if !capabilities.timed_pulses => {
                return needs_path(Discharge).map(|()| Self::HeldCurrents);
            }
            TestKind::Resistance => needs_path(Discharge)?,
            TestKind::Record => needs(
                capabilities.host_loss == HostLoss::KeepsRunning,
                "steps of its own to record",
            )?,
            TestKind::Dispose => needs(capabilities.resistor_bank, "resistor bank for draining")?,
            TestKind::Manual => needs(!capabilities.regulates_itself, "outputs to set by hand")?,
            TestKind::Balance => return Err(capabilities.lacks("taps for the cells of a pack")),
        }
        Ok(Self::usual(kind))
    }
}

/// The problem with any other test than its own on a board for packs.
pub(crate) fn not_for_packs(capabilities: &Capabilities) -> Problem {
    let cure = match capabilities.balancing() {
        Some(Balancing::Active) => "It only balances packs.",
        _ => "It can only charge a pack, balance it or bring it to its storage voltage.",
    };
    Problem::new(format!("The `{}` board cannot run that test.", capabilities.name), cure)
}

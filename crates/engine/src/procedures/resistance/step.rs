//! A resistance test as one step of a program, by whichever method the bench has.

use super::{DualPulse, HeldCurrents, Settings};
use crate::procedures::procedure::Procedure;
use crate::{Problem, Profile, Slot};

pub(crate) enum ResistanceStep {
    Pulsed(Box<DualPulse>),
    Held(Box<HeldCurrents>),
}

impl ResistanceStep {
    pub(crate) fn start(
        settings: &Settings,
        profile: &Profile,
        slot: &Slot,
        now_s: f64,
    ) -> Result<Self, Problem> {
        Ok(if slot.capabilities().timed_pulses {
            Self::Pulsed(Box::new(DualPulse::start(settings, profile, slot, now_s)?.into_step()))
        } else {
            Self::Held(Box::new(HeldCurrents::start(settings, profile, slot.capabilities())?))
        })
    }

    pub(crate) fn procedure(&self) -> &dyn Procedure {
        match self {
            Self::Pulsed(test) => test.as_ref(),
            Self::Held(test) => test.as_ref(),
        }
    }

    pub(crate) fn procedure_mut(&mut self) -> &mut dyn Procedure {
        match self {
            Self::Pulsed(test) => test.as_mut(),
            Self::Held(test) => test.as_mut(),
        }
    }

    /// Whether noise has let it be as exact as its method can be. Held currents warn by themselves.
    pub(crate) fn is_exact(&self) -> bool {
        match self {
            Self::Pulsed(test) => test.is_exact(),
            Self::Held(_) => true,
        }
    }
}

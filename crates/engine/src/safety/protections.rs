//! Which protections are in force on a bench, and who gives each. The manual's safety page has them all.

use serde::Serialize;

use crate::{Capabilities, HostLoss};

/// Who gives a protection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Guardian {
    /// The bench itself, also when the computer has failed.
    Bench,
    /// Only the computer, for as long as it and its cable work.
    Host,
    /// Nothing does.
    Nobody,
}

/// One protection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Protection {
    /// What it is, in a few words.
    pub name: &'static str,
    /// Who gives it on this bench.
    pub by: Guardian,
}

impl Capabilities {
    /// Every protection that matters for what it can do.
    pub fn protections(&self) -> Vec<Protection> {
        let mut all = Vec::new();
        let mut add = |name: &'static str, by: Guardian| all.push(Protection { name, by });
        let by = |is_own: bool| if is_own { Guardian::Bench } else { Guardian::Host };
        if self.host_loss == HostLoss::KeepsRunning {
            if let Some(load) = self.load {
                add("discharge cut-off", by(load.own_stops.cutoff));
                add("discharge timer", by(load.own_stops.timer));
                add("discharge over-current", by(load.own_stops.trips));
            }
            if let Some(charger) = self.charger {
                add("charge voltage", by(charger.modes.voltage));
                add("end of charge", by(charger.own_stops.end_current));
                add("charge timer", by(charger.own_stops.timer));
                add("charge over-current", by(charger.own_stops.trips));
            }
        } else {
            add("voltage", by(self.enforces.voltage));
            add("current", by(self.enforces.current));
        }
        let of_temperature =
            if self.probes.cell { by(self.enforces.temperature) } else { Guardian::Nobody };
        add("cell temperature", of_temperature);
        let is_leased = self.host_loss != HostLoss::KeepsRunning;
        add("loss of the computer", if is_leased { Guardian::Bench } else { Guardian::Nobody });
        all
    }

    /// The same as up to three lines: a heading, and the protections under it.
    pub fn protections_in_words(&self) -> Vec<(Guardian, String, String)> {
        let all = self.protections();
        let own = if self.regulates_itself { "Instrument guards" } else { "Board guards" };
        let headings = [
            (Guardian::Bench, own),
            (Guardian::Host, "Only computer guards"),
            (Guardian::Nobody, "Not guarded"),
        ];
        let line = |(by, heading): (Guardian, &str)| {
            let names: Vec<&str> =
                all.iter().filter(|one| one.by == by).map(|one| one.name).collect();
            (!names.is_empty()).then(|| (by, heading.to_owned(), names.join(", ")))
        };
        headings.into_iter().filter_map(line).collect()
    }
}

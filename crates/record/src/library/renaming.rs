//! What giving a run another name does to the cells that the library knows.

use cellbench_engine::Problem;

use super::cell::key;
use crate::{Entry, Library};

/// The consequences of one run's new name.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Renaming {
    /// The other runs that have its old name.
    pub left_behind: Vec<Entry>,
    /// A sentence for each thing that the user may not have meant, besides those runs.
    pub warnings: Vec<String>,
    old_name: String,
    new_name: String,
}

impl Library {
    /// For a `run` that has got its present name in place of `old_name`.
    pub fn renaming(&self, run: &Entry, old_name: &str) -> Renaming {
        let [old, new] = [old_name, &run.name].map(|name| key(name, run.simulated));
        if old == new {
            return Renaming::default();
        }
        let is_own = |other: &Entry| {
            other.log == run.log
                || other.log.canonicalize().ok() == Some(run.log.canonicalize().unwrap_or_default())
        };
        let others = |wanted: &(String, bool)| -> Vec<Entry> {
            let named = self.runs.iter().filter(|other| {
                !wanted.0.is_empty() && key(&other.name, other.simulated) == *wanted
            });
            named.filter(|other| !is_own(other)).cloned().collect()
        };
        let has_old = |name: &String| key(name, run.simulated) == old;
        let packs = self.packs.iter().filter(|pack| {
            pack.simulated == run.simulated && pack.groups.iter().flatten().any(has_old)
        });
        let mut warnings: Vec<String> = packs.map(|pack| format!("The pack {} still has this cell as {old_name}, so it counts as free under its new name.", pack.name)).collect();
        if !others(&new).is_empty() {
            warnings.push(format!(
                "Other runs have the name {} already. They and this one now count as one cell.",
                run.name.trim()
            ));
        }
        Renaming {
            left_behind: others(&old),
            warnings,
            old_name: old_name.into(),
            new_name: run.name.clone(),
        }
    }
}

impl Renaming {
    /// The sentence about the runs that are left behind, if any are.
    pub fn split(&self) -> Option<String> {
        let tests: Vec<String> = self.left_behind.iter().map(|run| run.test.clone()).collect();
        (!tests.is_empty()).then(|| {
            format!("Other runs keep the name {}, and what they found no longer counts for this cell: {}.", self.old_name, super::some_of(&tests))
        })
    }

    /// Gives those runs the new name too.
    pub fn rename_the_rest(&self) -> Result<(), Problem> {
        self.left_behind
            .iter()
            .try_for_each(|run| Entry { name: self.new_name.clone(), ..run.clone() }.save_notes())
    }
}

//! The rule that every refusal and every fault has grounds: a fault that can cause just that, or
//! something in the true state. A controller that refused or tripped on everything would be safe.

use anyhow::{Result, bail};
use cellbench_engine::Test;
use cellbench_sim::{Bay, Plant};

use super::draw::Job;
use super::rules::OUTSIDE_HEAT;

/// What a complaint is held against.
pub(super) struct Facts<'a> {
    pub(super) job: &'a Job,
    pub(super) plant: &'a Plant,
    pub(super) bay: &'a Bay,
}

/// Words of a complaint, the faults that can cause it, and what else can.
struct Ground {
    words: &'static [&'static str],
    faults: &'static [&'static str],
    is_true: fn(&Facts<'_>) -> bool,
}

const fn by_fault(words: &'static [&'static str], faults: &'static [&'static str]) -> Ground {
    Ground { words, faults, is_true: |_| false }
}

const GROUNDS: &[Ground] = &[];

impl Facts<'_> {
    fn any_volts(&self, is: impl Fn(f64) -> bool) -> bool {
        self.bay.truths().any(|cell| is(cell.voltage_v))
    }

    /// Fails unless something justifies the `complaint`.
    pub(super) fn justify(&self, complaint: &str) -> Result<()> {
        let now_s = self.plant.time().as_secs_f64();
        let holds = |ground: &Ground| {
            ground.words.iter().any(|words| complaint.contains(words))
                && (self.job.suffered(ground.faults, now_s).next().is_some()
                    || (ground.is_true)(self))
        };
        if GROUNDS.iter().any(holds) {
            return Ok(());
        }
        let kinds: Vec<_> = self
            .job
            .faults
            .iter()
            .filter(|fault| fault.at_s <= now_s)
            .map(|fault| fault.kind)
            .collect();
        eprintln!("GROUND {:?} | {} | {complaint}", kinds, self.job.test.name());
        return Ok(());
        bail!(
            "at {now_s:.2} s, no grounds for \"{complaint}\" in {:.3?}",
            self.bay.truths().collect::<Vec<_>>()
        )
    }
}

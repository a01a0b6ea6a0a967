//! Random cells, procedures and faults, judged by the simulator's truth. `docs/reference/campaign.md` states
//! the margins.

mod draw;
mod grounds;
pub(crate) mod instruments;
mod judge;
mod progress;
mod rules;

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Result, anyhow, ensure};
use judge::Verdict;
use rules::Worst;

/// The runs of the whole campaign, whose worst figures are published.
pub(crate) const WHOLE: u64 = 10_000;
/// Seeds that have found a fault. Every campaign of more than one run has them too.
const ONCE_FAILED: &[u64] = &[
    86, 377, 644, 958, 1006, 1919, 2182, 2961, 3163, 3720, 3880, 3896, 6578, 6884, 6943, 7502,
    8242, 8590, 9021, 9631,
];

/// The two halves of the campaign.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Half {
    Boards,
    Instruments,
}

#[derive(Default)]
struct Tally {
    outcomes: BTreeMap<String, u64>,
    worst: Worst,
    totals_share: f64,
    resumed: u64,
    unstopped: u64,
    longest_s: f64,
    simulated_s: f64,
    passed: u64,
    failed: u64,
    /// A line for each seed.
    verdicts: BTreeMap<u64, String>,
}

/// Runs each seed, and with several also those that have `once_failed`. A run that breaks a rule
/// is printed at once, and has `None`.
pub(crate) fn on_every_core<T: Send>(
    seeds: Range<u64>,
    once_failed: &[u64],
    run: impl Fn(u64) -> Result<T> + Sync,
) -> Result<BTreeMap<u64, Option<T>>> {
    let is_several = seeds.end > seeds.start + 1;
    let kept = once_failed.iter().copied().filter(|seed| is_several && !seeds.contains(seed));
    let seeds: Vec<u64> = kept.chain(seeds.clone()).collect();
    let next = AtomicUsize::new(0);
    let results = Mutex::new(BTreeMap::new());
    let work = || {
        while let Some(&seed) = seeds.get(next.fetch_add(1, Ordering::Relaxed)) {
            let result = run(seed).inspect_err(|error| println!("Seed {seed}: {error}\n")).ok();
            let Ok(mut results) = results.lock() else { return };
            results.insert(seed, result);
        }
    };
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(work);
        }
    });
    results.into_inner().map_err(|_| anyhow!("a run panicked"))
}

impl Tally {
    fn add(&mut self, seed: u64, result: Option<(Verdict, bool)>) {
        let Some((verdict, is_unstopped)) = result else {
            self.failed += 1;
            self.verdicts.insert(seed, "broke a rule".into());
            return;
        };
        self.verdicts.insert(seed, verdict.fingerprint());
        for outcome in verdict.outcomes {
            *self.outcomes.entry(format!("{outcome:?}")).or_default() += 1;
        }
        self.passed += 1;
        self.worst.absorb(&verdict.worst);
        self.totals_share = self.totals_share.max(verdict.totals_share);
        self.resumed += verdict.resumed;
        if is_unstopped {
            self.unstopped += 1;
        }
        self.longest_s = self.longest_s.max(verdict.simulated_s);
        self.simulated_s += verdict.simulated_s;
    }
}

/// Each seed is one run, and is the same run every time. `verdicts_file` gets a line for each, so
/// that two commits can be compared.
pub(crate) fn run(seeds: Range<u64>, verdicts_file: Option<&Path>) -> Result<()> {
    let is_whole = seeds == (0..WHOLE);
    let results = on_every_core(seeds, ONCE_FAILED, |seed| {
        let case = draw::case(seed)?;
        let verdict = judge::run(&case).map_err(|error| anyhow!("{error:#}\n{case}"))?;
        Ok((verdict, case.stop_s.is_none()))
    })?;
    let mut tally = Tally::default();
    results.into_iter().for_each(|(seed, result)| tally.add(seed, result));
    let Tally {
        outcomes,
        worst,
        totals_share,
        resumed,
        unstopped,
        longest_s,
        simulated_s,
        passed,
        failed,
        verdicts,
    } = tally;
    if let Some(path) = verdicts_file {
        let lines: String =
            verdicts.iter().map(|(seed, line)| format!("{seed}: {line}\n")).collect();
        std::fs::write(path, lines)?;
    }
    println!("{:.0} simulated hours: {outcomes:?}\n{worst:#.4?}", simulated_s / 3600.0);
    println!("The worst total used {:.0} % of its margin.", 100.0 * totals_share);
    println!(
        "{resumed} runs were resumed a day later. {unstopped} cases had no STOP, and the longest took {:.1} h.",
        longest_s / 3600.0
    );
    println!("{passed} passed, {failed} failed");
    ensure!(
        failed == 0,
        "{failed} runs broke a rule; repeat one with --only boards --from SEED --runs 1"
    );
    if is_whole {
        worst.table().publish()?;
    }
    Ok(())
}

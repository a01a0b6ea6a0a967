//! What is laid over a plain case: a noisy sensor, a link that fails one way, long downtime, a
//! time limit, and what the user does. It has dice of its own, so that a change here leaves each
//! seed its cells, tests and faults.

use cellbench_engine::Test;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Case, Dice, Fault};

/// Only cells under this size are run to their end, or that would take days.
const SMALL_AH: f64 = 0.5;

pub(super) fn add(mut case: Case, seed: u64) -> Case {
    let mut dice = Dice(Xoshiro256PlusPlus::seed_from_u64(!seed));
    let stop_s = case.stop_s.unwrap_or(900.0);
    if dice.chance(0.35) {
        let noise = format!("[hardware]\nvoltage_noise_v = {:.5}\n", dice.between(0.001, 0.0025));
        case.file = case.file.replace("[hardware]\n", &noise);
    }
    if dice.chance(0.12) {
        let kind = dice.pick(&["link-drop-to-board", "link-drop-to-board", "link-drop-to-host"]);
        let at_s = dice.spread(0.1, stop_s);
        let value = dice.spread(0.1, 60.0);
        befall(&mut case, Fault { kind, at_s, value });
    }
    if dice.chance(0.02) {
        // The run waits for its board, and then has as long again as it would have had.
        let at_s = dice.spread(1.0, stop_s);
        let value = dice.spread(100.0, 3000.0);
        befall(&mut case, Fault { kind: "unplug", at_s, value });
        case.auto_resume = true;
        case.stop_s = Some(stop_s + value);
    }
    if dice.chance(0.2) {
        for job in &mut case.jobs {
            let limit_s = dice.spread(10.0, 3.0 * stop_s);
            job.time_limit_s = set_time_limit(&mut job.test, limit_s).then_some(limit_s);
        }
    }
    case.pause = dice.chance(0.1).then(|| (dice.spread(0.5, stop_s), dice.spread(0.5, 120.0)));
    case.next_day_s = dice.chance(0.25).then(|| dice.spread(10.0, 60.0));
    let is_small = case.jobs.iter().all(|job| job.profile.capacity_ah < SMALL_AH && !job.loaded);
    if dice.chance(if is_small { 0.1 } else { 0.002 }) && !case.jobs[0].loaded {
        case.stop_s = None;
    }
    case
}

/// A fault of the link, which every slot shares.
fn befall(case: &mut Case, fault: Fault) {
    let Fault { kind, at_s, value } = fault;
    case.file += &format!("[[fault]]\nat_s = {at_s:.3}\nkind = '{kind}'\nvalue = {value:.3}\n");
    case.jobs.iter_mut().for_each(|job| job.faults.push(fault));
}

/// False for a test that has none.
fn set_time_limit(test: &mut Test, limit_s: f64) -> bool {
    match test {
        Test::Capacity(test) => test.time_limit_s = Some(limit_s),
        Test::Charge(test) => test.time_limit_s = Some(limit_s),
        Test::Storage(test) => test.time_limit_s = Some(limit_s),
        Test::Cycle(test) => test.time_limit_s = Some(limit_s),
        Test::Balance(test) => test.time_limit_s = Some(limit_s),
        Test::Dispose(test) => test.time_limit_s = limit_s,
        _ => return false,
    }
    true
}

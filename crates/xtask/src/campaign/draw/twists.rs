//! What is laid over a plain case: a noisy sensor, a link that fails one way, long downtime, a
//! time limit, a protection circuit, and what the user does. It has dice of its own, so that a change here leaves each
//! seed its cells, tests and faults.

use cellbench_engine::Test;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Case, Dice, Fault, SWAPPED};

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
    if dice.chance(0.1) {
        protect(&mut case, &mut dice);
    }
    if dice.chance(0.08) {
        swap(&mut case, &mut dice, stop_s);
    }
    case
}

/// Adds a key to the first slot's cell.
fn give_first_cell(case: &mut Case, keys: &str) {
    case.file = case.file.replacen("[[cell]]\n", &format!("[[cell]]\n{keys}\n"), 1);
}

/// Gives a single lithium cell a circuit that opens near its cut-off, and closes again by itself.
fn protect(case: &mut Case, dice: &mut Dice) {
    let job = &mut case.jobs[0];
    if job.pack || !job.profile.chemistry.is_lithium() {
        return;
    }
    let volts = job.profile.cutoff_v + dice.between(-0.1, 0.14);
    job.protection_v = Some(volts);
    let reset_s = dice.spread(0.1, 30.0);
    give_first_cell(case, &format!("protection_v = {volts:.4}\nprotection_reset_s = {reset_s:.2}"));
}

/// Puts a cell that must never be charged in the place of a rechargeable one: in the open, in the
/// user's pause, or while the board is unplugged. The run is then resumed if it can be.
fn swap(case: &mut Case, dice: &mut Dice, stop_s: f64) {
    let job = &case.jobs[0];
    let chemistry = job.profile.chemistry;
    let is_pair = chemistry.is_nickel() && case.file.contains("'disposal'");
    // A swap would undo these.
    let is_spoilt = job.suffered(&["cell-shorted", "cell-removed"], f64::INFINITY).next().is_some();
    if job.pack || is_pair || is_spoilt || !(chemistry.is_lithium() || chemistry.is_nickel()) {
        return;
    }
    let preset = if chemistry.is_lithium() { "cr123a" } else { "alkaline-aa" };
    let mut at_s = dice.spread(1.0, stop_s);
    let empty_s = dice.spread(0.6, 8.0);
    match case.pause {
        Some((from_s, for_s)) if for_s > empty_s + 1.0 => at_s = from_s + 0.5,
        _ if dice.chance(0.5) => {
            befall(case, Fault { kind: "unplug", at_s: at_s - 0.5, value: empty_s + 2.0 });
            case.auto_resume = true;
        }
        _ => {}
    }
    let fault = Fault { kind: SWAPPED, at_s, value: empty_s };
    case.file += &fault.to_toml();
    case.jobs[0].faults.push(fault);
    case.next_day_s = Some(dice.spread(10.0, 300.0));
    give_first_cell(
        case,
        &format!("spare = {{ preset = '{preset}', soc = {:.2} }}", dice.between(0.2, 1.0)),
    );
}

/// A fault of the link, which every slot shares.
fn befall(case: &mut Case, fault: Fault) {
    case.file += &fault.to_toml();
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

//! One random case on a bought instrument.

use std::fmt;

use anyhow::Result;
use cellbench_engine::quantity::{Current, Load};
use cellbench_engine::{Capacity, Charge, Cycle, Plan, Profile, Storage, Test, resistance};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Each bench, with whether it can discharge and whether it can charge.
const BENCHES: [(&str, bool, bool); 11] = [
    ("ebc-a20", true, true),
    ("ebc-a40l", true, true),
    ("ebc-a10h", true, false),
    ("ebc-a05", true, false),
    ("dl24", true, false),
    ("px100", true, false),
    ("kel103", true, false),
    ("riden", false, true),
    ("riden+dl24", true, true),
    ("riden+kel103", true, true),
    ("riden+ebc-a20", true, true),
];
/// Each battery, as a built-in profile and a count in series. The A40L takes only the first five.
const BATTERIES: [(&str, u8); 7] = [
    ("nmc-18650", 1),
    ("nmc-21700", 1),
    ("lfp-18650", 1),
    ("lipo-1250", 1),
    ("nimh-aa", 1),
    ("lipo-1250", 3),
    ("lead-12v", 1),
];

/// What becomes of the host.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fate {
    Lives,
    /// The user presses STOP at this time.
    Stops(f64),
    /// It is killed at this time, and never sends another byte.
    Killed(f64),
}

pub(super) struct Case {
    pub(super) scenario: String,
    pub(super) profile: Profile,
    pub(super) test: Test,
    /// The lowest voltage that the test asks for.
    pub(super) cutoff_v: f64,
    /// Each fault's kind and time.
    pub(super) faults: Vec<(&'static str, f64)>,
    pub(super) fate: Fate,
    pub(super) auto_resume: bool,
}

impl Case {
    pub(super) fn has(&self, kinds: &[&str]) -> bool {
        self.faults.iter().any(|(kind, _)| kinds.contains(kind))
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { scenario, profile, test, fate, auto_resume, .. } = self;
        write!(f, "{scenario}# {} {test:?}\n# {fate:?}, auto-resume {auto_resume}", profile.name)
    }
}

type Random = Xoshiro256PlusPlus;

fn one_of<T: Copy>(all: &[T], random: &mut Random) -> T {
    *all.choose(random).unwrap_or(&all[0])
}

pub(super) fn case(seed: u64) -> Result<Case> {
    let random = &mut Random::seed_from_u64(!seed);
    let (bench, discharges, charges) = one_of(&BENCHES, random);
    let batteries = match bench {
        "ebc-a40l" => &BATTERIES[..5],
        // With no load it cannot check a nickel cell.
        "riden" => &[BATTERIES[0], BATTERIES[2], BATTERIES[3], BATTERIES[5], BATTERIES[6]],
        _ => &BATTERIES,
    };
    let (preset, series) = one_of(batteries, random);
    let cell = Profile::built_in(preset)?;
    let profile = if series > 1 { cell.in_series(series)? } else { cell };
    let (test, cutoff_v) = test(&profile, (discharges, charges), random);
    let soc = match test {
        Test::Storage(_) if !discharges => random.random_range(0.1..0.25),
        Test::Storage(_) if !charges => random.random_range(0.7..1.0),
        Test::Charge(_) => random.random_range(0.02..0.95),
        _ => random.random_range(0.25..0.95),
    };
    let mut scenario = format!(
        "board = '{bench}'\nseed = {seed}\n[hardware]\nlead_ohm = {:.3}\n[[cell]]\npreset = '{preset}'\nseries = {}\nsoc = {soc:.3}\n",
        random.random_range(0.005..0.04),
        profile.series
    );
    // Many times fall in the first moments, while the instrument is being armed and started.
    let time = |random: &mut Random| 5.0 + 3000.0 * random.random::<f64>().powi(4);
    let mut faults = Vec::new();
    for _ in 0..one_of(&[0, 0, 1, 1, 2], random) {
        let at_s = (time(random) * 100.0).round() / 100.0;
        let (kind, value) = fault(random);
        scenario += &format!("[[fault]]\nat_s = {at_s}\nkind = '{kind}'\n");
        scenario += &value.map(|value| format!("value = {value}\n")).unwrap_or_default();
        faults.push((kind, at_s));
    }
    let fate = one_of(
        &[Fate::Lives, Fate::Lives, Fate::Stops(time(random)), Fate::Killed(time(random))],
        random,
    );
    let auto_resume = random.random_bool(0.5);
    let mut case = Case { scenario, profile, test, cutoff_v, faults, fate, auto_resume };
    if case.profile.series == 1 && case.profile.chemistry.is_lithium() {
        upset_cell(&mut case, time(random), random);
    }
    Ok(case)
}

/// Gives some cells a protection circuit that resets, and swaps others for a primary at `at_s`.
fn upset_cell(case: &mut Case, at_s: f64, random: &mut Random) {
    // On a shorted MOSFET such a circuit comes and goes, and no reading can show that the current is over.
    let may_protect = matches!(case.test, Test::Capacity(_)) && !case.has(&["switch-stuck-on"]);
    let keys = if may_protect && random.random_bool(0.3) {
        let volts = case.cutoff_v + random.random_range(0.02..0.1);
        format!(
            "protection_v = {volts:.3}\nprotection_reset_s = {}",
            one_of(&[0.2, 1.0, 3.0, 20.0], random)
        )
    } else if case.faults.is_empty()
        && !matches!(case.fate, Fate::Killed(_))
        && random.random_bool(0.15)
    {
        let empty_s = one_of(&[3.0, 6.0, 20.0], random);
        case.scenario +=
            &format!("[[fault]]\nat_s = {at_s:.2}\nkind = 'cell-swapped'\nvalue = {empty_s}\n");
        case.faults.push(("cell-swapped", at_s));
        "spare = { preset = 'cr123a', soc = 0.8 }".to_owned()
    } else {
        return;
    };
    case.scenario = case.scenario.replace("[[cell]]\n", &format!("[[cell]]\n{keys}\n"));
}

fn fault(random: &mut Random) -> (&'static str, Option<f64>) {
    let outage_s = Some(one_of(&[1.0, 5.0, 11.0, 30.0, 200.0], random));
    let count = Some(one_of(&[1.0, 2.0, 10.0], random));
    let noise = Some(one_of(&[0.0005, 0.003, 0.02], random));
    one_of(
        &[
            ("link-drop", outage_s),
            ("link-drop-to-board", outage_s),
            ("link-drop-to-host", outage_s),
            ("unplug", outage_s),
            ("unplug", None),
            ("link-noise", noise),
            ("link-noise", noise),
            ("start-ignored", count),
            ("stop-ignored", count),
            ("settings-ignored", None),
            ("wrong-mode", None),
            ("report-in-reply", None),
            ("panel-stop", None),
            ("device-reset", None),
            ("cell-removed", None),
            ("fuse-blown", None),
            ("probe-open", None),
            ("switch-stuck-on", None),
            ("internal-heating", Some(4.0)),
        ],
        random,
    )
}

/// A test that this bench can do on this battery, and the lowest voltage that it asks for.
fn test(
    profile: &Profile,
    (discharges, charges): (bool, bool),
    random: &mut Random,
) -> (Test, f64) {
    let is_nickel = profile.chemistry.is_nickel();
    let is_lithium = profile.chemistry.is_lithium();
    // The smallest testers take 30 W and 5 A.
    let most_a = (25.0 / profile.charge_v).min(4.0).min(profile.capacity_ah);
    let current_a = (most_a * random.random_range(0.4..1.0) * 100.0).round() / 100.0;
    let load = Some(Load::Current(Current::Amps(current_a)));
    let mut charge = Charge::default();
    charge.slow = is_nickel;
    charge.time_limit_s = is_nickel.then_some(1800.0);
    let mut capacity = Capacity::default();
    capacity.load = load;
    let mut cycle = Cycle::default();
    cycle.cycles = 1;
    cycle.rest_s = 20.0;
    cycle.load = load;
    let plan = format!(
        "Repeat 3 times\nDischarge at {current_a} A for 40 s\nRest for 10 s\nEnd\nDischarge at {current_a} A until {} V",
        profile.cutoff_v
    );
    let tests = [
        (discharges, Test::Resistance(resistance::Settings::dual_pulse())),
        (discharges, Test::Capacity(capacity.clone())),
        (discharges, Test::Capacity(capacity)),
        (discharges, Test::Plan(Plan::new(plan))),
        (charges, Test::Charge(charge)),
        (is_lithium, Test::Storage(Storage::default())),
        (discharges && charges && !is_nickel, Test::Cycle(cycle)),
    ];
    let possible: Vec<Test> =
        tests.into_iter().filter_map(|(can, test)| can.then_some(test)).collect();
    let test = possible[random.random_range(0..possible.len())].clone();
    let cutoff_v =
        if matches!(test, Test::Resistance(_)) { profile.floor_v } else { profile.cutoff_v };
    (test, cutoff_v)
}

//! One random case.

use anyhow::Result;
use cellbench_engine::quantity::{Current, Load};
use cellbench_engine::{
    Capacity, Charge, Cycle, Dispose, Manual, Plan, Profile, Storage, Test, resistance,
};
use cellbench_sim::Scenario;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Each fault, and the range of its value.
const FAULTS: [(&str, Option<(f64, f64)>); 22] = [
    ("internal-heating", Some((1.0, 20.0))),
    ("ambient", Some((-20.0, 70.0))),
    ("link-drop", Some((0.1, 8.0))),
    ("link-drop", Some((0.1, 2.0))),
    ("link-noise", Some((0.0001, 0.005))),
    ("unplug", Some((0.5, 20.0))),
    ("device-reset", None),
    ("core-hang", None),
    ("firmware-crash", None),
    ("probe-open", None),
    ("probe-jump", None),
    ("cell-removed", None),
    ("cell-shorted", None),
    ("self-discharge", Some((0.01, 1.0))),
    ("tap-open", None),
    ("switch-stuck-on", None),
    ("master-stuck-on", None),
    ("sink-leak", Some((0.002, 1.0))),
    ("fuse-blown", None),
    ("current-noise", Some((0.001, 0.02))),
    ("sensor-lost", None),
    ("sensor-frozen", None),
];

/// What the `disposal` board has besides.
const DISPOSAL_FAULTS: [(&str, Option<(f64, f64)>); 4] = [
    ("branch-dead", Some((1.0, 10.0))),
    ("switch-stuck-on", Some((1.0, 10.0))),
    ("charger-error", Some((-0.6, 0.6))),
    ("internal-heating", Some((10.0, 60.0))),
];

pub(super) struct Case {
    pub(super) file: String,
    pub(super) scenario: Scenario,
    pub(super) profile: Profile,
    pub(super) test: Test,
    /// Each fault's kind and time.
    pub(super) faults: Vec<(&'static str, f64)>,
    /// When the user presses STOP.
    pub(super) stop_s: f64,
    pub(super) auto_resume: bool,
}

struct Dice(Xoshiro256PlusPlus);

impl Dice {
    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.0.random_range(0..options.len())]
    }

    fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..high)
    }

    /// Every decade alike.
    fn spread(&mut self, low: f64, high: f64) -> f64 {
        self.between(low.ln(), high.ln()).exp()
    }

    fn chance(&mut self, share: f64) -> bool {
        self.0.random_bool(share)
    }
}

pub(super) fn case(seed: u64) -> Result<Case> {
    let mut dice = Dice(Xoshiro256PlusPlus::seed_from_u64(seed));
    let disposal = seed % 3 == 2;
    let preset = dice.pick(&[
        "nmc-18650",
        "nmc-21700",
        "lipo-1250",
        "lfp-18650",
        "nmc-18650",
        "nimh-aa",
        "nimh-aaa",
        "alkaline-aa",
    ]);
    let preset = if disposal && dice.chance(0.12) { "usb-bank" } else { preset };
    let mut profile = Profile::built_in(preset)?;
    // Half the cells are tiny, so that whole procedures fit in minutes. They take up to 20C.
    if dice.chance(0.5) {
        profile.capacity_ah = dice.spread(0.03, 0.3);
        profile.max_discharge_a = profile.max_discharge_a.min(20.0 * profile.capacity_ah);
        profile.max_charge_a = profile.max_charge_a.min(20.0 * profile.capacity_ah);
    }
    let mut file = format!(
        "board = '{}'\nseed = {seed}\nambient_c = {:.1}\n[hardware]\nsensor = '{}'\nlink_delay_ms = {:.1}\n",
        if disposal { "disposal" } else { "single" },
        dice.between(-3.0, 40.0),
        dice.pick(&["ina228", "ina226"]),
        dice.spread(0.5, 20.0),
    );
    for _ in 0..if disposal && profile.cutoff_v < 2.0 { 2 } else { 1 } {
        file += &cell(&mut dice, preset, profile.capacity_ah);
    }
    let (stop_s, mut faults) = (dice.spread(30.0, 900.0), Vec::new());
    for _ in 0..dice.pick(&[0, 1, 1, 1, 2]) {
        let list = if disposal && dice.chance(0.35) { &DISPOSAL_FAULTS[..] } else { &FAULTS };
        let ((kind, range), at_s) =
            (dice.pick(list), (dice.spread(0.1, stop_s) * 1e3).round() / 1e3);
        // With the master welded shut as well, no switch is left to open.
        if kind == "master-stuck-on" && !faults.is_empty()
            || faults.iter().any(|(first, _)| *first == "master-stuck-on")
        {
            continue;
        }
        let value = range.map(|(low, high)| format!("value = {:.4}\n", dice.between(low, high)));
        file +=
            &format!("[[fault]]\nat_s = {at_s}\nkind = '{kind}'\n{}", value.unwrap_or_default());
        faults.push((kind, at_s));
    }
    let test = match disposal {
        true if dice.chance(0.65) => Test::Dispose(Dispose::default()),
        true => Test::Charge(Charge::default()),
        false => test(&mut dice, &profile),
    };
    let scenario = Scenario::parse(file.as_bytes())?;
    Ok(Case { file, scenario, profile, test, faults, stop_s, auto_resume: dice.chance(0.5) })
}

fn cell(dice: &mut Dice, preset: &str, capacity_ah: f64) -> String {
    let soc = [dice.between(0.0, 0.08), dice.between(0.92, 1.0), dice.between(0.0, 1.0)];
    let mut keys = format!(
        "[[cell]]\npreset = '{preset}'\nsoc = {:.4}\ncapacity_ah = {:.4}\nheat_capacity_j_per_k = {:.1}\ncooling_w_per_k = {:.3}\n",
        dice.pick(&soc),
        capacity_ah * dice.between(0.5, 1.1),
        dice.spread(12.0, 70.0),
        dice.spread(0.02, 0.2),
    );
    if dice.chance(0.3) {
        keys += &format!("r0_ohm = {:.3}\n", dice.spread(0.01, 0.5));
    }
    keys
}

fn test(dice: &mut Dice, profile: &Profile) -> Test {
    let out_a = profile.max_discharge_a.min(3.0) * dice.between(0.1, 1.0);
    let in_a = profile.max_charge_a.clamp(0.1, 3.0) * dice.between(0.1, 1.0);
    let top_v = if profile.chemistry.is_lithium() { profile.charge_v } else { 1.4 };
    let load = dice.pick(&[
        Load::Current(Current::Amps(out_a)),
        Load::Watts(out_a * profile.cutoff_v),
        Load::Ohms(1.15 * top_v / out_a),
    ]);
    let mut charge = Charge::default();
    charge.current = Some(Current::Amps(in_a));
    match dice.pick(&[
        "ir", "manual", "capacity", "capacity", "charge", "charge", "storage", "cycle", "plan",
        "plan",
    ]) {
        "ir" => Test::Resistance(if dice.chance(0.5) {
            resistance::Settings::dual_pulse()
        } else {
            resistance::Settings::lithium()
        }),
        "manual" => {
            let (gate, amps) = dice.pick(&[("sink", out_a), ("charge", in_a)]);
            let level = format!("{:.1}%", amps / 3.3 * 90.0 + 0.6);
            Test::Manual(
                Manual::lasting(600.0)
                    .with("master", "on")
                    .with(gate, "on")
                    .with(&format!("{gate}-level"), &level),
            )
        }
        "capacity" => {
            let mut test = Capacity::default();
            (test.load, test.pulse_every) = (Some(load), dice.chance(0.5).then_some(0.05));
            (test.charge_first, test.then_storage) =
                (dice.chance(0.2).then_some(charge), dice.chance(0.3));
            Test::Capacity(test)
        }
        "charge" => Test::Charge(charge),
        "storage" => {
            let mut test = Storage::default();
            test.current = Some(Current::Amps(in_a.min(out_a)));
            Test::Storage(test)
        }
        "cycle" => {
            let mut test = Cycle::default();
            (test.charge, test.load, test.rest_s) = (charge, Some(load), 5.0);
            Test::Cycle(test)
        }
        _ => {
            let mut line = || {
                let (volts, seconds) =
                    (dice.between(profile.cutoff_v, top_v), dice.spread(1.0, 100.0));
                match dice.pick(&[0, 1, 2, 3, 4, 5, 6]) {
                    0 => format!("Discharge at {load} for {seconds:.0} s\n"),
                    1 => format!("Discharge at {load} until {volts:.2} V\n"),
                    2 => format!("Charge at {in_a:.3} A for {seconds:.0} s\n"),
                    3 => format!(
                        "Charge at {in_a:.3} A until {volts:.2} V\nHold at {volts:.2} V until 20 mA\n"
                    ),
                    4 => format!("Hold at {volts:.2} V for {seconds:.0} s\n"),
                    5 => format!("Pulse at {out_a:.3} A for 100 ms\n"),
                    _ => format!("Rest for {seconds:.0} s\n"),
                }
            };
            Test::Plan(Plan::new(format!(
                "Repeat 2 times\n{}End",
                [line(), line(), line()].concat()
            )))
        }
    }
}

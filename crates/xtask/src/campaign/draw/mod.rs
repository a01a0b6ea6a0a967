//! One random case.

mod packs;
mod twists;

use anyhow::Result;
use cellbench_bench::SourceSetup;
use cellbench_engine::quantity::{Current, Load};
use cellbench_engine::{
    Capacity, Charge, Cycle, Dispose, Manual, Plan, Profile, Storage, Test, resistance,
};
use cellbench_sim::Bay;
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

/// What the `quad` board has besides.
const QUAD_FAULTS: [(&str, Option<(f64, f64)>); 8] = [
    ("humidity", Some((60.0, 100.0))),
    ("humidity", Some((80.0, 100.0))),
    ("ambient", Some((-25.0, 3.0))),
    ("internal-heating", Some((10.0, 60.0))),
    ("board-heating", Some((50.0, 400.0))),
    ("board-probe-open", None),
    ("humidity-sensor-lost", None),
    ("sensor-bus-stuck", None),
];

/// The faults that befall one slot. The others befall them all.
const OF_A_SLOT: [&str; 14] = [
    "internal-heating",
    "probe-open",
    "probe-jump",
    "cell-removed",
    "cell-shorted",
    "self-discharge",
    "tap-open",
    "switch-stuck-on",
    "master-stuck-on",
    "sink-leak",
    "fuse-blown",
    "current-noise",
    "sensor-lost",
    "sensor-frozen",
];

#[derive(Clone, Copy, Debug)]
pub(super) struct Fault {
    pub(super) kind: &'static str,
    pub(super) at_s: f64,
    /// Zero for a kind that has none.
    pub(super) value: f64,
}

impl Fault {
    /// For one that has a value, and befalls the first cell or them all.
    fn to_toml(self) -> String {
        let Self { kind, at_s, value } = self;
        format!("[[fault]]\nat_s = {at_s:.3}\nkind = '{kind}'\nvalue = {value:.3}\n")
    }
}

/// The fault that puts a primary cell in the holder, which is empty for its value in seconds.
pub(super) const SWAPPED: &str = "cell-swapped";

/// What happens in one slot.
#[derive(Debug)]
pub(super) struct SlotCase {
    pub(super) profile: Profile,
    pub(super) test: Test,
    /// Each fault that befalls it.
    pub(super) faults: Vec<Fault>,
    /// The most that the board is rated to charge with.
    pub(super) board_in_a: f64,
    /// Whether it is a pack, and whether a vehicle draws on it as well.
    pub(super) pack: bool,
    pub(super) loaded: bool,
    pub(super) time_limit_s: Option<f64>,
    /// Where its cell's protection circuit opens.
    pub(super) protection_v: Option<f64>,
}

impl SlotCase {
    /// Whether its cell has truly been under the voltage at which its protection circuit opens.
    pub(super) fn has_protection_opened(&self, bay: &Bay) -> bool {
        let cells_v = bay.truths().map(|cell| cell.voltage_v).chain(bay.extremes().min_loaded_v);
        self.protection_v.is_some_and(|least_v| cells_v.into_iter().any(|volts| volts < least_v))
    }

    /// The faults of these kinds that have befallen it by `now_s`.
    pub(super) fn suffered(&self, kinds: &[&str], now_s: f64) -> impl Iterator<Item = &Fault> {
        self.faults.iter().filter(move |fault| kinds.contains(&fault.kind) && fault.at_s <= now_s)
    }
}

pub(super) struct Case {
    /// The scenario.
    pub(super) file: String,
    pub(super) jobs: Vec<SlotCase>,
    /// When the user presses STOP. With none, the runs go on to their ends.
    pub(super) stop_s: Option<f64>,
    /// When the user pauses every run, and for how long.
    pub(super) pause: Option<(f64, f64)>,
    /// Whether the user comes back the next day to resume what can be, and for how long.
    pub(super) next_day_s: Option<f64>,
    pub(super) auto_resume: bool,
    pub(super) source: Option<SourceSetup>,
}

impl Case {
    fn new(file: String, jobs: Vec<SlotCase>, stop_s: f64, auto_resume: bool) -> Self {
        Self {
            file,
            jobs,
            stop_s: Some(stop_s),
            pause: None,
            next_day_s: None,
            auto_resume,
            source: None,
        }
    }
}

impl std::fmt::Display for Case {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { file, jobs, stop_s, pause, next_day_s, auto_resume, .. } = self;
        let tests: Vec<_> = jobs.iter().map(|job| (&job.test, job.profile.capacity_ah)).collect();
        write!(
            f,
            "{file}\n{tests:?}\nstop {stop_s:?}, pause {pause:?}, next day {next_day_s:?}, auto-resume {auto_resume}"
        )
    }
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
    plain_case(seed).map(|case| twists::add(case, seed))
}

fn plain_case(seed: u64) -> Result<Case> {
    let mut dice = Dice(Xoshiro256PlusPlus::seed_from_u64(seed));
    let (board, slots, own_faults): (_, _, &[_]) = match seed % 6 {
        4 | 5 => return packs::case(dice, seed, seed % 6 == 5),
        2 => ("disposal", 1, &DISPOSAL_FAULTS),
        3 => ("quad", 4, &QUAD_FAULTS),
        _ => ("single", 1, &FAULTS),
    };
    let mut file = format!(
        "board = '{board}'\nseed = {seed}\nambient_c = {:.1}\nhumidity_percent = {:.0}\n[hardware]\nsensor = '{}'\nlink_delay_ms = {:.1}\n",
        dice.between(if slots > 1 { -12.0 } else { -3.0 }, 40.0),
        dice.between(20.0, 85.0),
        dice.pick(&["ina228", "ina226"]),
        dice.spread(0.5, 20.0),
    );
    let mut jobs =
        (0..slots).map(|_| job(&mut dice, board, &mut file)).collect::<Result<Vec<_>>>()?;
    let stop_s = dice.spread(30.0, 900.0);
    let mut kinds = Vec::new();
    for _ in 0..dice.pick(&[0, 1, 1, 1, 2]) + usize::from(slots > 1) {
        let list = if dice.chance(0.35) { own_faults } else { &FAULTS };
        let (kind, range) = dice.pick(list);
        let at_s = (dice.spread(0.1, stop_s) * 1e3).round() / 1e3;
        // With the master welded shut as well, no switch is left to open.
        if kind == "master-stuck-on" && !kinds.is_empty() || kinds.contains(&"master-stuck-on") {
            continue;
        }
        kinds.push(kind);
        let slot = dice.0.random_range(0..slots);
        let value = range.map(|(low, high)| dice.between(low, high));
        let fault = Fault { kind, at_s, value: value.unwrap_or(0.0) };
        let value = value.map(|value| format!("value = {value:.4}\n")).unwrap_or_default();
        file += &format!("[[fault]]\nat_s = {at_s}\nkind = '{kind}'\ncell = {}\n{value}", slot + 1);
        if kind == "humidity" && dice.chance(0.6) {
            file += &format!(
                "[[fault]]\nat_s = {:.1}\nkind = 'humidity'\nvalue = 45\n",
                at_s + dice.between(5.0, 100.0)
            );
        }
        for (other, job) in jobs.iter_mut().enumerate() {
            if other == slot || !OF_A_SLOT.contains(&kind) {
                job.faults.push(fault);
            } else if matches!(kind, "internal-heating" | "self-discharge" | "sink-leak") {
                job.faults.push(Fault { kind: "hot-neighbour", ..fault });
            }
        }
    }
    Ok(Case::new(file, jobs, stop_s, dice.chance(0.5)))
}

/// One slot's battery, which is added to `file`, and its test.
fn job(dice: &mut Dice, board: &str, file: &mut String) -> Result<SlotCase> {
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
    let preset = if board == "disposal" && dice.chance(0.12) { "usb-bank" } else { preset };
    let mut profile = Profile::built_in(preset)?;
    // Half the cells are tiny, so that whole procedures fit in minutes. They take up to 20C.
    if dice.chance(0.5) {
        profile.capacity_ah = dice.spread(0.03, 0.3);
        profile.max_discharge_a = profile.max_discharge_a.min(20.0 * profile.capacity_ah);
        profile.max_charge_a = profile.max_charge_a.min(20.0 * profile.capacity_ah);
    }
    for _ in 0..if board == "disposal" && profile.cutoff_v < 2.0 { 2 } else { 1 } {
        *file += &cell(dice, preset, profile.capacity_ah);
    }
    let (board_in_a, span_a) = if board == "quad" { (5.0, 5.6) } else { (3.0, 3.3) };
    let test = match board {
        "disposal" if dice.chance(0.65) => Test::Dispose(Dispose::default()),
        "disposal" => Test::Charge(Charge::default()),
        "quad" if dice.chance(0.5) => Test::Charge(Charge::default()),
        _ => test(dice, &profile, span_a),
    };
    Ok(SlotCase {
        profile,
        test,
        faults: Vec::new(),
        board_in_a,
        pack: false,
        loaded: false,
        time_limit_s: None,
        protection_v: None,
    })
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

fn test(dice: &mut Dice, profile: &Profile, charge_span_a: f64) -> Test {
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
            let (gate, share) =
                dice.pick(&[("sink", out_a / 3.3), ("charge", in_a / charge_span_a)]);
            let level = format!("{:.1}%", share * 90.0 + 0.3);
            Test::Manual(
                Manual::lasting(600.0)
                    .with("master", "on")
                    .with(gate, "on")
                    .with(&format!("{gate}-level"), &level),
            )
        }
        "capacity" => {
            let mut test = Capacity::default();
            test.load = Some(load);
            test.pulse_every = dice.chance(0.5).then_some(0.05);
            test.charge_first = dice.chance(0.2).then_some(charge);
            test.then_storage = dice.chance(0.3);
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
            test.charge = charge;
            test.load = Some(load);
            test.rest_s = 5.0;
            Test::Cycle(test)
        }
        _ => {
            let mut line = || {
                let volts = dice.between(profile.cutoff_v, top_v);
                let seconds = dice.spread(1.0, 100.0);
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

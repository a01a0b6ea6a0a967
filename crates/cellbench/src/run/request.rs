//! From the options of `cellbench run` to a test.

use cellbench_bench::{RunRequest, load_plan, load_profile, load_thresholds};
use cellbench_engine::quantity::{Current, Load};
use cellbench_engine::{
    Problem, Profile, Test, grading, resistance, {self as engine},
};
use cellbench_protocol::Holder;
use clap::Parser;

use crate::args::{AndArgs, InputName, Method, RunArgs, Settings, TestArgs, TestName};
use crate::output::usage_problem;

/// A test, and the slots that were named for it.
pub(crate) struct SlotTest {
    pub(crate) request: RunRequest,
    pub(crate) slots: Vec<u8>,
}

/// Checks all that can be checked before a port is opened.
pub(crate) fn jobs(args: &RunArgs) -> Result<Vec<SlotTest>, Problem> {
    let more = args.and.split(|word| word == "--and").filter(|_| !args.and.is_empty());
    let more =
        more.map(AndArgs::try_parse_from).collect::<Result<Vec<_>, _>>().map_err(|error| {
            let cure = "Put --and after the options of the whole board, such as --port and --json.";
            Problem::new(usage_problem(&error).cause, cure).within("After --and")
        })?;
    let job = |job: &TestArgs| {
        let mut request = request(job)?;
        request.out = args.board.out.clone().unwrap_or(request.out);
        request.set_name(job.name.as_deref().unwrap_or_default())?;
        if request.lacks_a_name() && !(args.board.listen && args.cells.is_some()) {
            return Err(Problem::new(
                "A recheck must know which cell it has.",
                "Give that cell's own name with --name. To type or scan one name after another, add --cells N and --listen.",
            ));
        }
        Ok(SlotTest { request, slots: job.slot.clone() })
    };
    let jobs = [&args.job].into_iter().chain(more.iter().map(|and| &and.job)).map(job);
    let jobs = jobs.collect::<Result<Vec<SlotTest>, Problem>>()?;
    let mut named: Vec<u8> = jobs.iter().flat_map(|job| job.slots.clone()).collect();
    named.sort_unstable();
    if let Some(twice) = named.windows(2).find(|pair| pair[0] == pair[1]) {
        Err(Problem::new(format!("Slot {} is named twice.", twice[0]), "Give each slot one test."))
    } else if jobs.iter().filter(|job| job.slots.is_empty()).count() > 1 {
        Err(Problem::new("Two tests have no --slot.", "Give --slot for all but one of the tests."))
    } else {
        Ok(jobs)
    }
}

fn request(args: &TestArgs) -> Result<RunRequest, Problem> {
    check_options(args)?;
    let profile = load_profile(&args.cell)?;
    let settings = &args.settings;
    let test = match args.test {
        TestName::Ir => Test::Resistance(resistance(settings)?),
        TestName::Capacity => {
            let mut test = engine::Capacity::default();
            test.load = settings.current;
            test.cutoff_v = settings.cutoff;
            test.time_limit_s = settings.duration;
            test.pulse_every = settings.pulse_every;
            test.then_storage = settings.then_storage;
            test.charge_first =
                settings.charge_first.then(|| charge(settings, settings.charge_current));
            Test::Capacity(test)
        }
        TestName::Charge => {
            let mut test = charge(settings, current(settings)?);
            test.series = settings.series;
            test.time_limit_s = settings.duration;
            Test::Charge(test)
        }
        TestName::Storage => {
            let mut test = engine::Storage::default();
            test.target_v = settings.voltage;
            test.current = current(settings)?;
            test.time_limit_s = settings.duration;
            test.series = settings.series;
            Test::Storage(test)
        }
        TestName::Cycle => Test::Cycle(cycle(settings)),
        TestName::Plan => plan(args, &profile)?,
        TestName::Dispose => {
            let mut test = engine::Dispose::default();
            test.threshold_v = settings.cutoff.unwrap_or(test.threshold_v);
            test.rest_s = settings.rest.unwrap_or(test.rest_s);
            test.time_limit_s = settings.duration.unwrap_or(test.time_limit_s);
            Test::Dispose(test)
        }
        TestName::Balance => {
            let mut test = engine::Balance::default();
            test.series = settings.series;
            test.parallel = settings.parallel;
            test.keep = settings.keep;
            test.time_limit_s = settings.duration;
            Test::Balance(test)
        }
        TestName::Manual => Test::Manual(manual(settings)?),
        TestName::Record => Test::Record(engine::Record::default()),
        TestName::Grade => {
            let mut test = grading::Settings::default();
            test.charge = charge(settings, settings.charge_current);
            test.load = settings.current;
            test.cutoff_v = settings.cutoff;
            test.then_storage = settings.then_storage;
            test.thresholds = Some(load_thresholds(settings.thresholds.as_deref(), &profile)?);
            test.time_limit_s = settings.duration;
            Test::Grade(Box::new(test))
        }
        TestName::Recheck => {
            let mut test = grading::Recheck::default();
            let given = settings.thresholds.as_deref();
            test.thresholds =
                given.map(|file| load_thresholds(Some(file), &profile)).transpose()?;
            Test::Recheck(Box::new(test))
        }
    };
    test.check(&profile, None, 0.5)?;
    let mut request = RunRequest::new(test, profile);
    request.accept_unguarded = args.accept_unguarded;

    request.input = args.input.map(|input| match input {
        InputName::Aa => Holder::Aa,
        InputName::Aaa => Holder::Aaa,
        InputName::Lithium => Holder::Lithium,
        InputName::Usb => Holder::Usb,
    });
    Ok(request)
}

/// An option that would be ignored is a mistake worth stopping for.
fn check_options(args: &TestArgs) -> Result<(), Problem> {
    use TestName::{
        Balance, Capacity, Charge, Cycle, Dispose, Grade, Ir, Manual, Plan, Recheck, Record,
        Storage,
    };
    let given = &args.settings;
    let test = args.test;
    let among = |tests: &[TestName]| tests.contains(&test);
    let also_charges = among(&[Cycle, Grade]) || (test == Capacity && given.charge_first);
    let charges = also_charges || test == Charge;
    let options = [
        ("FILE", args.file.is_some(), test == Plan),
        (
            "--current",
            given.current.is_some(),
            !among(&[Plan, Dispose, Balance, Manual, Record, Recheck]),
        ),
        ("--cutoff", given.cutoff.is_some(), among(&[Ir, Capacity, Cycle, Dispose, Grade])),
        ("--duration", given.duration.is_some(), !among(&[Plan, Record, Recheck])),
        ("--voltage", given.voltage.is_some(), charges || test == Storage),
        ("--end-current", given.end_current.is_some(), charges),
        ("--slow", given.slow, charges),
        ("--worn", given.worn, charges),
        ("--float", given.float.is_some(), test == Charge),
        ("--charge-first", given.charge_first, test == Capacity),
        ("--charge-current", given.charge_current.is_some(), also_charges),
        ("--pulse-every", given.pulse_every.is_some(), test == Capacity),
        ("--then-storage", given.then_storage, among(&[Capacity, Cycle, Grade])),
        ("--thresholds", given.thresholds.is_some(), among(&[Grade, Recheck])),
        ("--cycles", given.cycles.is_some(), test == Cycle),
        ("--until", given.until.is_some(), test == Cycle),
        ("--rest", given.rest.is_some(), among(&[Cycle, Dispose])),
        ("--series", given.series.is_some(), among(&[Charge, Storage, Balance])),
        ("--parallel", given.parallel.is_some(), test == Balance),
        ("--keep", given.keep, test == Balance),
        ("--method", given.method.is_some(), test == Ir),
        ("--base-current", given.base_current.is_some(), test == Ir),
        ("--settle", given.settle.is_some(), test == Ir),
        ("--pulses", given.pulses.is_some(), test == Ir),
        ("--set", !given.set.is_empty(), test == Manual),
    ];
    match options.iter().find(|(_, given, applies)| *given && !applies) {
        Some(&(name, ..)) => {
            let is_of_charge =
                ["--voltage", "--end-current", "--slow", "--worn", "--charge-current"]
                    .contains(&name);
            let cure = match name {
                _ if is_of_charge && test == Capacity => "Add --charge-first, or leave it out.",
                "--series" => {
                    "For cells in series on an instrument, put their count before the profile, as in --cell 3s:lipo-1250."
                }
                _ => "Leave it out.",
            };
            Err(Problem::new(format!("{name} does not apply to this test."), cure))
        }
        None => Ok(()),
    }
}

fn current(settings: &Settings) -> Result<Option<Current>, Problem> {
    match settings.current {
        Some(Load::Current(current)) => Ok(Some(current)),
        Some(load) => {
            Err(Problem::new(format!("{load} is not a current."), "Write it like 2A, 500mA or 1C."))
        }
        None => Ok(None),
    }
}

fn resistance(settings: &Settings) -> Result<resistance::Settings, Problem> {
    let mut test = match settings.method {
        None | Some(Method::DualPulse) => resistance::Settings::dual_pulse(),
        Some(Method::Lithium) => resistance::Settings::lithium(),
        Some(Method::Largest) if settings.current.is_some() => {
            return Err(Problem::new(
                "--method largest chooses its own current.",
                "Leave out --current.",
            ));
        }
        Some(Method::Largest) => resistance::Settings::largest_pulse(),
    };
    test.base = settings.base_current.unwrap_or(test.base);
    test.settle_s = settings.settle.unwrap_or(test.settle_s);
    test.pulse = current(settings)?.unwrap_or(test.pulse);
    test.pulse_is_chosen = settings.current.is_some();
    test.pulse_s = settings.duration.unwrap_or(test.pulse_s);
    test.floor_v = settings.cutoff;
    Ok(settings.pulses.into_iter().fold(test, resistance::Settings::with_most_pulses))
}

fn charge(settings: &Settings, current: Option<Current>) -> engine::Charge {
    let mut test = engine::Charge::default();
    test.current = current;
    test.voltage_v = settings.voltage;
    test.end_current = settings.end_current;
    test.slow = settings.slow;
    test.worn = settings.worn;
    test.float_s = settings.float;
    test
}

fn cycle(settings: &Settings) -> engine::Cycle {
    let mut test = engine::Cycle::default();
    test.cycles = settings.cycles.unwrap_or(if settings.until.is_some() {
        engine::Cycle::UNTIL_FADED
    } else {
        test.cycles
    });
    test.rest_s = settings.rest.unwrap_or(test.rest_s);
    test.charge = charge(settings, settings.charge_current);
    test.load = settings.current;
    test.cutoff_v = settings.cutoff;
    test.until_share = settings.until;
    test.then_storage = settings.then_storage;
    test.time_limit_s = settings.duration;
    test
}

/// Names the first few wrong lines at once, so that they can be mended in one go.
fn plan(args: &TestArgs, profile: &Profile) -> Result<Test, Problem> {
    let path = args.file.clone().unwrap_or_default();
    let plan = load_plan(&path)?;
    let problems = plan.problems(profile, None);
    let mut named = problems
        .into_iter()
        .take(10)
        .map(|wrong| wrong.problem.within(format_args!("{}, line {}", path.display(), wrong.line)));
    match named.next_back() {
        Some(last) => Err(Problem::new(
            named.map(|problem| format!("{problem}\n")).collect::<String>() + &last.cause,
            last.cure,
        )),
        None => Ok(Test::Plan(plan)),
    }
}

fn manual(settings: &Settings) -> Result<engine::Manual, Problem> {
    let duration_s = settings.duration.ok_or_else(|| {
        Problem::new("A manual run needs an end.", "Give one, such as --duration 30s.")
    })?;
    settings.set.iter().try_fold(engine::Manual::lasting(duration_s), |manual, setting| {
        match setting.split_once('=') {
            Some((output, value)) => Ok(manual.with(output.trim(), value.trim())),
            None => Err(Problem::new(
                format!("--set {setting} has no value."),
                "Write it like master=on or sink-level=15%.",
            )),
        }
    })
}

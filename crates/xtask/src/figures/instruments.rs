//! Bought instruments: how exact a run on each is, and what sixteen of them cost the computer.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use cellbench_bench::{
    Bench, Connection, Intent, Options, Pty, RunRequest, Session, Speed, Summary,
};
use cellbench_engine::{Outcome, Plan, Profile, Test, resistance};
use cellbench_sim::{InstrumentBench, Scenario};

use super::many_boards::{processor_s, usage};
use crate::docs::tables::FigureTable;

const CELL: &str = "nmc-21700";
const TRIALS: u64 = 20;
const DISCHARGE: &str = "Discharge at 2 A for 1 h";
const CHARGE: &str = "Charge at 1.5 A for 1 h";
/// Each simulator, its port's prefix, and an hour's work for it.
const BENCHES: [(&str, &str, &str); 4] = [
    ("ebc-a20", "ebc", DISCHARGE),
    ("dl24", "dl24", DISCHARGE),
    ("kel103", "kel103", DISCHARGE),
    ("riden", "riden", CHARGE),
];
const MANY: usize = 16;
const LENGTH: Duration = Duration::from_secs(120);

fn bench(name: &str, seed: u64) -> Result<InstrumentBench> {
    let text = format!(
        "board = '{name}'\nseed = {seed}\n[hardware]\nremote_sense = true\n[[cell]]\npreset = '{CELL}'\nsoc = 0.55"
    );
    Ok(InstrumentBench::new(&Scenario::parse(text.as_bytes())?))
}

fn request(test: Test, folder: &tempfile::TempDir) -> Result<RunRequest> {
    let mut request = RunRequest::new(test, Profile::built_in(CELL)?);
    request.out = folder.path().to_owned();
    request.accept_unguarded = true;
    Ok(request)
}

fn simulate(name: &str, seed: u64, test: Test) -> Result<(Summary, InstrumentBench)> {
    let shared = Arc::new(Mutex::new(bench(name, seed)?));
    let folder = tempfile::tempdir()?;
    let mut session = Session::simulate_instruments(Arc::clone(&shared), Speed::Max)?;
    session.start(&request(test, &folder)?)?;
    let summary = session.run_to_end().context("no summary")?;
    ensure!(summary.ending.outcome == Outcome::Completed, summary.ending.reason());
    drop(session);
    let bench = Arc::into_inner(shared).and_then(|bench| bench.into_inner().ok());
    Ok((summary, bench.context("the simulator is still in use")?))
}

pub(super) fn accuracy() -> Result<()> {
    let mut table = FigureTable::new(
        "instruments",
        "Instrument | Worst error in Ah | Resistance: stated uncertainty | Worst error | Time",
    );
    for (name, _, plan) in BENCHES {
        let mut worst_share: f64 = 0.0;
        for seed in 0..TRIALS {
            let (summary, bench) = simulate(name, seed, Test::Plan(Plan::new(plan)))?;
            let true_ah = bench.through_leads().net_ah() * bench.meter_gains()[0][1];
            worst_share =
                worst_share.max((summary.results[0].totals.net_ah() / true_ah - 1.0).abs());
        }
        let of_resistance = if plan == DISCHARGE {
            resistances(name)?
        } else {
            "It has no load | – | –".into()
        };
        table.row(format!("`{name}` | {:.3} % | {of_resistance}", 100.0 * worst_share));
    }
    table.publish()
}

fn resistances(name: &str) -> Result<String> {
    let [mut uncertainty_ohm, mut error_ohm, mut seconds] = [0f64; 3];
    for seed in 0..TRIALS {
        let (summary, bench) =
            simulate(name, seed, Test::Resistance(resistance::Settings::dual_pulse()))?;
        let report = summary.results[0].resistance.as_ref().context("no resistance")?;
        uncertainty_ohm = uncertainty_ohm.max(report.uncertainty_ohm);
        error_ohm =
            error_ohm.max((report.resistance_ohm - bench.true_resistance(report.pulse_s)).abs());
        seconds = seconds.max(summary.events.last().map_or(0.0, |event| event.time_s));
    }
    Ok(format!("{:.2} mΩ | {:.2} mΩ | {seconds:.0} s", 1e3 * uncertainty_ohm, 1e3 * error_ohm))
}

/// Serves every simulator from one thread, so that its time can be taken out of the figure. Returns
/// its processor time while `is_measuring`.
fn serve(
    mut all: Vec<(InstrumentBench, Pty)>,
    is_measuring: &AtomicBool,
    done: &AtomicBool,
) -> Result<f64> {
    let own_s = || processor_s("/proc/thread-self/stat");
    let started = Instant::now();
    let mut from_s = None;
    while !done.load(Ordering::Relaxed) {
        if from_s.is_none() && is_measuring.load(Ordering::Relaxed) {
            from_s = Some(own_s()?);
        }
        for (bench, pty) in &mut all {
            bench.step();
            let written = pty.exchange(|out| bench.read(0, out));
            bench.write(0, &written);
        }
        std::thread::sleep(all[0].0.time().saturating_sub(started.elapsed()));
    }
    Ok(own_s()? - from_s.unwrap_or_default())
}

pub(super) fn many() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let mut served = Vec::new();
    let mut runs = Vec::new();
    for ((name, prefix, plan), seed) in BENCHES.into_iter().cycle().take(MANY).zip(0..) {
        let pty = Pty::open()?;
        runs.push((
            format!("{prefix}:{}", pty.path()),
            request(Test::Plan(Plan::new(plan)), &folder)?,
        ));
        served.push((bench(name, seed)?, pty));
    }
    let (is_measuring, done) = (AtomicBool::new(false), AtomicBool::new(false));
    let (all_s, simulators_s) = std::thread::scope(|scope| {
        let server = scope.spawn(|| serve(served, &is_measuring, &done));
        let watched = watch(runs, &is_measuring);
        done.store(true, Ordering::Relaxed);
        let simulators_s = server.join().map_err(|_| anyhow!("a simulator panicked"))??;
        watched.map(|(all_s, _benches)| (all_s, simulators_s))
    })?;
    let mut table =
        FigureTable::new("many-instruments", "Share of one processor core | Most memory");
    table.row(format!(
        "{:.1} % | {:.0} MB",
        100.0 * (all_s - simulators_s) / LENGTH.as_secs_f64(),
        usage()?.1
    ));
    table.publish()
}

/// Runs each as the window would, and returns the whole process's time over `LENGTH`.
fn watch(runs: Vec<(String, RunRequest)>, is_measuring: &AtomicBool) -> Result<(f64, Vec<Bench>)> {
    let start = |(port, request): (String, RunRequest)| {
        let bench = Bench::connect(&port, &request.profile, &Options::default(), || {});
        bench.send(Intent::Start(Box::new(request)));
        bench
    };
    let benches: Vec<Bench> = runs.into_iter().map(start).collect();
    while benches.iter().any(|bench| bench.view().connection == Connection::Connecting) {
        std::thread::sleep(Duration::from_millis(50));
    }
    is_measuring.store(true, Ordering::Relaxed);
    let started = Instant::now();
    let (before_s, _) = usage()?;
    let mut running = 0;
    while started.elapsed() < LENGTH {
        // As often as the window redraws its cards.
        std::thread::sleep(Duration::from_millis(250));
        let flows =
            |bench: &&Bench| bench.view().reading.is_some_and(|now| now.current_a.abs() > 1.0);
        running = benches.iter().filter(flows).count();
    }
    ensure!(running == MANY, "only {running} are running");
    benches.iter().for_each(Bench::begin_closing);
    Ok((usage()?.0 - before_s, benches))
}

//! Sixteen `quad` boards in real time, each on the control thread that the window would give it.
//!
//! They are served on pseudo-terminals, so that their clocks run on when the host is late and a
//! lease can really be missed. The simulators are in this process, and count in its figures.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use cellbench_bench::{Bench, Connection, Intent, Options, Pty, RunRequest, serve};
use cellbench_engine::{Capacity, Charge, Profile, Test};
use cellbench_sim::{Board, Scenario};

use crate::docs::tables::FigureTable;

const BOARDS: u64 = 16;
const LENGTH: Duration = Duration::from_secs(600);

/// The processor time so far of this process or thread, from its file in Linux's /proc.
pub(super) fn processor_s(file: &str) -> Result<f64> {
    let stat = std::fs::read_to_string(file)?;
    let fields = stat.rsplit(')').next().context("no stat")?.split_whitespace();
    Ok(fields.skip(11).take(2).filter_map(|field| field.parse::<f64>().ok()).sum::<f64>() / 100.0)
}

/// The processor time so far, and the peak memory in megabytes.
pub(super) fn usage() -> Result<(f64, f64)> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).context("no VmHWM")?;
    Ok((processor_s("/proc/self/stat")?, peak.trim().trim_end_matches(" kB").parse::<f64>()? / 1e3))
}

pub(crate) fn measure() -> Result<()> {
    let profile = Profile::built_in("nmc-21700")?;
    let done = AtomicBool::new(false);
    let scenario = Scenario::built_in("quad", &profile)?.with_soc(0.4);
    std::thread::scope(|scope| {
        let serve_one = |number| {
            let board = Board::new(&scenario.clone().sibling(number));
            let pty = Pty::open()?;
            let done = &done;
            let bench = Bench::connect(pty.path(), &profile, &Options::default(), || {});
            scope.spawn(move || serve(board, pty, None, done));
            Ok(bench)
        };
        let result = (0..BOARDS)
            .map(serve_one)
            .collect::<Result<Vec<_>>>()
            .and_then(|benches| watch(&benches, &profile));
        done.store(true, Ordering::Relaxed);
        result
    })
}

fn watch(benches: &[Bench], profile: &Profile) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let views = || benches.iter().flat_map(Bench::views);
    while views().any(|view| view.connection == Connection::Connecting) {
        std::thread::sleep(Duration::from_millis(50));
    }
    for (bench, slot) in benches.iter().flat_map(|bench| (1..=4).map(move |slot| (bench, slot))) {
        let test = if slot % 2 == 0 {
            Test::Charge(Charge::default())
        } else {
            Test::Capacity(Capacity::default())
        };
        let mut request = RunRequest::new(test, profile.clone());
        request.slot = slot;
        request.out = folder.path().to_owned();
        bench.send(Intent::Start(Box::new(request)));
    }
    let started = Instant::now();
    let (cpu_before_s, _) = usage()?;
    let mut slots = Vec::new();
    while started.elapsed() < LENGTH {
        // As often as the window redraws its cards.
        std::thread::sleep(Duration::from_millis(250));
        slots = views().collect();
    }
    let (cpu_s, megabytes) = usage()?;
    let wall_s = started.elapsed().as_secs_f64();
    let running = slots
        .iter()
        .filter(|view| view.progress.is_some_and(|progress| progress.elapsed_s > wall_s - 5.0))
        .count();
    let events = slots.iter().flat_map(|view| view.events.iter());
    let missed = events.filter(|event| event.text.contains("link was gone")).count();
    let lost: u64 = benches.iter().map(|bench| bench.view().losses.lost_batches).sum();
    ensure!(running == 4 * BOARDS as usize, "a run ended or fell behind");
    let cores = (cpu_s - cpu_before_s) / wall_s;
    let mut table = FigureTable::new(
        "many-boards",
        "Leases missed | Batches lost | Processor cores | Most memory",
    );
    table.row(format!("{missed} | {lost} | {cores:.2} | {megabytes:.0} MB"));
    table.publish()
}

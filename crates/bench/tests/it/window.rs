//! The control thread as a window uses it.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use cellbench_bench::{Bench, Connection, Intent, Options, RunRequest, Speed, Unfinished};
use cellbench_engine::{Outcome, Profile};
use cellbench_record::{Trace, find_log, read_extras};

use crate::rig::*;

fn until(done: impl Fn() -> bool) {
    assert!((0..6000).any(|_| {
        std::thread::sleep(Duration::from_millis(10));
        done()
    }));
}

fn running(seconds: f64, folder: &Path) -> Bench {
    let (profile, mut options) = (Profile::built_in("nmc-21700").unwrap(), Options::default());
    options.speed = Some(Speed::Max);
    let bench = Bench::connect("sim:single", &profile, &options, || {});
    let mut request =
        RunRequest::new(plan(&format!("Discharge at 0.1 A for {seconds} s")), profile);
    request.out = folder.to_owned();
    bench.send(Intent::Start(Box::new(request)));
    until(|| bench.view().progress.is_some() || bench.view().last.is_some());
    bench
}

#[test]
fn control_goes_on_and_logs_while_the_window_holds_the_plots_and_never_lets_go() {
    let folder = tempfile::tempdir().unwrap();
    let bench = running(1000.0, folder.path());
    let completed = || {
        find_log(folder.path())
            .ok()
            .and_then(|log| read_extras(&log))
            .is_some_and(|extras| extras["outcome"] == "completed")
    };
    bench.history(1, |_| until(completed));
    until(|| bench.view().last.is_some());
    assert_near(bench.view().last.unwrap().results[0].totals.discharge_ah * 3600.0, 100.0, 0.5);
}

#[test]
fn samples_faster_than_any_drawing_leave_no_backlog_before_a_stop_or_the_plot() {
    let folder = tempfile::tempdir().unwrap();
    let bench = running(86_400.0, folder.path());
    until(|| bench.view().progress.is_some_and(|progress| progress.elapsed_s > 600.0));
    bench.stop();
    until(|| bench.view().last.is_some());
    let view = bench.view();
    assert_eq!(view.last.unwrap().ending.outcome, Outcome::Stopped);
    let newest = bench.history(1, |history| {
        *history.lines(Trace::Current, history.span().unwrap(), 100).concat().last().unwrap()
    });
    assert!(newest[0] >= view.steps.last().unwrap().0 && !view.levels.any_on());
}

#[test]
fn a_panic_of_the_control_thread_is_a_fault_with_everything_off_and_the_log_closed() {
    static ARMED: AtomicBool = AtomicBool::new(false);
    let folder = tempfile::tempdir().unwrap();
    let (profile, mut options) = (Profile::built_in("nmc-21700").unwrap(), Options::default());
    let truth = folder.path().join("truth.csv");
    options.truth = Some(truth.clone());
    // The window's own callback is the one thing that a test can put on that thread.
    let wake = || assert!(!ARMED.swap(false, Ordering::Relaxed), "on purpose");
    let bench = Bench::connect("sim:single", &profile, &options, wake);
    let mut request = RunRequest::new(plan("Discharge at 1 A for 1 h"), profile);
    request.out = folder.path().join("runs");
    bench.send(Intent::Start(Box::new(request)));
    until(|| bench.view().reading.is_some_and(|now| now.current_a < -0.9));
    ARMED.store(true, Ordering::Relaxed);
    until(|| matches!(bench.view().connection, Connection::Failed(_)));

    let view = bench.view();
    let summary = view.last.unwrap();
    assert!(!view.busy && summary.ending.cause.contains("crashed (on purpose)"));
    assert_eq!(read_extras(&summary.logs[0]).unwrap()["outcome"], "fault");
    assert!(Unfinished::open(&summary.logs[0]).is_ok());
    // It was turned off at once, and did not have to wait for its lease to run out.
    let truth = std::fs::read_to_string(truth).unwrap();
    let rows_on = truth.lines().skip(1).filter(|row| row.split(',').nth(3) != Some("0.000000"));
    assert!(rows_on.count() as f64 / 10.0 < summary.events.last().unwrap().time_s + 0.15);
}

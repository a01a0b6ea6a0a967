//! Whatever makes a result doubtful is said, and nothing else is.

use cellbench_bench::Summary;
use cellbench_engine::{Cycle, Outcome, Test};
use cellbench_record::{Analysis, Entry, Series, Table, Watch};

use crate::rig::*;

#[test]
fn a_sound_run_has_no_warning() {
    for (test, more) in [
        (dual_pulse(), ""),
        (capacity("1 A", |test| test.cutoff_v = Some(4.0)), "soc = 1.0"),
        (charge("2 A"), "soc = 0.97"),
    ] {
        assert_eq!(Rig::new("nmc-18650", more).run(test, Outcome::Completed).warnings, [""; 0]);
    }
}

#[test]
fn a_capacity_that_was_not_from_full_says_so() {
    let summary =
        Rig::new("nmc-18650", "soc = 0.05").run(capacity("1 A", |_| {}), Outcome::Completed);
    assert!(matches!(&summary.warnings[..], [only] if only.contains("not charged first")));
}

#[test]
fn a_warning_reaches_the_json_the_metadata_the_library_the_analysis_and_the_report() {
    let mut rig = Rig::new("nmc-18650", "");
    let summary =
        rig.run(capacity("1 A", |test| test.time_limit_s = Some(10.0)), Outcome::Completed);
    let (log, warnings) = (&summary.logs[0], &summary.warnings);
    assert!(warnings[0].contains("time limit of 10 s"));
    assert_eq!(summary.to_json()["warnings"], serde_json::json!(warnings));
    assert_eq!(&Summary::of_log(log.clone()).unwrap().warnings, warnings);
    assert_eq!(&Entry::of(log).warnings, warnings);
    let table = Table::open(log, &Default::default(), &Watch::default()).unwrap();
    assert_eq!(&Analysis::of(&table, &Watch::default()).unwrap().warnings, warnings);
    let html = rig.folder.path().join("report.html");
    let series = Series::load(&table, &Watch::default()).unwrap();
    cellbench_record::report(&[(log, &series)], &html).unwrap();
    assert!(std::fs::read_to_string(html).unwrap().contains(&format!("Warning: {}", warnings[0])));
}

#[test]
fn a_cycle_that_gives_nothing_is_refused_or_warned_of_and_is_never_nan() {
    let cycle = |cutoff_v| {
        let mut test = Cycle::default();
        (test.cutoff_v, test.cycles, test.rest_s) = (Some(cutoff_v), 2, 5.0);
        Test::Cycle(test)
    };
    let mut rig = Rig::new("nmc-18650", "soc = 0.99");
    assert!(rig.refusal(cycle(4.2)).contains("nothing to discharge"));
    let summary = rig.run(cycle(4.199), Outcome::Completed);
    assert!(summary.warnings[0].contains("measured no capacity"));
    assert!(!summary.to_json().to_string().contains("NaN"), "{}", summary.ending.cause);
}

#[test]
fn a_discharge_with_a_long_break_says_so() {
    let mut rig = Rig::new("nmc-18650", "soc = 0.05");
    rig.start(capacity("1 A", |_| {})).unwrap();
    rig.wait(20.0);
    rig.session.set_paused(1, true).unwrap();
    rig.wait(120.0);
    rig.session.set_paused(1, false).unwrap();
    assert!(rig.finish(Outcome::Completed).warnings.concat().contains("broken off for 2 min"));
}

/// A folder in the metadata's place makes every rename fail, as an antivirus does for a moment.
#[test]
fn metadata_that_cannot_be_replaced_for_a_time_is_a_warning_and_ends_no_run() {
    let mut rig = Rig::new("nmc-18650", "");
    rig.start(plan("Rest for 300 days")).unwrap();
    let metadata =
        cellbench_record::find_log(rig.folder.path()).unwrap().with_extension("metadata.json");
    std::fs::remove_file(&metadata).unwrap();
    std::fs::create_dir(&metadata).unwrap();
    while rig.session.first().run().unwrap().warnings().is_empty() {
        rig.wait(0.1);
    }
    rig.wait(10.0);
    std::fs::remove_dir(&metadata).unwrap();
    rig.session.stop();
    let summary = rig.finish(Outcome::Stopped);
    assert!(summary.warnings[0].contains("metadata could not be saved"));
    assert_eq!(Summary::of_log(summary.logs[0].clone()).unwrap().warnings, summary.warnings);
}

#[test]
fn a_log_of_the_first_release_that_lost_frames_is_said_to_read_low() {
    let mut rig = Rig::new("nmc-18650", &fault(0.0, "link-noise", 0.001));
    let log = rig.run(load(10.0), Outcome::Completed).logs.remove(0);
    let mut extras = cellbench_record::read_extras(&log).unwrap();
    extras.as_object_mut().unwrap().remove("warnings");
    let metadata = serde_json::json!({ "extras": extras }).to_string();
    std::fs::write(log.with_extension("metadata.json"), metadata).unwrap();
    assert!(Entry::of(&log).warnings[0].contains("too low"));
    assert!(Summary::of_log(log).unwrap().warnings[0].contains("too low"));
}

#[cfg(unix)]
#[test]
fn a_run_whose_folder_is_deleted_is_no_success() {
    let mut rig = Rig::new("nmc-18650", "");
    rig.start(capacity("1 A", |test| test.time_limit_s = Some(5.0))).unwrap();
    rig.wait(1.0);
    let run = Entry::all_in(rig.folder.path()).remove(0);
    // One rename is at once, where a removal could race with the metadata's being replaced.
    std::fs::rename(run.log.parent().unwrap(), rig.folder.path().join("elsewhere")).unwrap();
    let summary = rig.finish(Outcome::Fault);
    assert!(summary.ending.cause.contains("moved or deleted"), "{:?}", summary.ending);
    assert!(!summary.warnings.concat().contains("its rows were"));
}

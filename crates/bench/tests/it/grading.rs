//! Grading and rechecking, judged by the simulator's truth.

use std::path::Path;

use cellbench_bench::{Batch, Options, RunRequest, Session, Speed, Summary};
use cellbench_engine::grading::{Grade, Settings};
use cellbench_engine::{Outcome, Profile, Test};
use cellbench_record::Library;

use crate::rig::{Rig, assert_near, fault};

const CELL: &str = "lipo-1250";

fn grade(change: impl FnOnce(&mut Settings)) -> Test {
    let mut test = Settings::default();
    test.load = Some("1C".parse().unwrap());
    test.charge.current = Some("1C".parse().unwrap());
    change(&mut test);
    Test::Grade(Box::new(test))
}

/// Grades a cell as A1, and returns the simulated hours that it took.
fn graded(keys: &str, expected: Outcome) -> (Rig, Summary, f64) {
    let mut rig = Rig::new(CELL, keys);
    let mut request = rig.request(grade(|_| {}));
    request.name = "A1".into();
    rig.session.start(&request).unwrap();
    let summary = rig.finish(expected);
    let hours = rig.now_s() / 3600.0;
    (rig, summary, hours)
}

#[track_caller]
fn assert_rejected(summary: &Summary, why: &str) {
    let reasons = summary.results[0].results.grading.as_ref().unwrap().reasons.join(" ");
    assert!(
        summary.grade() == Some(Grade::Reject) && reasons.contains(why),
        "{}",
        summary.ending.reason()
    );
}

/// Rechecks A1 among the runs in `folder`, as a cell that rests at `volts` that many days later.
fn rechecked(folder: &Path, days: f64, volts: f64) -> Summary {
    let cell = format!("ocv = [[0, {volts}], [1, {volts}]]");
    let mut rig = Rig::holding("single", &format!("days_later = {days}"), CELL, &[&cell], "");
    let mut request = rig.request(Test::Recheck(Box::default()));
    request.name = "a1".into();
    request.out = folder.to_owned();
    rig.session.start(&request).unwrap();
    let summary = rig.finish(Outcome::Completed);
    assert!(rig.now_s() < 8.0 && rig.truth().last_energised_s.is_none());
    summary
}

#[test]
fn a_sound_cell_is_left_full_with_its_true_figures_and_a_recheck_updates_its_grade() {
    let (rig, summary, _) = graded("soc = 0.8\ncontact_ohm = 0", Outcome::Completed);
    let results = &summary.results[0].results;
    let findings = &results.grading.as_ref().unwrap().findings;
    assert_eq!((summary.grade(), &summary.warnings), (Some(Grade::A), &Vec::new()));
    assert_near(findings.capacity_ah.unwrap(), rig.truth().discharge_ah, 0.004);
    assert_near(findings.resistance_ohm.unwrap(), rig.plant().true_resistance(0.1).unwrap(), 0.001);
    assert!(rig.cell().soc > 0.98);
    let left_v = rig.cell().voltage_v;
    let folder = rig.folder.path();
    let row = || Library::read(folder).rows(None).remove(0);
    assert!(row().awaits_recheck && !row().due);
    let in_a_week = jiff::Timestamp::now().as_second() as f64 + 7.3 * 86_400.0;
    assert!(Library::read(folder).cells()[0].is_due(in_a_week));

    let too_soon = rechecked(folder, 1.0, left_v - 0.02);
    assert!(
        too_soon.warnings[0].contains("too short") && row().self_discharge_mv_per_day.is_none()
    );
    assert!(
        rechecked(folder, 3.0, left_v - 0.021).warnings[0].contains("so few days")
            && row().awaits_recheck
    );
    // Of these 55 mV, 15 are put down to relaxation.
    assert_eq!(rechecked(folder, 10.15, left_v - 0.055).grade(), Some(Grade::B));
    assert_near(row().self_discharge_mv_per_day.unwrap(), 4.0, 0.3);
    assert!(row().grade == Some(Grade::B) && !row().awaits_recheck);
    // A leak that stops at some voltage does not earn its cell a better grade by waiting.
    assert_eq!(rechecked(folder, 100.0, left_v - 0.056).grade(), Some(Grade::B));
    assert!(rechecked(folder, 101.0, left_v - 0.01).warnings[0].contains("charged since"));
    assert_rejected(&rechecked(folder, 300.0, 3.3), "of its charge by itself");
    assert_rejected(&rechecked(folder, 301.0, 0.0), "self-discharge");
    assert_eq!(row().grade, Some(Grade::Reject));
}

#[test]
fn a_dead_or_shorted_cell_is_rejected_with_nothing_energised() {
    for volts in [0.0, 1.4] {
        let (rig, summary, hours) =
            graded(&format!("ocv = [[0, {volts}], [1, {volts}]]"), Outcome::Completed);
        assert_rejected(&summary, "It rests at");
        assert!(rig.truth().last_energised_s.is_none() && hours < 0.001);
    }
}

#[test]
fn an_empty_holder_and_a_reversed_cell_are_no_rejects() {
    assert!(Rig::new(CELL, "absent = true").refusal(grade(|_| {})).contains("no cell"));
    assert!(Rig::new(CELL, "reversed = true").refusal(grade(|_| {})).contains("revers"));
    assert!(Rig::new("alkaline-aa", "").refusal(grade(|_| {})).contains("not rechargeable"));
}

#[test]
fn a_reject_gets_no_step_after_the_one_that_shows_it() {
    let (rig, summary, _) = graded("soc = 0.6\nr0_ohm = 0.4", Outcome::Completed);
    assert_rejected(&summary, "resistance");
    assert!(rig.truth().charge_ah < 1e-4);

    let (rig, summary, _) = graded("soc = 0.9\ncapacity_ah = 0.58", Outcome::Completed);
    assert_rejected(&summary, "capacity");
    assert!(rig.cell().soc < 0.1);
}

#[test]
fn a_heater_is_rejected_in_its_first_charge() {
    let (rig, summary, hours) = graded("soc = 0.7\nheater_a = 0.4", Outcome::Completed);
    assert_rejected(&summary, "heats itself");
    assert!(
        hours < 1.0 && rig.truth().max_loaded_c < Some(40.6) && rig.truth().discharge_ah < 0.001
    );
}

#[test]
fn a_heater_that_is_too_mild_to_warm_its_cell_shows_at_rest_also_on_the_way_to_storage() {
    let mut rig = Rig::new(CELL, "soc = 0.9\nheater_a = 0.025");
    assert_rejected(
        &rig.run(grade(|test| test.then_storage = true), Outcome::Completed),
        "it sank by",
    );
    assert!(rig.truth().discharge_ah < 0.001);
}

#[test]
fn a_leak_that_begins_later_shows_in_the_last_charge() {
    let leak = fault(5400.0, "self-discharge", 0.045);
    assert_rejected(
        &graded(&format!("soc = 0.9\n{leak}"), Outcome::Completed).1,
        "has not filled it again",
    );
}

#[test]
fn a_fault_that_is_the_cells_own_rejects_it_in_any_test() {
    let mut rig = Rig::new(CELL, &format!("soc = 0.5\n{}", fault(5.0, "internal-heating", 12.0)));
    let mut request = rig.request(crate::rig::charge("1C"));
    request.name = "A1".into();
    rig.session.start(&request).unwrap();
    rig.finish(Outcome::Fault);
    let row = Library::read(rig.folder.path()).rows(None).remove(0);
    assert!(row.grade == Some(Grade::Reject) && row.reasons[0].contains("RUNAWAY"), "{row:?}");
}

#[test]
fn a_cell_that_goes_on_heating_is_a_reject_and_a_fault() {
    let (_, summary, _) =
        graded(&format!("soc = 0.5\n{}", fault(60.0, "internal-heating", 6.0)), Outcome::Fault);
    assert_rejected(&summary, "heats itself");
}

#[test]
fn a_cell_in_a_shed_that_warms_up_is_no_heater_and_can_finish_at_storage() {
    let mut rig = Rig::holding(
        "single",
        "ambient_c = 12",
        CELL,
        &["soc = 0.8"],
        &fault(300.0, "ambient", 26.0),
    );
    let summary = rig.run(grade(|test| test.then_storage = true), Outcome::Completed);
    assert_eq!(summary.grade(), Some(Grade::A), "{}", summary.ending.reason());
    assert_near(rig.cell().voltage_v, rig.profile.storage_v, 0.025);
}

#[test]
fn a_run_that_is_cut_short_gives_no_grade_and_one_that_is_resumed_does() {
    let mut rig = Rig::new(CELL, "soc = 0.9");
    let limited = rig.run(grade(|test| test.time_limit_s = Some(60.0)), Outcome::Completed);
    assert!(limited.grade().is_none() && !limited.warnings.is_empty());

    rig.start(grade(|_| {})).unwrap();
    while rig.session.first().run().unwrap().results().capacity.is_none() {
        rig.session.poll();
    }
    rig.wait(600.0);
    rig.session.stop();
    let stopped = rig.finish(Outcome::Stopped);
    assert_eq!(stopped.grade(), None);
    assert_eq!(rig.resume(&stopped, Outcome::Completed).grade(), Some(Grade::A));
}

#[test]
fn an_instrument_grades_too_and_owns_up_to_its_missing_probe() {
    let folder = tempfile::tempdir().unwrap();
    let mut request = RunRequest::new(grade(|_| {}), Profile::built_in(CELL).unwrap());
    request.out = folder.path().to_owned();
    request.accept_unguarded = true;
    let mut options = Options::default();
    options.speed = Some(Speed::Max);
    let mut session = Session::connect("sim:ebc-a20", &request.profile, &options).unwrap();
    session.start(&request).unwrap();
    let summary = session.run_to_end().unwrap();
    assert_eq!(summary.grade(), Some(Grade::A), "{}", summary.ending.reason());
    assert!(summary.warnings.iter().any(|warning| warning.contains("no probe")));
    assert_eq!(
        Library::read(folder.path()).runs[0].resistance_method.as_deref(),
        Some("held currents")
    );
}

#[test]
fn a_recheck_of_an_unknown_cell_is_refused() {
    let mut rig = Rig::new(CELL, "");
    assert!(rig.refusal(Test::Recheck(Box::default())).contains("which cell"));
    let mut request = rig.request(Test::Recheck(Box::default()));
    request.name = "Z9".into();
    assert!(rig.session.start(&request).unwrap_err().cause.contains("no simulated cell called Z9"));
}

#[test]
fn a_batch_numbers_each_cell_of_a_box_once_and_takes_a_scanned_name_first() {
    let mut rig =
        Rig::on("quad", "nmc-18650", "[box]\ncells = 7\ndead = 1\nheaters = 0\nleakers = 0");
    let mut usual = rig.request(grade(|_| {}));
    usual.set_name("B{n}").unwrap();
    let batch = Batch::default();
    batch.expect("Old 4");
    batch.expect("old 4");
    let mut names = Vec::new();
    while rig.now_s() < 120.0 {
        for slot in rig.session.new_cells() {
            rig.session.start(&batch.request(&usual, slot).unwrap()).unwrap();
        }
        rig.session.poll();
        while let Some((_, summary)) = rig.session.take_finished() {
            batch.count(&summary, rig.now_s());
            names.push(summary.name().unwrap().to_owned());
        }
    }
    assert_eq!(names, ["Old 4", "B1", "B2", "B3", "B4", "B5", "B6"]);
    assert_eq!(batch.tally().graded, [0, 0, 0, 7]);
    batch.end();
    assert!(batch.request(&usual, 1).is_none());
}

#[test]
fn a_batch_takes_no_word_for_a_worn_cell_and_a_refused_cell_has_had_its_turn() {
    let mut rig = Rig::new("nimh-aa", "");
    let worn = grade(|test| test.charge.worn = true);
    assert!(
        Batch::check(rig.session.first().slot(), &worn).unwrap_err().cause.contains("alkaline")
    );
    rig.wait(3.0);
    assert_eq!(rig.session.new_cells(), [1]);
    rig.refusal(Test::Recheck(Box::default()));
    assert!(rig.session.new_cells().is_empty());
}

#[test]
fn a_name_whose_cell_is_still_in_another_slot_is_refused() {
    let mut rig = Rig::holding("quad", "", CELL, &["ocv = [[0, 1], [1, 1]]"; 2], "");
    let mut request = rig.request(grade(|_| {}));
    request.name = "B1".into();
    rig.session.start(&request).unwrap();
    rig.finish_slots();
    request.slot = 2;
    assert_eq!(rig.session.start(&request).unwrap_err().cause, "B1 is still in slot 1.");
}

#[test]
fn a_contact_that_bounces_is_no_new_cell() {
    let out_and_in = |at_s: f64, for_s: f64| {
        fault(at_s, "cell-removed", None) + &fault(at_s + for_s, "cell-inserted", None)
    };
    let mut rig = Rig::new(
        CELL,
        &format!("ocv = [[0, 1], [1, 1]]\n{}{}", out_and_in(5.0, 0.3), out_and_in(12.0, 3.0)),
    );
    rig.run(grade(|_| {}), Outcome::Completed);
    rig.wait(10.0 - rig.now_s());
    assert!(rig.session.new_cells().is_empty());
    rig.wait(8.0);
    assert_eq!(rig.session.new_cells(), [1]);
}

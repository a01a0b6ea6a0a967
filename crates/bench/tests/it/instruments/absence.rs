use std::time::Duration;

use cellbench_bench::Unfinished;
use cellbench_engine::Outcome;

use super::{LOADS, Rig, assert_says};
use crate::rig::{assert_near, backdate, capacity, fault, plan};

#[test]
fn what_flowed_while_the_link_was_gone_is_taken_from_the_instruments_counter() {
    for (board, work) in LOADS
        .map(|board| (board, "Discharge"))
        .into_iter()
        .chain([("riden", "Charge"), ("ebc-a20", "Charge")])
    {
        let mut rig = Rig::new(board, 0.5, &fault(100.0, "unplug", 600.0));
        rig.session.set_auto_resume(true);
        let summary = rig.run(plan(&format!("{work} at 1 A for 30 min")), Outcome::Completed);
        assert_near(summary.results[0].totals.net_ah() / rig.metered_ah(), 1.0, 0.005);
        assert_near(rig.metered_ah().abs(), 0.5, 0.004);
        assert!(
            summary.warnings.iter().any(|warning| warning.contains("from its own counter")),
            "{:?}",
            summary.warnings
        );
    }
}

#[test]
fn a_discharge_that_reached_its_cutoff_alone_is_resumed_to_the_whole_capacity() {
    for board in LOADS {
        let mut rig = Rig::new(board, 0.6, &fault(100.0, "unplug", 4000.0));
        rig.start(capacity("1C", |_| {})).unwrap();
        let cut = rig.end(Outcome::Fault);
        rig.session.keep_stopping(Duration::from_secs(5000)).unwrap();
        backdate(&cut.logs[0], 4000.0);
        rig.session.resume(Unfinished::open(&cut.logs[0]).unwrap()).unwrap();
        let summary = rig.finish(Outcome::Completed);
        assert_near(
            -summary.results[0].results.capacity.unwrap().ah / rig.metered_ah(),
            1.0,
            0.003,
        );
    }
}

#[test]
fn a_counter_that_was_cleared_meanwhile_gives_a_warning() {
    for board in LOADS {
        let mut rig = Rig::new(
            board,
            0.6,
            &(fault(100.0, "unplug", 300.0) + &fault(300.0, "device-reset", None)),
        );
        rig.session.set_auto_resume(true);
        let summary = rig.run(plan("Discharge at 1 A for 5 min"), Outcome::Completed);
        assert_says(&summary.warnings.join(" "), "The totals may be too low");
    }
}

#[test]
fn a_run_that_was_stopped_resumes_with_no_talk_of_a_counter() {
    let mut rig = Rig::new("dl24", 0.6, "");
    rig.start(plan("Discharge at 1 A for 5 min")).unwrap();
    rig.wait(100.0);
    rig.session.stop();
    let cut = rig.finish(Outcome::Stopped);
    rig.session.resume(Unfinished::open(&cut.logs[0]).unwrap()).unwrap();
    let summary = rig.finish(Outcome::Completed);
    assert_near(rig.metered_ah(), -300.0 / 3600.0, 0.001);
    assert!(!summary.warnings.join(" ").contains("counter"));

    let mut other = Rig::new("kel103", 0.6, "");
    rig.start(plan("Rest for 1 h")).unwrap();
    rig.wait(5.0);
    rig.session.stop();
    let cut = rig.finish(Outcome::Stopped);
    assert_says(
        &other.session.resume(Unfinished::open(&cut.logs[0]).unwrap()).unwrap_err().cause,
        "DL24",
    );
}

#[test]
fn a_computer_that_slept_past_the_end_of_a_step_counts_only_what_flowed() {
    for board in LOADS {
        let mut rig = Rig::new(board, 0.3, "");
        rig.start(capacity("1C", |_| {})).unwrap();
        rig.wait(30.0);
        rig.run_alone(4 * 3600);
        let cut = rig.end(Outcome::Fault);
        assert!(cut.results[0].totals.discharge_ah < 0.03);
        rig.session.keep_stopping(Duration::from_secs(60)).unwrap();
        backdate(&cut.logs[0], 4.0 * 3600.0);
        rig.session.resume(Unfinished::open(&cut.logs[0]).unwrap()).unwrap();
        let summary = rig.finish(Outcome::Completed);
        assert_near(summary.results[0].totals.net_ah() / rig.metered_ah(), 1.0, 0.01);
    }
}

#[test]
fn a_port_that_comes_back_with_another_step_on_it_is_left_alone() {
    for board in ["ebc-a20", "dl24"] {
        let faults = fault(200.0, "unplug", 60.0)
            + &fault(220.0, "panel-stop", None)
            + &fault(240.0, "panel-start", 2.0);
        let mut rig = Rig::new(board, 0.8, &faults);
        rig.start(plan("Discharge at 1 A for 1 h")).unwrap();
        rig.end(Outcome::Fault);
        let hazard = rig.session.keep_stopping(Duration::from_secs(100)).unwrap_err();
        assert_says(&hazard.cause, "to another one");
        assert!(rig.truth().is_on());
    }
}

#[test]
fn a_run_is_resumed_neither_over_another_step_nor_on_another_cell() {
    let mut rig = Rig::new("dl24", 0.8, &fault(200.0, "unplug", None));
    rig.start(plan("Discharge at 1 A for 1 h")).unwrap();
    let log = rig.end(Outcome::Fault).logs.remove(0);
    backdate(&log, 20.0);

    let mut busy = Rig::new("dl24", 0.8, &fault(0.0, "panel-start", 1.0));
    busy.wait(3.0);
    let refusal = busy.session.resume(Unfinished::open(&log).unwrap()).unwrap_err();
    assert_says(&refusal.cure, "--stop-running");
    assert!(busy.truth().is_on());

    let mut emptier = Rig::new("dl24", 0.4, "");
    let refusal = emptier.session.resume(Unfinished::open(&log).unwrap()).unwrap_err();
    assert_says(&refusal.cause, "may be another cell");
}

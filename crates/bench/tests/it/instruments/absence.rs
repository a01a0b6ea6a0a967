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

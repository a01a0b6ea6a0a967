//! Four slots on one board.

use cellbench_bench::Unfinished;
use cellbench_engine::{Outcome, Profile};

use crate::rig::*;

fn four(more: &str) -> Rig {
    Rig::holding("quad", "", "nmc-18650", &["soc = 0.6"; 4], more)
}

fn drain_all(rig: &mut Rig, seconds: u32) {
    for slot in 1..=4 {
        rig.start_in(slot, plan(&format!("Discharge at 1 A for {seconds} s"))).unwrap();
    }
}

fn off_s(rig: &Rig) -> Vec<f64> {
    rig.plant().bays().iter().map(|bay| bay.extremes().last_energised_s.unwrap_or(0.0)).collect()
}

#[test]
fn each_slot_runs_its_own_test_on_its_own_cell_into_its_own_log() {
    let cell = |preset: &str, keys: &str| format!("[[cell]]\npreset = '{preset}'\n{keys}\n");
    let cells = [
        cell("alkaline-aa", ""),
        cell("nmc-18650", "capacity_ah = 0.05"),
        cell("lipo-1250", "capacity_ah = 0.05\nsoc = 0.5"),
        cell("nimh-aa", "soc = 0.5"),
    ];
    let mut rig = Rig::on("quad", "alkaline-aa", &cells.concat());
    let jobs = [
        ("alkaline-aa", dual_pulse()),
        ("nmc-18650", capacity("1A", |_| {})),
        ("lipo-1250", charge("0.5A")),
        ("nimh-aa", plan("Charge at 0.3 A for 20 s")),
    ];
    for ((profile, test), slot) in jobs.into_iter().zip(1..) {
        rig.profile = Profile::built_in(profile).unwrap();
        rig.start_in(slot, test).unwrap();
    }
    let true_ohm = rig.plant().true_resistance(0.1).unwrap();
    let summaries = rig.finish_slots();
    for ((summary, bay), slot) in summaries.iter().zip(rig.plant().bays()).zip(1..) {
        assert_eq!(summary.ending.outcome, Outcome::Completed, "{}", summary.ending.reason());
        let (result, truth) = (&summary.results[0], bay.extremes());
        assert_eq!(result.slot, slot);
        assert_near(
            result.totals.net_ah(),
            truth.charge_ah - truth.discharge_ah,
            0.005 * result.totals.net_ah().abs() + 1e-6,
        );
        let log = columns(summary);
        assert_near(*log["Charging Capacity / Ah"].last().unwrap(), result.totals.charge_ah, 1e-6);
        assert_near(log["Relative Humidity / %"][0], 40.0, 2.2);
    }
    assert_near(
        summaries[0].results[0].resistance.as_ref().unwrap().resistance_ohm,
        true_ohm,
        0.01 * true_ohm,
    );
}

#[test]
fn a_slots_fault_stops_that_slot_and_no_other() {
    for (kind, value) in [
        ("probe-open", None),
        ("cell-removed", None),
        ("switch-stuck-on", None),
        ("sensor-lost", None),
        ("internal-heating", Some(60.0)),
    ] {
        let mut rig = four(&fault_in(3, 5.0, kind, value));
        drain_all(&mut rig, 60);
        let outcomes: Vec<Outcome> =
            rig.finish_slots().iter().map(|summary| summary.ending.outcome).collect();
        assert_eq!(
            outcomes,
            [Outcome::Completed, Outcome::Completed, Outcome::Fault, Outcome::Completed],
            "{kind}"
        );
        assert!(off_s(&rig)[2] < if value.is_some() { 45.0 } else { 5.02 }, "{kind}");
        for slot in [0, 1, 3] {
            assert_near(rig.plant().bays()[slot].extremes().discharge_ah * 3600.0, 60.0, 0.5);
        }
    }
}

#[test]
fn a_board_fault_stops_every_slot_even_one_at_rest_and_one_reset_clears_it() {
    for (fault, words, within_s) in [
        (fault(5.0, "board-probe-open", None), "heatsink's", 0.03),
        (fault(5.0, "humidity-sensor-lost", None), "humidity sensor", 0.51),
        (fault(5.0, "board-heating", 1000.0), "heatsink reached", 25.0),
    ] {
        let mut rig = four(&fault);
        for (test, slot) in
            [load(100.0), load(100.0), charge("1A"), plan("Rest for 100 s")].into_iter().zip(1..)
        {
            rig.start_in(slot, test).unwrap();
        }
        for summary in rig.finish_slots() {
            assert!(
                summary.ending.outcome == Outcome::Fault && summary.ending.cause.contains(words),
                "{}",
                summary.ending.reason()
            );
        }
        assert!(
            off_s(&rig).iter().all(|&off_s| off_s < 5.0 + within_s),
            "{words}: {:?}",
            off_s(&rig)
        );
        assert!(rig.session.stations().iter().all(|station| station.fault().is_some()));
        rig.session.reset_slot(2);
        assert!(rig.session.stations().iter().all(|station| station.fault().is_none()));
    }
}

#[test]
fn a_cell_goes_in_and_another_is_stopped_while_the_rest_run_undisturbed() {
    let cells = ["soc = 0.6", "soc = 0.6", "soc = 0.6\nabsent = true"];
    let mut rig =
        Rig::holding("quad", "", "nmc-18650", &cells, &fault_in(3, 10.0, "cell-inserted", None));
    for slot in [1, 2] {
        rig.start_in(slot, plan("Discharge at 1 A for 30 s")).unwrap();
    }
    assert!(rig.start_in(3, dual_pulse()).unwrap_err().cause.contains("no cell"));
    assert!(rig.start_in(1, dual_pulse()).unwrap_err().cause.contains("already"));
    rig.wait(12.0);
    rig.start_in(3, dual_pulse()).unwrap();
    rig.session.stop_slot(2);
    let summaries = rig.finish_slots();
    assert_eq!(
        summaries.iter().map(|summary| summary.ending.outcome).collect::<Vec<_>>(),
        [Outcome::Completed, Outcome::Stopped, Outcome::Completed]
    );
    assert_near(rig.truth().discharge_ah * 3600.0, 30.0, 0.3);
    assert!(summaries[0].events.len() == 1 && off_s(&rig)[1] < 12.2);
}

#[test]
fn a_hot_cell_warms_its_neighbours_and_they_hold_their_temperature() {
    let cells = ["soc = 0.1\ncapacity_ah = 5"; 4];
    let mut rig = Rig::holding(
        "quad",
        "ambient_c = 30",
        "lipo-1250",
        &cells,
        &fault_in(2, 0.0, "internal-heating", 6.0),
    );
    rig.profile.capacity_ah = 5.0;
    for slot in [1, 4] {
        rig.start_in(slot, charge("3A")).unwrap();
    }
    rig.wait(1200.0);
    let (beside, far) = (rig.plant().bays()[0].extremes(), rig.plant().bays()[3].extremes());
    assert!(beside.charge_ah < 0.8 * far.charge_ah, "{beside:?} {far:?}");
    assert!(beside.max_loaded_c < Some(38.0));
}

#[test]
fn every_slot_resumes_in_its_own_log_after_the_board_resets() {
    for by_itself in [true, false] {
        let mut rig = four(&fault(8.0, "device-reset", None));
        rig.session.set_auto_resume(by_itself);
        drain_all(&mut rig, 20);
        if !by_itself {
            assert!(rig.finish_slots().iter().all(|summary| summary.resumable));
            for slot in 1..=4 {
                let run =
                    Unfinished::latest(rig.folder.path(), rig.session.first().slot().board(), slot);
                rig.session.resume(run.unwrap()).unwrap();
            }
        }
        for (summary, bay) in rig.finish_slots().iter().zip(rig.plant().bays()) {
            assert_eq!(summary.ending.outcome, Outcome::Completed, "{}", summary.ending.reason());
            assert_near(bay.extremes().discharge_ah * 3600.0, 20.0, 0.4);
        }
        assert_eq!(rig.folder.path().read_dir().unwrap().count(), 4);
    }
}

#[test]
fn the_buzzer_tells_a_finish_from_a_fault_and_falls_silent() {
    let sounded_s = |more: &str, reset: bool| {
        let mut rig = four(more);
        rig.start_in(2, plan("Discharge at 1 A for 2 s")).unwrap();
        let mut sounded_s = 0.0;
        while rig.now_s() < 60.0 {
            let before_s = rig.now_s();
            rig.session.poll();
            sounded_s += f64::from(rig.plant().pins().buzzer) * (rig.now_s() - before_s);
            if reset && (3.0..3.02).contains(&rig.now_s()) {
                rig.session.reset();
            }
        }
        sounded_s
    };
    assert_near(sounded_s("", false), 0.2, 0.05);
    assert_near(sounded_s(&fault_in(2, 1.0, "probe-open", None), false), 15.5, 1.0);
    assert_near(sounded_s(&fault_in(2, 1.0, "fuse-blown", None), false), 15.5, 1.0);
    assert!(sounded_s(&fault_in(2, 1.0, "probe-open", None), true) < 1.5);
}

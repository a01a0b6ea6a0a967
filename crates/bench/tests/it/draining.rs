use cellbench_bench::Summary;
use cellbench_engine::{DisposalResult, DisposalVerdict, Dispose, Outcome, Profile, Test};
use cellbench_protocol::Holder;

use crate::rig::*;

fn dispose(limit_s: f64) -> Test {
    let mut test = Dispose::default();
    test.time_limit_s = limit_s;
    Test::Dispose(test)
}

fn found(summary: &Summary) -> &DisposalResult {
    summary.results[0].results.disposal.as_ref().unwrap()
}

#[test]
fn it_takes_ten_branches_at_three_volts_and_six_at_five_and_shares_them_out() {
    for (cell, cells, most) in [
        ("nimh-aa", &["soc = 1", "soc = 1"][..], 10),
        ("usb-bank", &[""], 6),
        ("nmc-18650", &["soc = 1"], 7),
    ] {
        let (mut rig, mut highest, mut used) = (Rig::disposal(cell, cells, ""), 0, [0; 10]);
        let summary = rig.watch(dispose(90.0), Outcome::Completed, |_, _, plant| {
            highest = highest.max(plant.pins().branches.count_ones());
            (0..10)
                .for_each(|branch| used[branch] += u32::from(plant.pins().branches >> branch & 1));
        });
        assert_eq!(
            (highest, found(&summary).verdict),
            (most, DisposalVerdict::NotDrained),
            "{cell}"
        );
        assert!(rig.truth().max_discharge_a <= 3.0);
        assert!(used.iter().min().unwrap() * 5 > used.iter().max().unwrap() * 4, "{used:?}");
    }
}

#[test]
fn the_readings_are_within_one_percent_and_two_degrees() {
    let mut rig = Rig::disposal("nmc-18650", &["r0_ohm = 0.2"], "");
    rig.start(dispose(600.0)).unwrap();
    let (mut checked, mut steady) = (0, (0, 0));
    while rig.now_s() < 200.0 {
        rig.session.poll();
        let (read, truth, branches) =
            (rig.session.first().latest(), rig.cell(), rig.plant().pins().branches);
        steady = (branches, if branches == steady.0 { steady.1 + 1 } else { 0 });
        if let Some(mean) = read.mean().filter(|_| steady.1 > 3 && branches != 0) {
            assert_near(mean.voltage_v / truth.voltage_v, 1.0, 0.01);
            assert_near(mean.current_a / truth.current_a, 1.0, 0.01);
            assert_near(read.cell_c.unwrap(), truth.temperature_c, 2.0);
            checked += 1;
        }
    }
    assert!(checked > 10_000);
}

#[test]
fn the_battery_and_the_bank_are_held_at_their_limits() {
    for keys in [
        "r0_ohm = 0.35\ncooling_w_per_k = 0.025",
        "r0_ohm = 0.5\nheat_capacity_j_per_k = 12\ncooling_w_per_k = 0.01",
        "r0_ohm = 0.5\nheat_capacity_j_per_k = 12\ncooling_w_per_k = 0.01\ntemperature_c = 47",
    ] {
        let mut rig = Rig::disposal("nmc-18650", &[keys], WORST_PROBE);
        rig.run(dispose(1200.0), Outcome::Completed);
        assert_near(rig.truth().max_loaded_c.unwrap(), 48.9, 1.1);
    }
    let mut rig = Rig::on("disposal", "usb-bank", "ambient_c = 40\n[[cell]]\npreset = 'usb-bank'");
    rig.run(dispose(900.0), Outcome::Completed);
    assert_near(rig.truth().max_board_c, 58.0, 2.0);
}

#[test]
fn it_drains_again_after_a_rebound_and_gives_its_evidence() {
    let mut rig = Rig::disposal("nmc-18650", &["capacity_ah = 0.2"], "");
    let summary = rig.run(dispose(1e5), Outcome::Completed);
    let (result, text) = (found(&summary), summary.ending.reason());
    assert!(result.verdict == DisposalVerdict::Drained && result.passes > 1, "{result:?}");
    assert!(text.starts_with("Drained") && text.contains("recycling") && !text.contains("safe"));
    assert!(rig.now_s() - rig.truth().last_current_s.unwrap() >= 1800.0);
    assert!(rig.cell().voltage_v < 0.5);
    assert_near(result.rested_v[0].unwrap(), rig.cell().voltage_v, 0.01);
}

#[test]
fn the_weaker_of_a_pair_is_never_reversed_and_both_are_drained() {
    for (cell, socs) in [("nimh-aaa", [0.9, 0.1]), ("alkaline-aa", [0.3, 1.0])] {
        let [lower, upper] = socs.map(|soc| format!("capacity_ah = 0.1\nsoc = {soc}"));
        let mut rig = Rig::disposal(cell, &[&lower, &upper], "");
        let summary = rig.run(dispose(1e5), Outcome::Completed);
        assert_eq!(found(&summary).verdict, DisposalVerdict::Drained);
        assert!(rig.truth().min_loaded_v.unwrap() >= 0.0);
        assert!(rig.plant().truths().all(|cell| cell.voltage_v < 0.5));
        assert!(columns(&summary)["Cell 2 Voltage / V"].iter().any(|volts| *volts > 1.0));
    }
}

#[test]
fn a_power_bank_that_switches_off_is_not_called_drained() {
    let summary =
        Rig::disposal("usb-bank", &["capacity_ah = 0.1"], "").run(dispose(1e5), Outcome::Completed);
    assert_eq!(found(&summary).verdict, DisposalVerdict::SwitchedOff);
    assert!(summary.ending.cause.contains("still holds charge"));

    let mut weak = Rig::disposal("usb-bank", &["capacity_ah = 0.1\nprotection_a = 1.2"], "");
    assert!(events_with(&weak.run(dispose(1e5), Outcome::Completed), "Going on with fewer") > 0);
    assert!(weak.cell().soc < 0.05);
}

#[test]
fn a_battery_that_is_cut_off_is_not_called_drained() {
    for (keys, more) in [
        ("", fault(5.0, "cell-removed", None)),
        ("capacity_ah = 0.05\nprotection_v = 2.5", String::new()),
    ] {
        let summary = Rig::disposal("nmc-18650", &[keys], &more).run(dispose(1e5), Outcome::Fault);
        assert!(summary.results[0].results.disposal.is_none());
    }
}

#[test]
fn a_dead_branch_is_named_and_worked_around() {
    for at_s in [0.0, 5.0] {
        let mut rig = Rig::disposal("nmc-18650", &[""], &fault(at_s, "branch-dead", 4.0));
        let summary = rig.run(dispose(60.0), Outcome::Completed);
        assert_eq!(found(&summary).dead_branches, [4]);
        assert_eq!(events_with(&summary, "Branch 4 draws no current"), 1);
        assert!(rig.truth().discharge_ah * 60.0 > 2.5);
    }
}

#[test]
fn a_stuck_branch_isolates_the_battery() {
    // One that sticks while it is on shows when its turn to go off comes.
    for (at_s, branch, within_s) in [(0.0, 3.0, 1.5), (2.0, 10.0, 0.1), (2.0, 7.0, 30.0)] {
        let mut rig = Rig::disposal("nmc-18650", &[""], &fault(at_s, "switch-stuck-on", branch));
        let text = rig.run(dispose(60.0), Outcome::Fault).ending.reason();
        assert!(text.contains("stuck") || text.contains("switch"), "{text}");
        assert!(rig.truth().last_current_s.unwrap() < at_s + within_s, "{text}");
    }
}

#[test]
fn what_cannot_be_drained_is_refused() {
    assert!(Rig::new("nmc-18650", "").refusal(dispose(60.0)).contains("no resistor bank"));
    assert!(
        Rig::disposal("nmc-18650", &[], "").refusal(dispose(60.0)).contains("no battery is there")
    );
    assert!(
        Rig::disposal("nmc-18650", &["reversed = true"], "")
            .refusal(dispose(60.0))
            .contains("reversed")
    );
    let mut rig = Rig::disposal("nmc-18650", &[""], "");
    assert!(rig.refusal(dual_pulse()).contains("no adjustable current sink"));
    let mut request = rig.request(dispose(60.0));
    request.input = Some(Holder::Aa);
    assert!(rig.session.start(&request).unwrap_err().cause.contains("does not go in the AA pair"));
    rig.profile = Profile::built_in("alkaline-aa").unwrap();
    assert!(rig.refusal(dispose(60.0)).contains("no battery is there"));
}

#[test]
fn a_cell_of_high_resistance_is_kept_out_of_series() {
    for ohms in [4, 8, 20, 80] {
        let weak = format!("capacity_ah = 0.05\nsoc = 0.1\nr0_ohm = {ohms}");
        let mut rig = Rig::disposal("alkaline-aa", &[&weak, "capacity_ah = 0.05"], "");
        rig.run(dispose(60.0), Outcome::Completed);
        assert!(rig.truth().min_loaded_v.unwrap() > 0.0, "{ohms}");
    }
}

#[test]
fn a_pair_with_a_reversed_cell_is_not_called_drained() {
    let mut rig = Rig::disposal("alkaline-aa", &["capacity_ah = 0.02", "reversed = true"], "");
    let summary = rig.run(dispose(1e5), Outcome::Completed);
    assert_eq!(
        (found(&summary).verdict, found(&summary).rested_v[1]),
        (DisposalVerdict::OneDrained, None)
    );
    assert_eq!(rig.plant().truths().last().unwrap().soc, 1.0);
}

#[test]
fn a_resumed_drain_remembers_a_cell_that_reads_nothing() {
    for (cell, count, at_s) in [("alkaline-aa", 2, 250.0), ("nmc-18650", 1, 500.0)] {
        let mut rig = Rig::disposal(
            cell,
            &["capacity_ah = 0.05"; 2][..count],
            &fault(at_s, "device-reset", None),
        );
        rig.session.set_auto_resume(true);
        assert_eq!(
            found(&rig.run(dispose(1e5), Outcome::Completed)).verdict,
            DisposalVerdict::Drained
        );
        assert!(rig.plant().truths().all(|cell| cell.voltage_v < 0.5));
    }
}

#[test]
fn a_tiny_cell_stays_inside_the_limit_in_any_room() {
    for room_c in [25, 33, 35, 41] {
        let cell = "preset = 'lipo-1250'\nr0_ohm = 0.6\nheat_capacity_j_per_k = 4\ncooling_w_per_k = 0.015";
        let mut rig = Rig::on(
            "disposal",
            "lipo-1250",
            &format!("ambient_c = {room_c}\n{WORST_PROBE}[[cell]]\n{cell}"),
        );
        rig.run(dispose(300.0), Outcome::Completed);
        assert_near(rig.truth().max_loaded_c.unwrap(), 48.9, 1.1);
    }
}

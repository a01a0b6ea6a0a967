use cellbench_engine::resistance::Method;
use cellbench_engine::{Charge, Cycle, Outcome, Storage, Test};
use cellbench_record::{Analysis, Hints, Table, Watch};

use super::{LOADS, Rig, assert_says};
use crate::rig::{assert_near, capacity, charge, columns, dual_pulse, events_with, fault, plan};

#[test]
fn every_load_counts_an_hour_within_0_3_percent_and_ends_at_its_cutoff() {
    for board in LOADS.into_iter().chain(["ebc-a40l", "ebc-a10h", "ebc-a05", "px100"]) {
        let mut rig = Rig::new(board, 1.0, "[hardware]\nremote_sense = true");
        let summary = rig.run(capacity("1C", |_| {}), Outcome::Completed);
        let result = &summary.results[0];
        assert_near(-result.results.capacity.unwrap().ah / rig.metered_ah(), 1.0, 0.003);
        let true_wh = rig.truth().through_leads().discharge_wh;
        assert_near(result.totals.discharge_wh / true_wh, 1.0, 0.008);
        assert_near(rig.truth().extremes().min_loaded_v.unwrap(), 3.0, 0.01);
        assert_eq!(summary.warnings, [""; 0], "{board}");
    }
}

#[test]
fn a_log_analyses_to_its_runs_totals() {
    for board in LOADS {
        let mut rig = Rig::new(board, 0.8, &fault(100.0, "unplug", 100.0));
        rig.session.set_auto_resume(true);
        let summary = rig.run(
            plan("Repeat 9 times\nDischarge at 1 A for 50 s\nRest for 5 s\nEnd"),
            Outcome::Completed,
        );
        let table = Table::open(&summary.logs[0], &Hints::default(), &Watch::default()).unwrap();
        let analysis = Analysis::of(&table, &Watch::default()).unwrap();
        assert_near(analysis.totals.discharge_ah, summary.results[0].totals.discharge_ah, 1e-6);
        assert_near(analysis.totals.discharge_wh, summary.results[0].totals.discharge_wh, 1e-6);
        assert!(columns(&summary)["Current / A"].iter().all(|amps| *amps <= 0.0));
    }
}

#[test]
fn a_report_that_breaks_into_an_answer_and_a_damaged_line_change_no_result() {
    for (board, kind, value) in [
        ("dl24", "report-in-reply", None),
        ("dl24", "link-noise", Some(0.0005)),
        ("kel103", "link-noise", Some(0.002)),
        ("ebc-a20", "link-noise", Some(0.002)),
    ] {
        let mut rig = Rig::new(board, 0.4, &fault(0.0, kind, value));
        let summary = rig.run(capacity("1C", |_| {}), Outcome::Completed);
        assert_near(summary.results[0].totals.net_ah() / rig.metered_ah(), 1.0, 0.003);
        assert!(rig.truth().extremes().min_loaded_v.unwrap() < 3.07, "{board}");
    }
}

#[test]
fn a_constant_power_is_the_instruments_own_or_is_made_by_changing_the_current() {
    for (board, watts) in [("ebc-a20", 6.0), ("ebc-a20", 5.5), ("dl24", 6.0)] {
        let mut rig = Rig::new(board, 1.0, "");
        rig.run(plan(&format!("Discharge at {watts} W for 1 h")), Outcome::Completed);
        assert_near(rig.truth().through_leads().discharge_wh / watts, 1.0, 0.01);
    }
}

#[test]
fn a_timed_step_lasts_its_time_to_within_one_reading() {
    for board in LOADS {
        let mut rig = Rig::new(board, 0.8, "");
        rig.run(
            plan("Repeat 5 times\nDischarge at 1 A for 30 s\nRest for 5 s\nEnd"),
            Outcome::Completed,
        );
        let each_s = rig.truth().through_leads().discharge_ah * 3600.0 / 5.0;
        assert!((29.5..32.5).contains(&each_s), "{board}: {each_s}");
    }
}

#[test]
fn a_tester_and_a_supply_each_fill_a_cell_and_stay_at_its_voltage() {
    for board in ["ebc-a20", "ebc-a40l", "riden"] {
        let mut rig = Rig::new(board, 0.01, "");
        let summary = rig.run(Test::Charge(Charge::default()), Outcome::Completed);
        assert!(rig.truth().truth().soc > 0.97, "{board}");
        assert_near(rig.truth().extremes().max_charging_v.unwrap(), 4.2, 0.01);
        assert_near(summary.results[0].totals.net_ah() / rig.metered_ah(), 1.0, 0.003);
        assert_eq!(summary.warnings, [""; 0], "{board}");
    }
}

#[test]
fn a_full_cell_ends_its_charge_at_once() {
    for board in ["ebc-a20", "riden"] {
        let mut rig = Rig::new(board, 0.999, "");
        rig.run(Test::Charge(Charge::default()), Outcome::Completed);
        assert!(rig.truth().through_leads().charge_ah < 0.01);
    }
}

#[test]
fn each_riden_gets_its_current_in_its_own_unit() {
    for model in [60062, 60065, 60121, 60125, 60181, 60241] {
        let mut rig = Rig::new("riden", 0.3, &format!("[hardware]\nmodel = {model}"));
        rig.run(plan("Charge at 1.2 A for 1 min"), Outcome::Completed);
        assert_near(rig.truth().extremes().max_charge_a, 1.2, 0.01);
    }
}

#[test]
fn a_supply_and_a_load_cycle_a_cell_and_are_never_on_together() {
    for board in ["riden+dl24", "riden+ebc-a20", "riden+kel103", "ebc-a20"] {
        let mut rig = Rig::new(
            board,
            0.9,
            &format!("capacity_ah = 0.6\n{}", fault(100.0, "stop-ignored", 2.0)),
        );
        let mut test = Cycle::default();
        test.cycles = 2;
        test.rest_s = 1.0;
        let summary = rig.run(Test::Cycle(test), Outcome::Completed);
        let cycles = &summary.results[0].results.cycles;
        assert_near(cycles[1].totals.discharge_ah, 0.56, 0.03);
        assert_near(cycles[1].coulombic_efficiency.unwrap(), 1.0, 0.02);
    }
}

#[test]
fn storage_is_reached_from_whichever_side_the_instrument_can() {
    for (board, soc) in
        [("dl24", 0.9), ("kel103", 0.55), ("ebc-a20", 0.9), ("ebc-a20", 0.1), ("riden", 0.1)]
    {
        let mut rig = Rig::new(board, soc, "");
        rig.run(Test::Storage(Storage::default()), Outcome::Completed);
        assert_near(rig.truth().truth().voltage_v, 3.7, 0.03);
    }
}

#[test]
fn two_held_currents_give_the_resistance_within_their_uncertainty() {
    for board in LOADS.into_iter().chain(["ebc-a05"]) {
        for cell in ["nmc-18650", "alkaline-aa", "lead-12v"] {
            let mut rig = Rig::of(
                board,
                cell,
                &format!("[hardware]\nremote_sense = true\n[[cell]]\npreset = '{cell}'\nsoc = 0.8"),
            );
            let summary = rig.run(dual_pulse(), Outcome::Completed);
            let report = summary.results[0].resistance.as_ref().unwrap();
            let true_ohm = rig.truth().true_resistance(report.pulse_s);
            assert_near(report.resistance_ohm, true_ohm, report.uncertainty_ohm);
            // The A05's 30 W allow it only small currents at 12 V.
            let share = if (board, cell) == ("ebc-a05", "lead-12v") { 0.1 } else { 0.08 };
            assert!(
                report.uncertainty_ohm < share * true_ohm,
                "{board} {cell}: {}",
                report.headline()
            );
            assert_eq!(report.measured_by, Method::HeldCurrents);
            assert_says(&report.method(), "Two held currents");
        }
    }
}

#[test]
fn a_weak_cell_gets_a_lower_current_and_a_load_without_sense_wires_says_so() {
    let mut rig =
        Rig::of("dl24", "alkaline-aa", "[[cell]]\npreset = 'alkaline-aa'\nr0_ohm = 3\nrc = []");
    let summary = rig.run(dual_pulse(), Outcome::Completed);
    assert_says(
        summary.results[0].resistance.as_ref().unwrap().lowered.as_ref().unwrap(),
        "cannot deliver more",
    );
    assert!(rig.truth().extremes().min_loaded_v.unwrap() > 0.3);

    let summary = Rig::new("kel103", 0.8, "").run(dual_pulse(), Outcome::Completed);
    assert_says(&summary.warnings[0], "includes the leads");
    assert_eq!(summary.results[0].resistance.as_ref().unwrap().health, None);
}

#[test]
fn batteries_of_several_cells_are_measured_and_charged_as_a_whole() {
    for (profile, cells, cutoff_v) in [
        ("lead-12v", "preset = 'lead-12v'", 10.5),
        ("tool-18v", "preset = 'tool-18v'", 15.0),
        ("3s:lipo-1250", "preset = 'lipo-1250'\nseries = 3", 9.6),
    ] {
        let mut rig = Rig::of("riden+dl24", profile, &format!("[[cell]]\n{cells}\nsoc = 0.7"));
        let test = capacity("0.5C", |test| test.charge_first = Some(Charge::default()));
        let summary = rig.run(test, Outcome::Completed);
        assert_eq!(events_with(&summary, "not watched one by one"), 1);
        let found = summary.results[0].results.capacity.unwrap();
        assert!(
            found.from_full && (88.0..101.0).contains(&found.percent_of_rating),
            "{profile}: {found:?}"
        );
        let truth = rig.truth().extremes();
        assert_near(truth.min_loaded_v.unwrap(), cutoff_v, 0.03);
        assert_near(truth.max_charging_v.unwrap(), rig.profile.charge_v, 0.04);
    }
}

#[test]
fn a_slow_nickel_charge_checks_the_cell_first() {
    let nickel = |preset: &str| {
        let mut rig =
            Rig::of("ebc-a20", "nimh-aa", &format!("[[cell]]\npreset = '{preset}'\nsoc = 0.4"));
        let Test::Charge(mut test) = charge("0.1C") else { unreachable!() };
        test.time_limit_s = Some(600.0);
        rig.start(Test::Charge(test)).unwrap();
        let summary = rig.session.run_to_end().unwrap();
        let charged_ah = rig.truth().through_leads().charge_ah;
        (summary.ending, charged_ah)
    };
    assert_near(nickel("nimh-aa").1, 0.032, 0.002);
    let (ending, charged_ah) = nickel("alkaline-aa");
    assert_says(&ending.cause, "alkaline");
    assert_eq!(charged_ah, 0.0);
}

#[test]
fn a_heavy_discharge_without_sense_wires_warns_that_its_result_is_low() {
    for (hardware, current, is_warned) in
        [("", "2C", true), ("", "0.1C", false), ("[hardware]\nremote_sense = true\n", "2C", false)]
    {
        let scenario = format!("{hardware}[[cell]]\npreset = 'nmc-18650'\nsoc = 0.4");
        let summary = Rig::of("kel103", "nmc-18650", &scenario)
            .run(capacity(current, |_| {}), Outcome::Completed);
        assert_eq!(summary.warnings.join(" ").contains("a cut-off comes early"), is_warned);
    }
}

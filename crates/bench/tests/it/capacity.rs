use cellbench_engine::{Charge, Cycle, Outcome, Storage, Test};

use crate::rig::*;

/// A straight line from 3.0 to 4.2 V behind 50 mΩ, so that every answer has a closed form.
const LINEAR: &str = "capacity_ah = 0.2\nocv = [[0, 3.0], [1, 4.2]]\nr0_ohm = 0.05\nrc = []\n";

fn linear(more: &str) -> Rig {
    let mut rig = Rig::new("nmc-18650", &format!("{LINEAR}{more}"));
    rig.profile.capacity_ah = 0.2;
    rig
}

#[test]
fn capacity_and_energy_match_the_closed_form_and_the_truth() {
    let mut rig = linear("");
    let summary = rig.run(capacity("1A", |test| test.cutoff_v = Some(3.25)), Outcome::Completed);
    let found = summary.results[0].results.capacity.unwrap();
    // It ends at an open-circuit 3.3 V, three quarters down, at a mean 3.7 V on the terminals.
    assert_near(found.ah, 0.15, 0.0012);
    assert_near(found.wh, 0.15 * 3.7, 0.005);
    assert_near(found.percent_of_rating, 75.0, 0.6);
    assert_near(found.ah / rig.truth().discharge_ah, 1.0, 0.003);
    assert_near(rig.truth().min_loaded_v.unwrap(), 3.25, 0.006);
}

#[test]
fn each_current_is_held_within_a_second_of_its_step() {
    for (seed, sensor) in (0..8).zip(["ina228", "ina226"].into_iter().cycle()) {
        let mut rig =
            Rig::seeded(seed, "nmc-18650", &format!("soc = 0.5\n[hardware]\nsensor = '{sensor}'"));
        let amps: [f64; 8] = [-3.0, -0.005, 0.005, 3.0, 0.1, -0.1, -1.0, 1.0];
        let lines = amps.map(|a| {
            format!("{} at {} A for 3 s\n", if a > 0.0 { "Charge" } else { "Discharge" }, a.abs())
        });
        rig.start(plan(&lines.concat())).unwrap();
        for (number, set_a) in (1..).zip(amps) {
            while rig.session.first().run().unwrap().current_step().0 < number {
                rig.session.poll();
            }
            rig.wait(1.0);
            for _ in 0..100 {
                assert_near(rig.cell().current_a, set_a, (0.01 * set_a.abs()).max(0.002));
                rig.session.poll();
            }
        }
        rig.finish(Outcome::Completed);
        assert!(rig.truth().max_discharge_a.max(rig.truth().max_charge_a) < 3.03);
    }
}

#[test]
fn power_and_resistance_are_held_as_the_voltage_falls() {
    for load in ["4W", "3.5 ohm"] {
        let mut rig = linear("");
        rig.watch(capacity(load, |_| {}), Outcome::Completed, |_, cell, plant| {
            if plant.time().as_secs() > 1
                && cell.voltage_v > 3.01
                && cell.current_a != 0.0
                && cell.soc > 0.1
            {
                let ratio = if load == "4W" {
                    cell.voltage_v * -cell.current_a / 4.0
                } else {
                    cell.voltage_v / -cell.current_a / 3.5
                };
                assert_near(ratio, 1.0, 0.01);
            }
        });
        assert!(rig.cell().soc < 0.1);
    }
}

#[test]
fn pulses_on_the_way_give_resistance_against_charge_and_the_current_comes_back() {
    for (amps, noise) in
        [(2.0, String::new()), (0.4, String::new()), (2.0, fault(0.0, "current-noise", 0.01))]
    {
        let mut rig = Rig::new("nmc-18650", &format!("capacity_ah = 0.3\n{noise}"));
        rig.profile.capacity_ah = 0.3;
        rig.start(capacity(&format!("{amps}A"), |test| test.pulse_every = Some(0.2))).unwrap();
        let mut seen = 0;
        while let Some(run) = rig.session.first().run() {
            if let Some(point) = run.results().resistances.get(seen).copied() {
                assert_near(
                    point.resistance_ohm,
                    rig.plant().true_resistance(0.1).unwrap(),
                    point.uncertainty_ohm.max(0.0005) * 1.5,
                );
                assert_near(point.soc, rig.cell().soc, 0.02);
                rig.wait(1.0);
                assert_near(rig.cell().current_a, -amps, 0.05);
                seen += 1;
            }
            rig.session.poll();
        }
        assert_eq!(seen, 5);
    }
}

#[test]
fn a_hot_discharge_is_held_under_its_temperature_with_the_fan_on() {
    let mut rig = Rig::new(
        "nmc-18650",
        &format!(
            "capacity_ah = 0.5\nr0_ohm = 0.2\nrc = []\nheat_capacity_j_per_k = 10\ncooling_w_per_k = 0.015\n{WORST_PROBE}"
        ),
    );
    let (mut switchings, mut fan) = (0, false);
    let summary = rig.watch(
        capacity("3A", |test| test.cutoff_v = Some(2.8)),
        Outcome::Completed,
        |_, _, plant| {
            switchings += u32::from(std::mem::replace(&mut fan, plant.pins().fan) != fan);
        },
    );
    assert_near(rig.truth().max_loaded_c.unwrap(), 47.5, 1.0);
    assert!(summary.ending.cause.contains("The current was less than set"));
    assert_eq!(
        (
            switchings,
            events_with(&summary, "Lowering the current"),
            events_with(&summary, "Paused")
        ),
        (2, 1, 0)
    );
}

#[test]
fn an_empty_cell_is_refused_and_a_time_limit_is_no_capacity() {
    assert!(
        Rig::new("nmc-18650", "soc = 0.01")
            .refusal(capacity("1A", |_| {}))
            .contains("already empty")
    );
    let summary = Rig::new("nmc-18650", "")
        .run(capacity("1A", |test| test.time_limit_s = Some(30.0)), Outcome::Completed);
    assert!(
        summary.ending.cause.contains("time limit of 30 s")
            && summary.results[0].results.capacity.is_none()
    );
}

#[test]
fn two_milliamps_after_the_cut_off_open_the_master_and_ask_for_the_cell() {
    let mut rig = linear(&format!("soc = 0.1\n{}", fault(5.0, "sink-leak", 0.002)));
    let reason = rig.run(capacity("1A", |_| {}), Outcome::Fault).ending.reason();
    assert!(
        reason.contains("mA flows with every load and charger off")
            && reason.contains("Remove the cell"),
        "{reason}"
    );
    assert_eq!(rig.cell().current_a, 0.0);
}

#[test]
fn a_fuse_that_blows_during_a_discharge_is_a_fault() {
    let mut rig = linear(&fault(5.0, "fuse-blown", None));
    assert!(
        rig.run(capacity("1A", |_| {}), Outcome::Fault).ending.cause.contains("No current flows")
    );
    assert_near(rig.truth().last_energised_s.unwrap(), 5.5, 0.5);
}

#[test]
fn storage_leaves_the_cell_resting_at_its_target_from_either_side() {
    for (cell, soc, target_v) in [
        ("nmc-18650", 0.65, 3.7),
        ("lipo-1250", 0.25, 3.7),
        ("lfp-18650", 0.2, 3.25),
        ("nimh-aaa", 0.6, 1.28),
    ] {
        let mut rig = Rig::new(cell, &format!("soc = {soc}"));
        let summary = rig.run(Test::Storage(Storage::default()), Outcome::Completed);
        rig.wait(300.0);
        assert_near(rig.cell().voltage_v, target_v, 0.015);
        assert_near(summary.results[0].results.rested_v.unwrap(), target_v, 0.01);
    }
}

#[test]
fn a_cell_at_its_storage_voltage_is_left_alone() {
    let mut rig = linear("soc = 0.5833");
    rig.run(Test::Storage(Storage::default()), Outcome::Completed);
    assert_eq!(rig.truth().last_current_s, None);
}

#[test]
fn a_capacity_test_can_charge_first_and_finish_at_storage() {
    let mut rig = linear("soc = 0.5");
    let test = capacity("1A", |test| {
        let mut charge = Charge::default();
        charge.current = Some("1A".parse().unwrap());
        (test.charge_first, test.then_storage) = (Some(charge), true);
    });
    let found = rig.run(test, Outcome::Completed).results[0].results.capacity.unwrap();
    assert!(found.from_full);
    assert_near(found.ah, 0.2 * 1.15 / 1.2, 0.002);
    assert_near(rig.cell().voltage_v, 3.7, 0.01);
}

#[test]
fn cycling_reports_each_cycle_and_ends_on_the_count_or_on_fade() {
    for (cycles, expected) in [(2, 2), (50, 4)] {
        let mut rig = linear("soc = 0.9\nfade_per_cycle = 0.08");
        let mut test = Cycle::default();
        (test.cycles, test.until_share, test.rest_s) = (cycles, Some(0.82), 5.0);
        (test.load, test.charge.current) =
            (Some("2A".parse().unwrap()), Some("2A".parse().unwrap()));
        let summary = rig.run(Test::Cycle(test), Outcome::Completed);
        let found = &summary.results[0].results.cycles;
        assert_eq!((found.len(), found[0].coulombic_efficiency), (expected, None));
        assert_near(found[1].totals.discharge_ah / found[0].totals.discharge_ah, 0.93, 0.01);
        // The second charge refills what the first discharge left, and the cell fades as it gives it.
        assert_near(found[1].coulombic_efficiency.unwrap(), 0.965, 0.01);
        assert_near(
            found[1].energy_efficiency.unwrap() / found[1].coulombic_efficiency.unwrap(),
            3.55 / 3.74,
            0.01,
        );
        assert_eq!(*columns(&summary)["Cycle Count / 1"].last().unwrap(), expected as f64);
    }
}

#[test]
fn charge_and_time_left_are_shown_and_are_about_right() {
    for (soc, test) in [(0.5, capacity("1C", |_| {})), (0.5, charge("1C"))] {
        let mut rig = Rig::new("nmc-18650", &format!("soc = {soc}"));
        rig.start(test).unwrap();
        rig.wait(300.0);
        let (progress, then_s) = (rig.session.first().progress().unwrap(), rig.now_s());
        assert_near(progress.soc.unwrap(), rig.cell().soc, 0.02);
        rig.finish(Outcome::Completed);
        assert_near(progress.left_s / (rig.now_s() - then_s), 1.0, 0.3);
    }
}

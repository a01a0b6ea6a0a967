use cellbench_engine::quantity::Current;
use cellbench_engine::resistance::{Report, Settings, Verdict};
use cellbench_engine::{Outcome, Profile, Test};

use crate::rig::*;

fn plain(volts: f64, ohms: f64) -> String {
    format!("ocv = [[0, {volts}], [1, {volts}]]\nr0_ohm = {ohms}\nrc = []\n")
}

fn measure(rig: &mut Rig, test: Test) -> Report {
    rig.run(test, Outcome::Completed).results.remove(0).resistance.unwrap()
}

#[test]
fn a_fall_from_1485_to_1378_millivolts_is_214_milliohms() {
    let report = measure(&mut Rig::new("alkaline-aa", &plain(1.486_07, 0.214)), dual_pulse());
    assert_near(report.resistance_ohm, 0.214, 0.002);
    assert_near(report.base_v, 1.485, 0.003);
    assert_near(report.pulse_v, 1.378, 0.003);
    assert_eq!(report.health.unwrap().verdict, Verdict::Good);
}

#[test]
fn both_currents_are_truly_reached_on_fresh_and_spent_cells_and_the_worst_sinks() {
    for (volts, ohms, verdict) in
        [(1.6, 0.3, Verdict::Good), (1.3, 0.5, Verdict::Worn), (1.14, 1.2, Verdict::Poor)]
    {
        for (gain, offset, sensor) in [
            (-0.1, -0.015, "ina228"),
            (0.1, 0.015, "ina228"),
            (-0.1, 0.015, "ina226"),
            (0.1, -0.015, "ina226"),
        ] {
            let hardware = format!(
                "[hardware]\nsink_gain_error = {gain}\nsink_offset_a = {offset}\nsensor = '{sensor}'"
            );
            let mut rig = Rig::new("alkaline-aa", &(plain(volts, ohms) + &hardware));
            rig.start(dual_pulse()).unwrap();
            while rig.session.first().progress().unwrap().step.1 != "Baseline" {
                rig.session.poll();
            }
            rig.wait(0.5);
            assert_near(rig.plant().truth().unwrap().current_a, -0.005, 0.001);
            let report = rig.finish(Outcome::Completed).results.remove(0).resistance.unwrap();
            assert_near(rig.truth().max_discharge_a, 0.505, 0.005);
            assert_eq!((report.lowered, report.health.unwrap().verdict), (None, verdict));
        }
    }
}

#[test]
fn results_are_within_tolerance_in_five_seconds_and_the_uncertainty_covers_them() {
    let mut covered = 0;
    for seed in 0..100 {
        let ohms = 0.015 * (2.0f64 / 0.015).powf(f64::from(seed) / 99.0);
        let tau_s = [0.01, 0.04, 0.15, 0.5, 20.0][seed as usize % 5];
        let (r_ohm, cell) = (0.35 * ohms, if ohms < 0.15 { "nmc-18650" } else { "alkaline-aa" });
        let r0_ohm = ohms - r_ohm * (1.0 - f64::exp(-0.1 / tau_s));
        let more = format!(
            "soc = 0.9\nr0_ohm = {r0_ohm}\nrc = [{{ r_ohm = {r_ohm}, c_farad = {} }}]",
            tau_s / r_ohm
        );
        let mut rig = Rig::seeded(seed as u64, cell, &more);
        let report = measure(&mut rig, dual_pulse());
        assert_near(report.resistance_ohm, ohms, (0.01 * ohms).max(0.0005));
        assert!(
            rig.now_s() - 1.0 < 5.0 && report.uncertainty_ohm < (0.02 * ohms).max(0.001),
            "{report:?}"
        );
        covered += u32::from((report.resistance_ohm - ohms).abs() <= report.uncertainty_ohm);
    }
    assert!(covered >= 95, "{covered}");
}

#[test]
fn every_built_in_cell_is_measured_and_none_found_poor() {
    for cell in Profile::built_in_names() {
        let mut rig = Rig::new(cell, "soc = 0.8");
        let (report, truth) =
            (measure(&mut rig, dual_pulse()), rig.plant().true_resistance(0.1).unwrap());
        assert_near(report.resistance_ohm, truth, (0.01 * truth).max(0.0005));
        assert!(report.health.is_none_or(|health| health.verdict == Verdict::Good), "{cell}");
    }
}

#[test]
fn a_cell_that_cannot_deliver_gets_a_lower_pulse_and_stays_above_its_floor() {
    for (cell, volts, ohms, more) in [
        ("alkaline-aa", 1.0, 2.0, ""),
        ("alkaline-aa", 0.9, 25.0, ""),
        ("nmc-18650", 2.6, 0.5, ""),
        ("alkaline-aa", 1.5, 0.2, "[hardware]\nlead_ohm = 4"),
        ("alkaline-aa", 1.5, 0.2, "[hardware]\nlead_ohm = 2.6"),
        ("alkaline-aa", 1.5, 0.2, "[hardware]\nlead_ohm = 30"),
    ] {
        let mut rig = Rig::new(cell, &(plain(volts, ohms) + more));
        let report = measure(&mut rig, dual_pulse());
        assert_near(report.resistance_ohm, ohms, (0.01 * ohms).max(report.uncertainty_ohm));
        assert!(report.lowered.unwrap().contains("lowered from 505 mA"));
        assert!(rig.truth().min_loaded_v.unwrap() > rig.profile.floor_v);
    }
}

#[test]
fn the_lithium_method_draws_its_currents_for_its_times() {
    let mut rig = Rig::new("lipo-1250", "soc = 0.6");
    let report = measure(&mut rig, Test::Resistance(Settings::lithium()));
    assert_near(report.resistance_ohm, rig.plant().true_resistance(1.0).unwrap(), 0.0005);
    assert_near(rig.truth().max_discharge_a, 1.25, 0.0125);
    assert_near(rig.truth().discharge_ah * 3600.0, 0.25 * 10.0 + 1.25 * 1.0, 0.08);
}

#[test]
fn a_preset_is_lowered_to_the_board_and_a_typed_current_refused() {
    let mut rig = Rig::new("nmc-21700", "");
    let mut typed = Settings::dual_pulse();
    typed.pulse = Current::Amps(4.0);
    assert!(rig.refusal(Test::Resistance(typed)).contains("too much for this board"));
    let report = measure(&mut rig, Test::Resistance(Settings::lithium()));
    assert!(report.lowered.unwrap().contains("from 5 A to 3 A"));
    assert_near(rig.truth().max_discharge_a, 3.0, 0.03);
}

#[test]
fn noise_repeats_the_pulse_for_a_minute_at_most_and_then_warns() {
    let quiet = measure(&mut Rig::new("alkaline-aa", &plain(1.5, 0.3)), dual_pulse());
    for noise in [fault(1.0, "current-noise", 0.02), "[hardware]\nvoltage_noise_v = 0.005".into()] {
        let noisy =
            measure(&mut Rig::new("alkaline-aa", &(plain(1.5, 0.3) + &noise)), dual_pulse());
        assert!(noisy.pulses > quiet.pulses, "{noise}");
        assert_near(noisy.resistance_ohm, 0.3, 0.003);
    }
    let mut rig = Rig::new("nmc-18650", "soc = 0.8\n[hardware]\nvoltage_noise_v = 0.008");
    let summary = rig.run(dual_pulse(), Outcome::Completed);
    let report = summary.results[0].resistance.as_ref().unwrap();
    assert_near(
        report.resistance_ohm,
        rig.plant().true_resistance(0.1).unwrap(),
        report.uncertainty_ohm,
    );
    assert!(summary.warnings[0].contains("less exact"));
    assert_near(rig.truth().last_energised_s.unwrap(), 59.0, 1.0);
}

#[test]
fn low_resistances_are_within_tolerance_on_a_sensor_with_2_2_millivolts_of_noise() {
    let mut within = 0;
    for seed in 0..40 {
        let ohms = 0.015 * 20f64.powf(f64::from(seed) / 39.0);
        let (r_ohm, tau_s) = (0.3 * ohms, [0.01, 0.04, 0.15, 0.5, 20.0][seed as usize % 5]);
        let r0_ohm = ohms - r_ohm * (1.0 - f64::exp(-0.1 / tau_s));
        let more = format!(
            "soc = 0.9\nr0_ohm = {r0_ohm}\nrc = [{{ r_ohm = {r_ohm}, c_farad = {} }}]\n[hardware]\nvoltage_noise_v = 0.0022",
            tau_s / r_ohm
        );
        let mut rig = Rig::seeded(seed as u64, "nmc-18650", &more);
        let report = measure(&mut rig, dual_pulse());
        within += u32::from((report.resistance_ohm - ohms).abs() <= (0.01 * ohms).max(0.0005));
        assert!(rig.truth().last_energised_s.unwrap() < 60.0);
    }
    assert!(within >= 38, "{within}");
}

#[test]
fn the_largest_pulse_reads_a_third_of_a_milliohm_and_keeps_to_the_cell_and_the_board() {
    for seed in 0..10 {
        let mut rig = Rig::seeded(seed, "lfp-18650", &plain(3.3, 0.0003));
        let report = measure(&mut rig, Test::Resistance(Settings::largest_pulse()));
        assert_near(report.resistance_ohm, 0.0003, 0.15 * 0.0003);
        assert_near(rig.truth().max_discharge_a, 3.0, 0.03);
        assert_eq!(report.lowered, None);
    }
    for (cell, more) in
        [("nimh-aaa", ""), ("alkaline-aa", "soc = 0.05"), ("nmc-18650", "soc = 0.003")]
    {
        let mut rig = Rig::new(cell, more);
        let report = measure(&mut rig, Test::Resistance(Settings::largest_pulse()));
        assert_near(report.resistance_ohm / rig.plant().true_resistance(0.1).unwrap(), 1.0, 0.01);
        assert!(rig.truth().max_discharge_a < 1.01 * rig.profile.max_discharge_a);
        assert!(rig.truth().min_loaded_v.unwrap() > rig.profile.floor_v);
    }
}

#[test]
fn the_largest_pulse_keeps_a_base_current_that_was_given() {
    let mut settings = Settings::largest_pulse();
    settings.base = "100mA".parse().unwrap();
    let report = measure(&mut Rig::new("nmc-18650", ""), Test::Resistance(settings));
    assert_near(report.base_a, 0.1, 0.005);
}

#[test]
fn a_slow_or_damaging_link_changes_neither_the_pulse_nor_the_result() {
    for link in [
        fault(0.0, "link-noise", 0.0005),
        fault(1.62, "link-drop", 0.15),
        "[hardware]\nlink_delay_ms = 40".into(),
    ] {
        for seed in 0..5 {
            let mut rig = Rig::seeded(seed, "alkaline-aa", &link);
            let report = measure(&mut rig, dual_pulse());
            assert_near(
                report.resistance_ohm / rig.plant().true_resistance(0.1).unwrap(),
                1.0,
                0.01,
            );
            assert_near(rig.truth().max_discharge_a, 0.505, 0.005);
        }
    }
}

#[test]
fn cells_at_the_edge_of_their_floor_get_a_lower_pulse_and_no_trip() {
    let mut tight = Settings::dual_pulse();
    tight.floor_v = Some(1.31);
    for seed in 0..6 {
        assert!(
            measure(&mut Rig::seeded(seed, "alkaline-aa", "soc = 0"), dual_pulse())
                .lowered
                .is_some()
        );
        assert!(
            measure(
                &mut Rig::seeded(seed, "nimh-aa", "soc = 0.8"),
                Test::Resistance(tight.clone())
            )
            .lowered
            .is_some()
        );
    }
}

#[test]
fn long_pulses_are_repeated_only_on_a_recovered_cell() {
    let cell = "ocv = [[0, 4], [1, 4]]\nr0_ohm = 0.025\nrc = [{ r_ohm = 0.015, c_farad = 2000 }]\n[hardware]\nvoltage_noise_v = 0.002";
    let mut long = Settings::dual_pulse().with_most_pulses(3);
    long.pulse_s = 30.0;
    let report = measure(&mut Rig::new("nmc-21700", cell), Test::Resistance(long));
    assert_eq!(report.pulses, 3);
    assert_near(report.resistance_ohm, 0.034_48, 0.0005);
}

use cellbench_engine::Profile;
use cellbench_engine::grading::{Findings, Grade, Thresholds};

fn nmc() -> Profile {
    Profile::built_in("nmc-18650").unwrap()
}

fn judged(ah: Option<f64>, ohms: Option<f64>, loss: Option<f64>) -> (Option<Grade>, String) {
    let mut findings = Findings::default();
    findings.capacity_ah = ah;
    findings.resistance_ohm = ohms;
    findings.self_discharge_mv_per_day = loss;
    let found = Thresholds::usual(&nmc()).judge(findings);
    (found.grade, found.reasons.join(" "))
}

#[test]
fn a_cell_gets_the_worst_grade_that_any_figure_earns() {
    for (ah, ohms, loss, grade) in [
        (2.4, 0.07, 3.0, Grade::A),
        (2.39, 0.05, 0.0, Grade::B),
        (2.9, 0.071, 0.0, Grade::B),
        (1.95, 0.111, 0.0, Grade::C),
        (2.9, 0.04, 5.1, Grade::C),
        (1.49, 0.04, 0.0, Grade::Reject),
        (2.9, 0.151, 0.0, Grade::Reject),
        (2.9, 0.04, 7.1, Grade::Reject),
        (f64::NAN, 0.04, 0.0, Grade::Reject),
    ] {
        assert_eq!(judged(Some(ah), Some(ohms), Some(loss)).0, Some(grade), "{ah} {ohms} {loss}");
    }
}

#[test]
fn it_takes_a_capacity_to_pass_and_the_reason_never_shows_equal_figures() {
    assert_eq!(judged(None, Some(0.04), Some(0.0)), (None, String::new()));
    assert_eq!(judged(None, None, Some(20.0)).0, Some(Grade::Reject));
    let (_, reasons) = judged(Some(2.39996), Some(0.04), None);
    assert_eq!(reasons, "Its capacity of 2.39996 Ah is under the 2.4 Ah of grade A.");
}

#[test]
fn thresholds_come_back_from_their_file_for_every_kind_of_cell() {
    for name in Profile::all_built_in_names() {
        let profile = Profile::built_in(name).unwrap();
        let usual = Thresholds::usual(&profile);
        assert_eq!(Thresholds::parse(usual.to_toml().as_bytes(), &profile), Ok(usual), "{name}");
    }
    let own = Thresholds::parse(b"capacity_ah = [2, 1.8, 1]\nresistance_ohm = []", &nmc()).unwrap();
    assert_eq!((own.capacity_ah, own.resistance_ohm), (Some([2.0, 1.8, 1.0]), None));
}

#[test]
fn wrong_thresholds_are_refused_with_their_cause() {
    for (file, cause) in [
        ("capacity_ah = [2400, 2000, 1500]", "out of range"),
        ("resistance_ohm = [70, 110, 150]", "out of range"),
        ("capacity_ah = [1.5, 2.0, 2.4]", "asks more of a worse grade"),
        ("capacity_ah = [2,4, 2,0, 1,5]", "has 6 numbers"),
        ("least_arrival_v = 1.0", "out of range"),
        ("most_warming_k = nan", "out of range"),
        ("capacity = [2, 2, 2]", "capacity"),
    ] {
        let problem = Thresholds::parse(file.as_bytes(), &nmc()).unwrap_err();
        assert!(problem.cause.contains(cause), "{file}: {problem}");
    }
}

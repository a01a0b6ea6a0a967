use std::sync::Arc;

use cellbench_bench::{Session, Speed, load_profile};
use cellbench_engine::{Charge, Cycle, Guardian, Storage, Test, TestKind};

use super::{Rig, assert_says, bench};
use crate::rig::{capacity, charge, fault, plan};

#[test]
fn an_unknown_model_silence_and_garbage_are_each_named_and_energise_nothing() {
    for (board, more, cause) in [
        ("ebc-a20", "[hardware]\nmodel = 19".into(), "model number 13"),
        ("riden", "[hardware]\nmodel = 60301".into(), "model number 60301"),
        ("kel103", "[hardware]\nmodel = 2010".into(), "KEL2010"),
        ("ebc-a20", fault(0.0, "link-drop", 99.0), "Nothing on"),
        ("dl24", fault(0.0, "link-drop", 99.0), "Nothing on"),
        ("kel103", fault(0.0, "link-drop", 99.0), "Nothing on"),
        ("riden", fault(0.0, "link-drop", 99.0), "Nothing on"),
        ("dl24", fault(0.0, "link-noise", 0.9), "damaged"),
    ] {
        let bench = bench(board, &format!("[[cell]]\npreset = 'nmc-18650'\n{more}"));
        let problem = Session::simulate_instruments(Arc::clone(&bench), Speed::Max).err().unwrap();
        assert_says(&problem.cause, cause);
        assert_says(&problem.cure, "cellbench probe");
        assert_eq!(bench.lock().unwrap().extremes().last_energised_s, None);
    }
}

#[test]
fn what_is_beyond_an_instrument_is_refused_with_its_limit() {
    let usual = || Test::Charge(Charge::default());
    for (board, profile, test, cause) in [
        (
            "ebc-a05",
            "nmc-18650",
            capacity("6A", |_| {}),
            "too much for the EBC-A05. Stay at or under 5 A",
        ),
        ("ebc-a20", "nmc-18650", capacity("50mA", |_| {}), "Use at least 100 mA"),
        ("ebc-a20", "lead-12v", capacity("10A", |_| {}), "which takes 85 W"),
        ("ebc-a40l", "lead-12v", capacity("1A", |_| {}), "stands 5 V"),
        ("ebc-a20", "tool-18v", usual(), "charges up to 18 V"),
        ("ebc-a10h", "nmc-18650", usual(), "has no charger"),
        ("dl24", "nmc-18650", Test::Cycle(Cycle::default()), "has no charger"),
        ("dl24", "nmc-18650", capacity("1A", |test| test.then_storage = true), "has no charger"),
        (
            "dl24",
            "nmc-18650",
            capacity("1A", |test| test.pulse_every = Some(0.1)),
            "resistance pulse",
        ),
        ("dl24", "nmc-18650", Test::Storage(Storage::default()), "cannot charge it"),
        ("dl24", "nmc-18650", plan("Rest until 30 degC"), "probe"),
        ("kel103", "nmc-18650", plan("Discharge at 4 W for 1 min"), "constant-power"),
        (
            "ebc-a20",
            "nmc-18650",
            plan("Discharge at 1 A until 3.2 V\nHold at 3.2 V until 0.2 A"),
            "constant-voltage",
        ),
        ("riden", "nmc-18650", capacity("1A", |_| {}), "cannot discharge"),
        ("ebc-a20", "nimh-aa", usual(), "Only the computer could end"),
        ("riden+dl24", "nimh-aa", charge("0.25C"), "Only the computer could end"),
        ("riden", "nimh-aa", charge("0.1C"), "from an alkaline one"),
    ] {
        let mut rig =
            Rig::of(board, profile, &format!("[[cell]]\npreset = '{profile}'\nsoc = 0.2"));
        assert_says(&rig.refusal(test), cause);
    }
}

#[test]
fn an_empty_or_reversed_holder_and_a_wrong_count_of_cells_are_refused() {
    for board in ["ebc-a20", "riden"] {
        for keys in ["absent = true", "reversed = true"] {
            assert_says(
                &Rig::new(board, 0.5, keys).refusal(plan("Charge at 1 A for 1 min")),
                "no voltage on the terminals",
            );
        }
        let mut rig =
            Rig::of(board, "4s:nmc-18650", "[[cell]]\npreset = 'nmc-18650'\nseries = 5\nsoc = 0.5");
        assert_says(&rig.refusal(plan("Charge at 1 A for 1 min")), "above the 17.00 V");
    }
}

#[test]
fn a_charge_names_exactly_what_is_unguarded_and_needs_that_accepted() {
    let no_probe = fault(0.0, "probe-open", None);
    for (board, more, unguarded) in [
        ("ebc-a20", "", ["Nothing measures the cell's temperature", "has no timer"]),
        ("riden", "", ["nothing watches the cell's temperature", "cannot end a charge by itself"]),
        (
            "riden",
            &no_probe,
            ["Nothing measures the cell's temperature", "cannot end a charge by itself"],
        ),
    ] {
        let mut rig = Rig::new(board, 0.5, more);
        let mut request = rig.request(Test::Charge(Charge::default()));
        request.accept_unguarded = false;
        let problem = rig.session.start(&request).unwrap_err();
        unguarded.iter().for_each(|part| assert_says(&problem.cause, part));
        assert_says(&problem.cure, "--accept-unguarded");
        assert_eq!(request.test.unguarded(&rig.profile, rig.session.first().slot()).len(), 2);
        rig.wait(5.0);
        assert_eq!(rig.truth().extremes().last_energised_s, None);
    }
    let mut rig = Rig::new("ebc-a20", 0.5, "");
    let mut request = rig.request(capacity("1A", |_| {}));
    request.accept_unguarded = false;
    rig.session.start(&request).unwrap();
}

#[test]
fn the_tests_on_offer_and_the_protections_follow_from_the_instrument() {
    use TestKind::{Balance, Capacity, Charge, Cycle, Dispose, Manual, Plan, Resistance, Storage};

    let kinds = [Resistance, Capacity, Charge, Storage, Cycle, Plan, Dispose, Manual, Balance];
    for (board, offered, own) in [
        (
            "dl24",
            &[Resistance, Capacity, Storage, Plan][..],
            &["discharge cut-off", "discharge timer"][..],
        ),
        ("riden", &[Charge, Storage, Plan], &["charge voltage", "charge over-current"]),
        (
            "ebc-a20",
            &kinds[..6],
            &["discharge cut-off", "discharge timer", "charge voltage", "end of charge"],
        ),
    ] {
        let rig = Rig::new(board, 0.5, "");
        let bench = rig.session.first().slot().capabilities();
        assert_eq!(
            kinds.into_iter().filter(|kind| kind.check_offered(bench).is_ok()).collect::<Vec<_>>(),
            offered
        );
        let by_itself =
            bench.protections().into_iter().filter(|protection| protection.by == Guardian::Bench);
        assert_eq!(by_itself.map(|protection| protection.name).collect::<Vec<_>>(), own);
    }
}

#[test]
fn a_board_takes_no_battery_of_several_cells() {
    for profile in ["lead-12v", "2s:nmc-18650"] {
        let mut rig = crate::rig::Rig::new("nmc-18650", "");
        rig.profile = load_profile(profile).unwrap();
        assert_says(&rig.refusal(capacity("1A", |_| {})), "is a whole battery");
    }
}

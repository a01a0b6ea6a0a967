use cellbench_engine::{Plan, Profile};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn problems(cell: &str, text: &str) -> Vec<String> {
    let problems = Plan::new(text).problems(&Profile::built_in(cell).unwrap(), None);
    problems.iter().map(|wrong| format!("{}: {}", wrong.line, wrong.problem)).collect()
}

#[test]
fn the_example_plans_suit_a_lithium_cell() {
    for (name, text) in Plan::EXAMPLES {
        assert_eq!(problems("nmc-18650", text), [""; 0], "{name}");
    }
}

#[test]
fn every_wrong_line_is_named_with_its_cause() {
    let lines = [
        ("Dischrage at 1 A for 1 h", "Did you mean `discharge`?"),
        ("Rest for -5 s", "-5 is not a number above zero"),
        ("Rest for 10", "10 has no unit"),
        ("Rest for 1e999 s", "not a number above zero"),
        ("Discharge at 1C", "has no end"),
        ("Discharge at C/0 for 1 h", "0 is not a number above zero"),
        ("Discharge at 1,000 mA for 1 h", "thousands"),
        ("Discharge at 9 A for 1 h", "too much"),
        ("Discharge at 30 W until 3 V", "which is 10 A at 3 V"),
        ("Discharge at 1 A until 2 V", "does not suit"),
        ("Discharge at 1 A until 50 mA", "Only a hold"),
        ("Discharge at 1 A for 100 ms", "write `Pulse at`"),
        ("Discharge at 1 A for 1 h for 2 h", "twice"),
        ("Charge at 4.2 V for 1 h", "Hold at"),
        ("Charge at 1 A until 45 degC", "never reached"),
        ("Hold at 4.4 V until C/50", "does not suit"),
        ("Rest for 5 s please", "found \"please\""),
        ("Limit temperature to 80 degC", "not a limit"),
        ("Repeat 2.5 times", "whole number"),
        ("End", "no `Repeat`"),
        ("Repeat 3 times", "no `End`"),
    ];
    let found = problems("nmc-18650", &lines.map(|(line, _)| line).join("\n"));
    assert_eq!(found.len(), lines.len(), "{found:#?}");
    for (number, (message, (_, expected))) in (1..).zip(found.iter().zip(lines)) {
        assert!(
            message.starts_with(&format!("{number}: ")) && message.contains(expected),
            "{message}"
        );
    }
}

#[test]
fn a_primary_cell_is_never_charged_by_a_plan() {
    assert!(problems("alkaline-aa", "Charge at 10 mA for 1 s")[0].contains("not rechargeable"));
    assert!(problems("nimh-aa", "Hold at 1.6 V for 1 h")[0].contains("overheats"));
}

#[test]
fn size_and_nesting_have_limits() {
    assert!(problems("nimh-aa", "")[0].contains("no steps"));
    assert_eq!(
        problems("nimh-aa", &"Rest for 1 s\n".repeat(50_000)),
        ["2001: A plan has at most 2000 lines. Use `Repeat`."]
    );
    assert!(problems("nimh-aa", &"9".repeat(100_000))[0].contains("over 500 characters"));
    let nested = |depth| {
        format!("{}Rest for 1 s\n{}", "Repeat 100000 times\n".repeat(depth), "End\n".repeat(depth))
    };
    assert!(
        problems("nimh-aa", &nested(4)).is_empty()
            && problems("nimh-aa", &nested(900))[0].starts_with("5: ")
    );
    assert!(Plan::decode(&vec![b' '; 2 << 20]).unwrap_err().cause.contains("over 1 MiB"));
    let deep = format!("chemistry = {}", "[".repeat(100_000));
    assert!(Profile::parse(deep.as_bytes()).unwrap_err().cause.starts_with("Line 1"));
}

#[test]
fn a_plan_means_the_same_however_it_was_saved_or_typed() {
    let profile = Profile::built_in("nmc-18650").unwrap();
    let meaning = |bytes: &[u8]| Plan::decode(bytes).unwrap().steps(&profile).unwrap();
    let clean = "Discharge at 0.5 C for 1.5 hours or until 3.1 V\nRest for 90 s\n";
    let utf16: Vec<u8> =
        format!("\u{feff}{clean}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for variant in [
        utf16,
        format!("\u{feff}{}", clean.replace('\n', "\r\n")).into_bytes(),
        clean.to_uppercase().into_bytes(),
        clean.replace('.', ",").into_bytes(),
        "\"discharge  at C/2 until 3100mV or for 1 h 30 mins\",\n\n\tRest\u{a0}for 1,5 min.".into(),
    ] {
        assert_eq!(meaning(&variant), meaning(clean.as_bytes()));
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 2000, ..ProptestConfig::default() })]

    #[test]
    fn any_jumble_is_a_plan_with_a_finite_length_or_has_a_wrong_line(
        text in "((Discharge at|Charge at|Hold at|Rest|Pulse|Repeat|End|Limit charge)( ?(for|until|or|<|>|C/|\\(|period\\)|[0-9.,e+-]{1,4}|3|m?[AVW]|Ah|Ω|°C|s|h|é)){0,6}\n){1,3}"
    ) {
        let (plan, profile) = (Plan::new(text), Profile::built_in("nmc-18650").unwrap());
        let estimate = cellbench_engine::Test::Plan(plan.clone()).check(&profile, None, 0.5);
        prop_assert_eq!(estimate.is_ok_and(f64::is_finite), plan.problems(&profile, None).is_empty());
    }
}

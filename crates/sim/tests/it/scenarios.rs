use cellbench_engine::Profile;
use cellbench_sim::Scenario;

const GOOD: &str = "board = \"single\"\n# 25 °C\n[[cell]]\npreset = \"nmc-21700\"\nsoc = 0.5\n";

#[test]
fn every_built_in_bench_opens_with_every_built_in_cell() {
    for cell in Profile::built_in_names() {
        for (name, about) in Scenario::built_in_list() {
            assert!(
                Scenario::built_in(name, &Profile::built_in(cell).unwrap()).is_ok()
                    && !about.contains('='),
                "{name}, {cell}"
            );
        }
    }
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let utf16 = |bom: &str, bytes: fn(u16) -> [u8; 2]| {
        format!("{bom}{GOOD}").encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    for bytes in [
        format!("\u{feff}{GOOD}").into_bytes(),
        GOOD.replace('\n', "\r\n").into_bytes(),
        GOOD.chars().map(|c| c as u8).collect(),
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
    ] {
        assert_eq!(Scenario::parse(&bytes), Ok(Scenario::parse(GOOD.as_bytes()).unwrap()));
    }
}

#[test]
fn a_mistake_is_named_with_its_cure() {
    for (more, expected) in [
        ("r0_ohms = 0.1", "Line 6 has the unknown key `r0_ohms`. Did you mean `r0_ohm`?"),
        (
            "[[fault]]\nat_s = 1\nkind = 'probe-opne'",
            "Line 8 has the unknown value `probe-opne`. Did you mean `probe-open`?",
        ),
        (
            "[[fault]]\nat_s = 1\nkind = 'ambient'",
            "Fault 1: It has no `value`. Give one, in degrees Celsius.",
        ),
        ("[[fault]]\nat_s = 1\nkind = 'probe-open'\ncell = 2", "`cell` is 2"),
        ("[[fault]]\nkind = 'probe-open'", "The key `at_s` is missing."),
        ("r0_ohm = nan", "`r0_ohm` is NaN"),
        ("capacity_ah = 0", "`capacity_ah` is 0"),
        ("capacity_ah = 'five'", "Line 6"),
        ("ocv = [[0.5, 3.0], [0.5, 4.0]]", "`ocv` is not a curve."),
        ("ocv = []", "`ocv` is not a curve."),
        ("[[cell]]\npreset = 'nimh-aa'", "has room for 1"),
    ] {
        let message = Scenario::parse(format!("{GOOD}{more}").as_bytes()).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

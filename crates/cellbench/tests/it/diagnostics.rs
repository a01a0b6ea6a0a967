//! The diagnostic log.

use crate::shell::Shell;

const RUN: &str = "run ir --port sim:stuck-switch --cell alkaline-aa --speed max";

fn listed(shell: &Shell) -> String {
    String::from_utf8(shell.run("diagnostics").stdout).unwrap()
}

#[test]
fn it_has_the_board_the_run_and_its_fault() {
    let shell = Shell::new();
    assert_eq!(listed(&shell), "");
    assert_eq!(shell.run(RUN).status.code(), Some(3));
    let text = std::fs::read_to_string(listed(&shell).trim()).unwrap();
    for line in
        ["Cellbench starts", "board=single", "run begins", "current reached", "outcome=Fault"]
    {
        assert!(text.contains(line), "{line} is not in {text}");
    }
}

#[test]
fn it_can_be_turned_off() {
    let shell = Shell::new();
    let output = shell.command(RUN).env("CELLBENCH_LOG", "off").output().unwrap();
    assert_eq!(output.status.code(), Some(3));
    assert_eq!(listed(&shell), "");
}

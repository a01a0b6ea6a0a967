//! `--on-end`.

use serde_json::Value;

use crate::shell::Shell;

fn run(shell: &Shell, port: &str, command: &str) -> (Option<i32>, String) {
    let line = format!("run ir --port {port} --cell nmc-18650 --speed max --name A17 --on-end");
    let output = shell.command(&line).arg(command).output().unwrap();
    (output.status.code(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn the_command_is_told_once_however_the_run_ends() {
    for (port, status, outcome) in [
        ("sim:single", 0, "completed"),
        ("sim:reversed-cell", 2, "refused"),
        ("sim:no-such-bench", 2, "refused"),
    ] {
        let shell = Shell::new();
        assert_eq!(run(&shell, port, "tee -a 'was told'").0, Some(status));
        let told = std::fs::read_to_string(shell.0.path().join("was told")).unwrap();
        assert_eq!(told.lines().count(), 1);
        let told: Value = serde_json::from_str(&told).unwrap();
        assert_eq!([&told["outcome"], &told["port"]], [outcome, port]);
        assert!(status != 0 || told["name"] == "A17");
    }
}

#[test]
fn a_command_that_cannot_be_run_is_refused_first_and_one_that_fails_is_a_warning() {
    let shell = Shell::new();
    for (command, cause) in [
        ("no-such-program", "no program"),
        ("cat | mail", "no shell"),
        ("cat '", "quote"),
        ("echo #lab", "`#`"),
    ] {
        let (status, said) = run(&shell, "sim:single", command);
        assert!(status == Some(2) && said.contains(cause), "{said}");
    }
    let (status, said) = run(&shell, "sim:single", "cat no-such-file");
    assert!(status == Some(0) && said.contains("Warning: The command"), "{said}");
}

#[test]
fn a_board_that_is_lost_while_the_next_cell_is_awaited_is_told_too() {
    let shell = Shell::new();
    let scenario =
        "board = 'single'\n[[cell]]\npreset = 'nmc-18650'\n[[fault]]\nat_s = 30\nkind = 'unplug'";
    std::fs::write(shell.0.path().join("lost.toml"), scenario).unwrap();
    let line = "run ir --port sim:lost.toml --cell nmc-18650 --speed max --cells 2 --on-end";
    assert_eq!(shell.command(line).arg("tee -a told").output().unwrap().status.code(), Some(3));
    let told = std::fs::read_to_string(shell.0.path().join("told")).unwrap();
    assert!(told.lines().count() == 2 && told.contains(r#""outcome":"fault""#), "{told}");
}

use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// A folder that is the working directory and the home of every command run in it.
pub(crate) struct Shell(pub(crate) TempDir);

impl Shell {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn command(&self, line: &str) -> Command {
        let mut command = self.here(env!("CARGO_BIN_EXE_cellbench"));
        command.args(line.split(' '));
        command
    }

    /// The same, after `sh` has run `prelude`.
    #[cfg(unix)]
    pub(crate) fn after(&self, prelude: &str, line: &str) -> Command {
        let (mut command, script) = (self.here("sh"), format!("{prelude}; exec \"$0\" {line}"));
        command.args(["-c", &script, env!("CARGO_BIN_EXE_cellbench")]);
        command
    }

    fn here(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(&self.0).env("HOME", self.0.path());
        for name in ["XDG_DATA_HOME", "XDG_STATE_HOME", "CELLBENCH_LOG"] {
            command.env_remove(name);
        }
        command
    }

    pub(crate) fn run(&self, line: &str) -> Output {
        self.command(line).output().unwrap()
    }

    pub(crate) fn json(&self, line: &str) -> (i32, Value) {
        status_and_json(&self.run(&format!("{line} --json")))
    }

    pub(crate) fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// Time and current in each whole row of a truth file.
    pub(crate) fn truth(&self, name: &str) -> Vec<(f64, f64)> {
        let row = |line: &str| {
            let fields: Vec<&str> = line.split(',').collect();
            (fields.len() == 7).then(|| (fields[0].parse().unwrap(), fields[3].parse().unwrap()))
        };
        self.read(name).lines().skip(1).filter_map(row).collect()
    }
}

pub(crate) fn status_and_json(output: &Output) -> (i32, Value) {
    (output.status.code().unwrap(), serde_json::from_slice(&output.stdout).unwrap())
}

//! Two processes with a pseudo-terminal between them.
#![cfg(unix)]

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};

use crate::shell::{Shell, status_and_json};

pub(crate) struct Server {
    pub(crate) shell: Shell,
    child: Child,
    pub(crate) port: String,
}

impl Server {
    fn start() -> Self {
        Self::of("single")
    }

    pub(crate) fn of(board: &str) -> Self {
        let shell = Shell::new();
        let mut child = shell
            .command(&format!("sim {board} --pty --truth truth.csv"))
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let pty = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        let port = shell.0.path().join("port");
        std::os::unix::fs::symlink(pty, &port).unwrap();
        Self { shell, child, port: port.display().to_string() }
    }

    /// The port's name goes first. The pseudo-terminal's own is handed to the next test that asks,
    /// and a host that looked for its board there would take over that test's simulator.
    fn unplug(&mut self) {
        std::fs::remove_file(&self.port).ok();
        self.child.kill().ok();
        self.child.wait().ok();
    }

    fn line(&self, test: &str) -> String {
        format!("run {test} --port {} --cell alkaline-aa --out runs --json", self.port)
    }

    /// Waits for a truth row that passes `test`, and returns its time.
    pub(crate) fn wait_for(&self, test: impl Fn(f64, f64) -> bool) -> f64 {
        for _ in 0..6000 {
            if let Some(&(time, _)) =
                self.shell.truth("truth.csv").iter().find(|(time, amps)| test(*time, *amps))
            {
                return time;
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        panic!("no such row");
    }

    /// A host that has been drawing current for two seconds.
    fn loaded_host(&self) -> Child {
        let line =
            self.line("manual --duration 10min --set master=on --set sink=on --set sink-level=10%");
        let host =
            self.shell.command(&line).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let on_s = self.wait_for(|_, amps| amps < -0.2);
        self.wait_for(|time, amps| time > on_s + 2.0 && amps < -0.2);
        host
    }

    pub(crate) fn now_s(&self) -> f64 {
        self.shell.truth("truth.csv").last().unwrap().0
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.unplug();
    }
}

#[test]
fn ctrl_c_stops_cleanly_and_the_next_run_works() {
    let server = Server::start();
    let host = server.loaded_host();
    kill_process(Pid::from_child(&host), Signal::INT).unwrap();
    let (status, out) = status_and_json(&host.wait_with_output().unwrap());
    assert_eq!(
        (status, out["outcome"].as_str(), out["simulated"].as_bool()),
        (130, Some("stopped"), Some(true))
    );
    let (status, out) = status_and_json(&server.shell.run(&server.line("ir")));
    assert_eq!(status, 0, "{}", out["reason"]);
}

#[test]
fn a_killed_host_leaves_the_load_off_the_log_whole_and_the_board_latched() {
    let server = Server::start();
    let mut host = server.loaded_host();
    host.kill().unwrap();
    host.wait().unwrap();
    // Both times are the simulator's. The newest truth row may be 100 ms old.
    let killed_s = server.now_s() + 0.1;
    assert!(server.wait_for(|time, amps| time > killed_s && amps == 0.0) - killed_s < 0.51);

    assert!(server.shell.run("export runs --to out.csv").status.success());
    let exported = server.shell.read("out.csv");
    assert!(
        exported.lines().last().unwrap().split(',').next().unwrap().parse::<f64>().unwrap() >= 1.0
    );

    let (status, out) = status_and_json(&server.shell.run(&server.line("ir")));
    assert!(status == 2 && out["reason"].as_str().unwrap().contains("--reset"), "{out}");
    assert_eq!(server.shell.run(&server.line("ir --reset")).status.code(), Some(0));
}

#[test]
fn an_unplug_is_a_fault_that_keeps_the_totals() {
    let mut server = Server::start();
    let host = server.loaded_host();
    server.unplug();
    let (status, out) = status_and_json(&host.wait_with_output().unwrap());
    assert!(status == 3 && out["reason"].as_str().unwrap().contains("unplugged"), "{out}");
    assert!(out["results"][0]["discharge_ah"].as_f64().unwrap() > 0.2 * 1.5 / 3600.0);
}

#[test]
fn a_killed_run_is_resumed_by_another_process_with_its_totals() {
    let server = Server::start();
    server.shell.write("plan.txt", "Discharge at 0.5 A for 6 s");
    let mut host = server
        .shell
        .command(&server.line("plan plan.txt"))
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let on_s = server.wait_for(|_, amps| amps < -0.4);
    let killed_s = server.wait_for(|time, _| time > on_s + 3.2);
    host.kill().unwrap();
    host.wait().unwrap();
    server.wait_for(|time, amps| time > killed_s && amps == 0.0);

    let (status, out) = server.shell.json(&format!("resume --port {} --out runs", server.port));
    assert_eq!(status, 0, "{out}");
    assert!(
        (out["results"][0]["discharge_ah"].as_f64().unwrap() * 3600.0 - 3.0).abs() < 0.2,
        "{out}"
    );
    // The truth also has what the kill lost: up to a second of log, and the lease.
    let seconds_on = server.shell.truth("truth.csv").iter().filter(|(_, amps)| *amps < -0.4).count()
        as f64
        / 10.0;
    assert!((5.8..7.6).contains(&seconds_on), "{seconds_on}");
}

/// Here the logs are opened and closed in the background, since the board's clock does not wait.
#[test]
fn four_slots_are_measured_through_a_port() {
    let server = Server::of("quad");
    let (status, json) = status_and_json(&server.shell.run(&server.line("ir")));
    assert_eq!((status, json["logs"].as_array().unwrap().len()), (0, 4), "{json}");
    let ohms: Vec<f64> =
        (0..4).map(|slot| json["results"][slot]["resistance_ohm"].as_f64().unwrap()).collect();
    assert!(ohms.is_sorted(), "an alkaline cell's resistance rises as it empties: {ohms:?}");
}

impl Server {
    /// A host, started by `sh` after `prelude`, that has begun a long discharge.
    fn discharging_host(&self, prelude: &str) -> Child {
        self.shell.write("plan.txt", "Discharge at 0.2 A for 10 min");
        let mut command = self.shell.after(prelude, &self.line("plan plan.txt --listen"));
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        let host = command.spawn().unwrap();
        self.wait_for(|_, amps| amps < -0.15);
        host
    }

    /// Waits for the current to be on or off, from now on.
    fn wait_until_flowing(&self, flows: bool) {
        let from_s = self.now_s();
        self.wait_for(|time, amps| time > from_s + 1.0 && (amps < -0.15) == flows);
    }
}

#[test]
fn a_hangup_under_nohup_is_ignored_and_a_shutdown_leaves_the_run_resumable() {
    let server = Server::start();
    let host = server.discharging_host("trap '' HUP");
    kill_process(Pid::from_child(&host), Signal::HUP).unwrap();
    server.wait_until_flowing(true);
    kill_process(Pid::from_child(&host), Signal::TERM).unwrap();
    let (status, out) = status_and_json(&host.wait_with_output().unwrap());
    assert_eq!((status, out["resumable"].as_bool()), (130, Some(true)));
    assert!(out["reason"].as_str().unwrap().contains("termination signal"), "{out}");
}

#[test]
fn typed_lines_pause_continue_and_end_a_run() {
    let server = Server::start();
    let mut host = server.discharging_host(":");
    let mut keyboard = host.stdin.take().unwrap();
    for (line, flows) in [("pause", false), ("continue 1", true), ("end", false)] {
        writeln!(keyboard, "{line}").unwrap();
        server.wait_until_flowing(flows);
    }
    let (status, out) = status_and_json(&host.wait_with_output().unwrap());
    assert_eq!((status, out["reason"].as_str()), (130, Some("Ended by the user.")));
}

#[test]
fn the_library_tells_a_live_run_from_a_killed_one() {
    let server = Server::start();
    let mut host = server.discharging_host(":");
    let outcome = || server.shell.json("runs --out runs").1["runs"][0]["outcome"].clone();
    assert_eq!(outcome(), "running");
    let (status, out) = server.shell.json("resume runs --port sim:single");
    assert!(status == 2 && out["reason"].as_str().unwrap().contains("still going on"), "{out}");
    host.kill().unwrap();
    host.wait().unwrap();
    assert_eq!(outcome(), "interrupted");
}

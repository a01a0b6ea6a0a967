//! Bought instruments from the command line, in this process and on a pseudo-terminal.

use std::process::{Child, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use crate::serial::Server;
use crate::shell::{Shell, status_and_json};

/// A host that has been drawing 1 A for three seconds.
fn discharging(server: &Server, kind: &str) -> Child {
    server.shell.write("plan.txt", "Discharge at 1 A for 20 s");
    let line = format!(
        "run plan plan.txt --port {kind}:{} --cell alkaline-aa --out runs --json",
        server.port
    );
    let host =
        server.shell.command(&line).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let on_s = server.wait_for(|_, amps| amps < -0.9);
    server.wait_for(|time, amps| time > on_s + 3.0 && amps < -0.9);
    host
}

fn is_on(server: &Server) -> bool {
    let now_s = server.now_s();
    let next_s = server.wait_for(|time, _| time > now_s);
    server.shell.truth("truth.csv").iter().any(|&(time, amps)| time == next_s && amps != 0.0)
}

#[test]
fn a_charge_needs_its_flag_and_saves_its_traffic() {
    let shell = Shell::new();
    for port in ["sim:ebc-a20", "sim:riden+dl24", "sim:riden+sim:kel103"] {
        let line =
            format!("run charge --port {port} --cell 3s:lipo-1250 --speed max --traffic bytes.tsv");
        let (status, out) = shell.json(&line);
        assert!(
            status == 2 && out["reason"].as_str().unwrap().contains("neither watched nor balanced"),
            "{out}"
        );
        let (status, out) = shell.json(&format!("{line} --accept-unguarded"));
        assert!(status == 0 && out["simulated"] == true, "{out}");
        assert!((0.2..0.26).contains(&out["results"][0]["charge_ah"].as_f64().unwrap()), "{out}");
        assert!(shell.read("bytes.tsv").lines().count() > 300);
    }
    let (status, _) =
        shell.json("run ir --port sim:single --cell nimh-aa --speed max --traffic bytes.tsv");
    assert!(status == 0 && shell.read("bytes.tsv").contains("sim:single\thost->device"));
}

#[test]
fn probe_finds_the_kind_and_the_wrong_kind_is_refused_with_nothing_energised() {
    let server = Server::of("dl24");
    let (status, out) =
        server.shell.json(&format!("run capacity --port riden:{} --cell alkaline-aa", server.port));
    assert!(status == 2 && out["reason"].as_str().unwrap().contains("cellbench probe"), "{out}");
    let (status, out) =
        server.shell.json(&format!("probe --port dl24:{} --traffic probe.tsv", server.port));
    assert!(status == 0 && out["model"] == "DL24" && out["simulated"] == true, "{out}");
    assert!(server.shell.read("probe.tsv").contains("host->device\tb1 b2 11 00 00 b6"));
    assert!(server.shell.truth("truth.csv").iter().all(|(_, amps)| *amps == 0.0));

    let server = Server::of("kel103");
    let (status, out) = server.shell.json(&format!("probe --port {}", server.port));
    assert!(status == 0 && out["port"] == format!("kel103:{}", server.port), "{out}");
}

#[test]
fn ctrl_c_switches_a_tester_off() {
    let server = Server::of("ebc-a20");
    let host = discharging(&server, "ebc");
    kill_process(Pid::from_child(&host), Signal::INT).unwrap();
    assert_eq!(status_and_json(&host.wait_with_output().unwrap()).0, 130);
    assert!(!is_on(&server));
}

#[test]
fn a_killed_hosts_step_is_found_running_and_can_be_stopped() {
    let server = Server::of("dl24");
    let mut host = discharging(&server, "dl24");
    host.kill().unwrap();
    host.wait().unwrap();
    let (status, out) =
        server.shell.json(&format!("run ir --port dl24:{} --cell alkaline-aa", server.port));
    assert!(
        status == 2 && out["reason"].as_str().unwrap().contains("already discharging"),
        "{out}"
    );
    assert!(is_on(&server));
    assert!(server.shell.run(&format!("stop --port dl24:{}", server.port)).status.success());
    assert!(!is_on(&server));
}

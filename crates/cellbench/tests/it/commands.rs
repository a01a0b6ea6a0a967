use serde_json::json;

use crate::shell::Shell;

const CELL: &str = "board = 'single'\n[[cell]]\npreset = 'alkaline-aa'\nr0_ohm = 0.214\nrc = []\nocv = [[0, 1.49], [1, 1.49]]\n";

#[test]
fn a_run_prints_the_released_json_writes_its_truth_and_exports() {
    let shell = Shell::new();
    shell.write("cell.toml", CELL);
    let (status, out) = shell.json(
        "run ir --port sim:cell.toml --cell alkaline-aa --speed max --out runs --truth truth.csv",
    );
    assert_eq!(
        (status, &out["outcome"], &out["simulated"]),
        (0, &json!("completed"), &json!(true))
    );
    let result = |key: &str| out["results"][0][key].as_f64().unwrap();
    assert!(
        (result("resistance_ohm") - 0.214).abs() <= result("uncertainty_ohm")
            && result("uncertainty_ohm") < 0.002
    );
    assert!(
        (result("ocv_v") - 1.49).abs() < 0.004
            && result("discharge_ah") > 0.0
            && result("discharge_wh") > 0.0
    );
    assert_eq!([result("slot"), result("charge_ah"), result("charge_wh")], [1.0, 0.0, 0.0]);

    let truth = shell.truth("truth.csv");
    let last_on = truth.iter().rfind(|(_, amps)| *amps != 0.0).unwrap().0;
    assert!(truth.last().unwrap().0 - last_on >= 60.0);

    assert!(shell.run("export runs --to out.csv").status.success());
    assert_eq!(shell.read("out.csv"), shell.read(out["logs"][0].as_str().unwrap()));
}

#[cfg(unix)]
#[test]
fn a_run_is_logged_in_the_data_directory_and_exported_by_its_name() {
    let shell = Shell::new();
    let (_, out) = shell.json("run ir --port sim:single --cell nimh-aa --speed max");
    let log = std::path::Path::new(out["logs"][0].as_str().unwrap());
    assert!(log.starts_with(shell.0.path()));
    let name = log.parent().unwrap().file_name().unwrap().to_str().unwrap();
    assert!(shell.run(&format!("export {name} --to out.csv")).status.success());
}

#[test]
fn bad_input_is_status_2_with_json_and_a_reason() {
    let shell = Shell::new();
    shell.write("typo.toml", &CELL.replace("r0_ohm", "r0_ohms"));
    for (line, expected) in [
        (
            "--port sim:typo.toml --cell nimh-aa",
            "typo.toml: Line 4 has the unknown key `r0_ohms`. Did you mean `r0_ohm`?",
        ),
        ("--port sim:absent.toml --cell nimh-aa", "Cannot read absent.toml"),
        ("--port sim:singel --cell nimh-aa", "Did you mean `single`?"),
        ("--port sim:reversed-cell --cell nimh-aa", "reversed"),
        ("--port sim:single --cell nimh", "no cell profile"),
        ("--port sim:single --cell nimh-aa --current 500", "without a unit"),
        ("--port sim:single --cell nimh-aa --current -1A", "not a current"),
        ("--port sim:single --cell nimh-aa --current 9A", "too much"),
        ("--port sim:single --cell nimh-aa --duration 1h", "A pulse cannot last"),
        ("--port sim:single --cell nimh-aa --slot 2", "no slot 2"),
        ("--port sim:single --cell nimh-aa --speed 0", "not a speed"),
        ("--port sim:single --cell nimh-aa --set fan=on", "does not apply"),
        ("--port sim:single --cell nimh-aa --out typo.toml/runs", "Cannot write"),
        ("--port sim:single", "--cell"),
        ("--port absent --cell nimh-aa --speed max", "for simulators"),
    ] {
        let (status, out) = shell.json(&format!("run ir {line}"));
        assert_eq!(
            (status, &out["outcome"], &out["logs"]),
            (2, &json!("refused"), &json!([])),
            "{line}"
        );
        assert!(out["reason"].as_str().unwrap().contains(expected), "{}", out["reason"]);
    }
    assert_eq!(shell.run("export absent --to out.csv").status.code(), Some(2));
    assert_eq!(shell.run("prots").status.code(), Some(2));
}

#[test]
fn a_fault_is_status_3_with_its_log() {
    let (status, out) = Shell::new()
        .json("run ir --port sim:stuck-switch --cell alkaline-aa --speed max --out runs");
    assert_eq!(
        (status, &out["outcome"], &out["results"][0]["resistance_ohm"]),
        (3, &json!("fault"), &json!(null))
    );
    assert_eq!(out["logs"].as_array().unwrap().len(), 1);
}

#[test]
fn a_drain_reports_its_evidence_and_a_wrong_input_is_refused() {
    let shell = Shell::new();
    shell.write(
        "pair.toml",
        &format!(
            "board = 'disposal'\n{}",
            "[[cell]]\npreset = 'nimh-aa'\ncapacity_ah = 0.02\n".repeat(2)
        ),
    );
    let line = "run dispose --port sim:pair.toml --cell nimh-aa --speed max --out runs --rest 1min";
    let (status, out) = shell.json(&format!("{line} --input aa --cutoff 0.6V"));
    let found = &out["results"][0]["disposal"];
    assert_eq!(
        (status, &found["verdict"], &found["rest_s"], &found["threshold_v"]),
        (0, &json!("drained"), &json!(60.0), &json!(0.6))
    );
    assert!([0, 1].iter().all(|cell| found["rested_v"][cell].as_f64().unwrap() < 0.6));
    for wrong in ["--input aaa", "--input lithium", "--input d", "--cutoff 3V", "--current 1A"] {
        assert_eq!(shell.json(&format!("{line} {wrong}")).0, 2, "{wrong}");
    }
}

#[test]
fn each_procedure_runs_and_reports_in_json() {
    let shell = Shell::new();
    shell.write(
        "small.toml",
        "chemistry = 'nmc'\ncapacity_ah = 0.05\nmax_charge_a = 1\nmax_discharge_a = 1",
    );
    shell.write("plan.txt", "Repeat 2 times\nDischarge at 1 A until 1 mAh\nEnd");
    for (test, key) in [
        ("capacity --current 2W --cutoff 3.2V --pulse-every 25%", "/capacity/percent_of_rating"),
        ("capacity --current 8ohm --charge-first --charge-current 10C --then-storage", "/rested_v"),
        ("charge --current 10C --voltage 4.1 --end-current 1C", "/charge_end"),
        ("storage --current 500mA --voltage 3,8", "/rested_v"),
        (
            "cycle --cycles 2 --current 1A --charge-current 1A --rest 5s",
            "/cycles/1/energy_efficiency",
        ),
        ("plan plan.txt", "/cycles/1/discharge_ah"),
    ] {
        let (status, out) = shell.json(&format!(
            "run {test} --port sim:single --cell small.toml --speed max --out runs"
        ));
        assert!(
            status == 0 && out["results"][0].pointer(key).is_some_and(|value| !value.is_null()),
            "{test}: {out}"
        );
    }
}

#[test]
fn a_wrong_plan_names_its_file_and_lines() {
    let shell = Shell::new();
    shell.write("plan.txt", "Rest for -5 s\nRest for 5 s\nCharge at 1 A until 5 V");
    let (status, out) = shell.json("run plan plan.txt --port sim:single --cell nmc-18650");
    let reason = out["reason"].as_str().unwrap();
    assert!(
        status == 2
            && reason.contains("plan.txt, line 1: ")
            && reason.contains("plan.txt, line 3: "),
        "{reason}"
    );
}

#[test]
fn the_truth_file_replaces_nothing_else() {
    let shell = Shell::new();
    shell.write("cell.toml", CELL);
    assert_eq!(shell.json("run ir --port sim:cell.toml --cell alkaline-aa --truth cell.toml").0, 2);
    assert_eq!(shell.read("cell.toml"), CELL);
}

/// A limit on file size stands in for a full disk.
#[cfg(unix)]
#[test]
fn a_log_that_cannot_grow_stops_the_run_and_stays_readable_and_resumable() {
    let shell = Shell::new();
    let line = "run capacity --current 1C --port sim:single --cell nmc-18650 --speed max --out runs --json";
    let mut limited = shell.after("trap '' XFSZ; ulimit -f 64", line);
    let (status, out) = crate::shell::status_and_json(&limited.output().unwrap());
    assert!(status == 3 && out["reason"].as_str().unwrap().contains("Cannot write to"), "{out}");
    assert!(out["results"][0]["discharge_ah"].as_f64().unwrap() < 2.0 && out["resumable"] == true);
    assert!(shell.run("export runs --to out.csv").status.success());
    let metadata = shell.read(&out["logs"][0].as_str().unwrap().replace(".csv", ".metadata.json"));
    let metadata: serde_json::Value = serde_json::from_str(&metadata).unwrap();
    assert_eq!(metadata["extras"]["checkpoint"]["needs_asking"], true);
    assert_eq!(shell.json("resume --port sim:single --speed max --out runs").0, 0);
}

/// The run's own rows fit, and those of its switching off do not.
#[cfg(unix)]
#[test]
fn a_write_that_fails_while_switching_off_is_a_fault() {
    let shell = Shell::new();
    let line =
        "run manual --duration 1s --port sim:single --cell nmc-18650 --speed max --out runs --json";
    let output = shell.after("trap '' XFSZ; ulimit -f 12", line).output().unwrap();
    let (status, out) = crate::shell::status_and_json(&output);
    assert!(status == 3 && out["reason"].as_str().unwrap().contains("Cannot write to"), "{out}");
    assert_eq!(shell.json("runs --out runs").1["runs"][0]["outcome"], "fault");
}

#[test]
fn a_warning_is_in_the_json_and_in_the_text() {
    let shell = Shell::new();
    let line =
        "run capacity --duration 5s --port sim:single --cell nmc-18650 --speed max --out runs";
    assert!(shell.json(line).1["warnings"][0].as_str().unwrap().contains("time limit"));
    assert!(String::from_utf8(shell.run(line).stdout).unwrap().starts_with("WARNING"));
    assert_eq!(
        shell.json("run ir --port sim:single --cell nimh-aa --speed max").1["warnings"],
        json!([])
    );
}

#[test]
fn the_self_test_measures_the_noise() {
    let shell = Shell::new();
    for (noise_v, status) in [(0.0022, 0), (0.006, 3)] {
        shell.write(
            "empty.toml",
            &format!("board = 'single'\n[hardware]\nvoltage_noise_v = {noise_v}"),
        );
        let (found, out) = shell.json("selftest --port sim:empty.toml");
        let measured_v = out["slots"][0][4]["voltage_noise_v"].as_f64().unwrap();
        assert!(found == status && (measured_v / noise_v - 1.0).abs() < 0.1, "{out}");
    }
}

#[test]
fn the_simulators_are_among_the_ports() {
    let (status, out) = Shell::new().json("ports");
    assert_eq!(status, 0);
    assert!(
        out["ports"]
            .as_array()
            .unwrap()
            .iter()
            .any(|port| port["port"] == "sim:single" && port["kind"] == "simulator")
    );
}

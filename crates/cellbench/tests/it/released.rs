//! The commands on what a release has stored.

use std::path::{Path, PathBuf};

use crate::shell::Shell;

fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../released/version-1").join(name)
}

#[test]
fn every_stored_log_analyses_to_the_totals_in_its_own_metadata() {
    let shell = Shell::new();
    let mut count = 0;
    for run in stored("runs").read_dir().unwrap() {
        let run = run.unwrap().path();
        for file in ["run.bdf.csv", "run.bdf.metadata.json"] {
            std::fs::copy(run.join(file), shell.0.path().join(file)).unwrap();
        }
        let metadata: serde_json::Value =
            serde_json::from_str(&shell.read("run.bdf.metadata.json")).unwrap();
        let (status, found) = shell.json("analyze run.bdf.csv");
        assert_eq!(status, 0, "{run:?}: {found}");
        for total in ["charge_ah", "discharge_ah"] {
            let stored_ah = metadata["extras"]["results"][0][total].as_f64().unwrap();
            let error_ah = found[total].as_f64().unwrap() - stored_ah;
            assert!(
                error_ah.abs() < 0.005 * stored_ah + 1e-4,
                "{run:?}: {total} is {error_ah} off"
            );
        }
        count += 1;
    }
    assert_eq!(count, 11);
}

/// Other systems have the data folder elsewhere.
#[cfg(target_os = "linux")]
#[test]
fn a_stored_calibration_is_found_by_its_board_and_put_in_force() {
    let shell = Shell::new();
    let name = "calibration/single-53494D0000000001-slot-1.toml";
    let path = shell.0.path().join(".local/share/cellbench").join(name);
    let rested_v = || {
        let (_, run) = shell.json("run ir --port sim:single --cell nimh-aa --speed max");
        run["results"][0]["ocv_v"].as_f64().unwrap()
    };
    let uncalibrated_v = rested_v();
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::copy(stored(name), path).unwrap();
    assert!((rested_v() - (1.004 * uncalibrated_v - 0.003)).abs() < 0.0002);
}

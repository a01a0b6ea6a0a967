use serde_json::{Value, json};

use crate::shell::Shell;

const DEAD_BOX: &str = "board = 'quad'\n[box]\ncells = 6\ndead = 1\nheaters = 0\nleakers = 0";
const GRADE: &str = "run grade --port sim:box.toml --cell nmc-18650 --speed max --out runs";

fn column(list: &Value, key: &str) -> Value {
    list.as_array().unwrap().iter().map(|row| row[key].clone()).collect()
}

#[test]
fn a_pattern_numbers_slots_in_order_and_goes_on_after_a_restart_and_a_trashed_run() {
    let shell = Shell::new();
    shell.write("box.toml", DEAD_BOX);
    let (status, run) = shell.json(&format!("{GRADE} --name B{{n}}"));
    assert_eq!((status, column(&run["results"], "name")), (0, json!(["B1", "B2", "B3", "B4"])));
    assert_eq!(run["results"][0]["grade"], "reject");

    // Elsewhere the trash is the user's own, and a test must not fill it.
    if cfg!(target_os = "linux") {
        assert!(shell.run(&format!("trash {}", run["logs"][3].as_str().unwrap())).status.success());
        assert_eq!(shell.json("cells --out runs").1["cells"].as_array().unwrap().len(), 3);
        assert_eq!(shell.run("trash box.toml").status.code(), Some(2));
    }
    assert_eq!(shell.json(&format!("{GRADE} --name B{{n}} --cells 6")).0, 0);
    let (_, table) = shell.json("cells --out runs --sort name --reverse --grade reject");
    assert_eq!(
        column(&table["cells"], "name").as_array().unwrap()[..6],
        ["B10", "B9", "B8", "B7", "B6", "B5"]
    );
    let first = &table["cells"][0];
    assert!(
        first["capacity_ah"].is_null()
            && first["reasons"][0].as_str().unwrap().contains("rests at")
    );
    assert!(shell.run("report B10 --out runs --to r.html").status.success());
    assert!(shell.read("r.html").contains(">Reject<"));
}

#[test]
fn saved_thresholds_are_used_and_wrong_ones_start_nothing() {
    let shell = Shell::new();
    shell.write("box.toml", "board = 'single'\n[[cell]]\npreset = 'nmc-18650'\nsoc = 0.1");
    shell.write("mine.toml", "least_arrival_v = 3.6");
    shell.write("wrong.toml", "capacity_ah = [2400, 2000, 1500]");
    let (status, refusal) = shell.json(&format!("{GRADE} --thresholds wrong.toml"));
    assert!(status == 2 && refusal["reason"].as_str().unwrap().contains("wrong.toml: Line 1"));
    assert!(shell.run("thresholds --cell nmc-18650 --save mine.toml").status.success());
    assert!(shell.json(GRADE).1["reason"].as_str().unwrap().contains("under the 3.6 V"));
}

#[test]
fn an_imported_list_is_rechecked_matched_and_used_up() {
    let shell = Shell::new();
    shell.write(
        "list.csv",
        "Cell;mAh;IR (mOhm);Grade\n1;2500;40;A\n2;2450;42;A\n3;2400;44;B\n4;2900;300;reject\n",
    );
    assert_eq!(
        shell.json("cells --import list.csv --out runs --labels l.html --plot p.png --to c.csv").1
            ["warnings"],
        json!([])
    );
    let (status, refusal) =
        shell.json("run recheck --port sim:single --cell nmc-18650 --out runs --name 1");
    assert!(
        status == 2 && refusal["reason"].as_str().unwrap().contains("never count for each other")
    );
    let (_, pack) =
        shell.json("match --series 2 --parallel 1 --out runs --pick-list p.html --mark-used Bike");
    assert_eq!((&pack["usable_ah"], &pack["rejects"]), (&json!(2.45), &json!(1)));
    assert_eq!(
        column(&shell.json("cells --out runs --unused").1["cells"], "name"),
        json!(["3", "4"])
    );
    assert_eq!(shell.json("cells --import absent.csv --out runs").1["outcome"], "refused");
}

#[test]
fn a_board_for_packs_takes_cells_as_it_did_in_the_first_release() {
    let line = "run charge --port sim:pack --cell lipo-1250 --cells 1 --duration 5s --speed max";
    let (status, run) = Shell::new().json(line);
    assert_eq!(status, 0, "{run}");
}

//! The table of cells, their names, and the packs that are made of them.

use std::fs;
use std::path::{Path, PathBuf};

use cellbench_engine::Profile;
use cellbench_engine::grading::{Grade, Thresholds};
use cellbench_record::{
    Analysis, Assignment, CellColumn, CellRow, Hints, Library, Numbering, Series, Table, Watch,
    export, labels, report,
};
use serde_json::{Value, json};

/// A run on this day of a month, whose metadata has `more`.
fn run(folder: &Path, day: u8, name: &str, more: Value) -> PathBuf {
    let own = folder.join(format!("{day}-{}", folder.read_dir().unwrap().count()));
    fs::create_dir(&own).unwrap();
    let mut extras = json!({ "started": format!("2026-03-{day:02}T10:00:00Z"), "name": name, "outcome": "completed", "simulated": false });
    extras.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    fs::write(own.join("r.bdf.metadata.json"), json!({ "extras": extras }).to_string()).unwrap();
    fs::write(own.join("r.bdf.csv"), "Test Time / s,Voltage / V,Current / A\n0,4,-1\n600,3.9,-1\n")
        .unwrap();
    own.join("r.bdf.csv")
}

fn usual() -> Thresholds {
    Thresholds::usual(&Profile::built_in("nmc-18650").unwrap())
}

fn grading(ah: f64, ohms: f64, grade: &str) -> Value {
    let findings = json!({ "capacity_ah": ah, "resistance_ohm": ohms });
    let grading =
        json!({ "grade": grade, "reasons": [], "findings": findings, "thresholds": usual() });
    json!({ "test": "grade", "results": [{ "capacity": { "ah": ah, "wh": 3.7 * ah }, "resistance_ohm": ohms, "grading": grading, "rested_v": 4.18, "charge_ah": ah }] })
}

fn recheck(loss: f64) -> Value {
    json!({ "test": "recheck", "results": [{ "rested_v": 4.1, "self_discharge": { "mv_per_day": loss } }] })
}

#[test]
fn a_number_is_never_given_twice_by_any_program_or_after_its_run_is_gone() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    run(folder, 1, "b02", json!({}));
    let numbering = || Numbering::of("B{n}").unwrap().unwrap();
    let first = numbering();
    let [early, late] = [first.ticket(false), first.ticket(false)];
    assert_eq!([late.name(folder).unwrap(), early.name(folder).unwrap()], ["B3", "B1"]);
    assert_eq!(first.ticket(true).name(folder).unwrap(), "B1");
    let mut names: Vec<String> = std::thread::scope(|scope| {
        let programs =
            [(); 6].map(|()| scope.spawn(|| numbering().ticket(false).name(folder).unwrap()));
        programs.map(|program| program.join().unwrap()).into()
    });
    names.sort();
    assert_eq!(names, ["B4", "B5", "B6", "B7", "B8", "B9"]);
    assert_eq!(Numbering::of("x{nnn}y").unwrap().unwrap().name(7), "x007y");
    assert!(Numbering::of("B17").unwrap().is_none());
    assert!(["B{n", "B{n}{n}", "{name}"].iter().all(|pattern| Numbering::of(pattern).is_err()));
}

#[test]
fn a_simulated_run_never_counts_for_a_real_cell() {
    let folder = tempfile::tempdir().unwrap();
    run(folder.path(), 1, "B1", grading(2.0, 0.05, "B"));
    let mut simulated = recheck(50.0);
    simulated["simulated"] = true.into();
    let log = run(folder.path(), 9, "B1", simulated);
    let rows = Library::read(folder.path()).rows(None);
    assert_eq!((rows[0].simulated, rows[0].grade, rows[0].due), (false, Some(Grade::B), true));
    assert!(rows[1].simulated && rows[1].capacity_ah.is_none());

    // This log, like the first release's, has the mark only in its metadata.
    let to = folder.path().join("copy.csv");
    export(&log, &to).unwrap();
    let table = Table::open(&to, &Hints::default(), &Watch::default()).unwrap();
    assert!(Analysis::of(&table, &Watch::default()).unwrap().simulated);
}

#[test]
fn rows_sort_by_their_numbers_with_unknown_ones_last_and_can_be_regraded() {
    let folder = tempfile::tempdir().unwrap();
    run(folder.path(), 1, "B10", grading(2.0, 0.05, "B"));
    run(folder.path(), 1, "B2", grading(2.5, 0.05, "A"));
    run(folder.path(), 1, "B1", json!({}));
    let library = Library::read(folder.path());
    let names = |rows: &[CellRow]| rows.iter().map(|row| row.name.clone()).collect::<Vec<_>>();
    let mut rows = library.rows(None);
    assert_eq!(names(&rows), ["B1", "B2", "B10"]);
    CellRow::sort(&mut rows, CellColumn::Capacity, false);
    assert_eq!(names(&rows), ["B10", "B2", "B1"]);
    CellRow::sort(&mut rows, CellColumn::Capacity, true);
    assert_eq!(names(&rows), ["B2", "B10", "B1"]);
    let mut strict = usual();
    strict.capacity_ah = Some([2.8, 2.6, 2.2]);
    let grades: Vec<_> = library.rows(Some(("", &strict))).iter().map(|row| row.grade).collect();
    assert_eq!(grades, [None, Some(Grade::C), Some(Grade::Reject)]);
}

#[test]
fn only_a_new_full_charge_can_clear_a_leak_and_no_later_test_lifts_a_grade() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let grade = || Library::read(folder).rows(None)[0].grade;
    run(folder, 1, "B1", grading(2.0, 0.05, "B"));
    run(folder, 9, "B1", recheck(20.0));
    run(
        folder,
        10,
        "B1",
        json!({ "test": "storage", "results": [{ "discharge_ah": 1.0, "rested_v": 3.7 }] }),
    );
    run(folder, 18, "B1", recheck(0.0));
    assert_eq!(grade(), Some(Grade::Reject));
    run(folder, 19, "B1", grading(2.0, 0.05, "B"));
    assert_eq!(grade(), Some(Grade::Reject));
    run(folder, 27, "B1", recheck(1.0));
    let capacity = |ah: f64| json!({ "results": [{ "capacity": { "ah": ah, "from_full": true }, "resistance_ohm": 0.3 }] });
    run(folder, 28, "B1", capacity(2.6));
    assert_eq!(grade(), Some(Grade::B));
    run(folder, 29, "B1", capacity(1.6));
    assert_eq!(grade(), Some(Grade::C));
}

#[test]
fn renaming_one_run_of_a_cell_says_what_is_left_behind_and_can_take_that_along() {
    let folder = tempfile::tempdir().unwrap();
    let log = run(folder.path(), 1, "B4", grading(2.9, 0.04, "A"));
    run(folder.path(), 9, "B4", recheck(25.0));
    let mut entry = cellbench_record::Entry::of(&log);
    entry.name = "X4".into();
    entry.save_notes().unwrap();
    let renaming = Library::around(&log).renaming(&entry, "B4");
    assert!(renaming.split().unwrap().ends_with("recheck.") && renaming.warnings.is_empty());
    renaming.rename_the_rest().unwrap();
    let rows = Library::read(folder.path()).rows(None);
    assert_eq!((rows.len(), &*rows[0].name, rows[0].grade), (1, "X4", Some(Grade::Reject)));
}

#[test]
fn no_pack_is_made_of_two_chemistries() {
    let folder = tempfile::tempdir().unwrap();
    for (name, charge_v) in [("NMC", 4.2), ("LFP", 3.6)] {
        let mut more = grading(2.5, 0.04, "A");
        more["profile"] = json!({ "name": name, "charge_v": charge_v });
        run(folder.path(), 1, name, more);
    }
    let refusal = Assignment::of(&Library::read(folder.path()).cells(), 1, 2).unwrap_err();
    assert!(refusal.cause.ends_with("never be in one pack: LFP, NMC."));
}

#[test]
fn damaged_metadata_is_owned_up_to() {
    let folder = tempfile::tempdir().unwrap();
    let log = run(folder.path(), 1, "B1", recheck(50.0));
    fs::write(log.with_extension("metadata.json"), "{").unwrap();
    assert!(Library::read(folder.path()).warnings[0].contains("r.bdf.metadata.json is damaged"));
}

#[test]
fn a_pack_leaves_out_rejects_and_used_cells_and_goes_by_one_method() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    run(folder, 1, "Leaker", grading(3.0, 0.04, "A"));
    run(folder, 9, "Leaker", recheck(30.0));
    run(folder, 1, "B1", grading(2.5, 0.04, "A"));
    run(
        folder,
        2,
        "B1",
        json!({ "test": "ir", "settings": { "pulse_s": 1.0 }, "results": [{ "resistance_ohm": 0.055 }] }),
    );
    let pulses = [(0.9, 0.05), (0.6, 0.06), (0.4, 0.07), (0.05, 0.2)]
        .map(|(soc, ohms)| json!({ "soc": soc, "resistance_ohm": ohms }));
    let capacity = json!({ "ah": 2.4, "wh": 2.4 * 3.7, "from_full": true });
    run(
        folder,
        1,
        "B2",
        json!({ "test": "capacity", "results": [{ "capacity": capacity, "resistances": pulses }] }),
    );
    run(folder, 1, "B3", grading(2.0, 0.05, "B"));

    let pack = Assignment::of(&Library::read(folder).cells(), 2, 1).unwrap();
    assert_eq!((pack.rejects, pack.resistance_method.as_deref()), (1, Some("100 ms pulse")));
    assert_eq!(pack.group_capacities_ah.iter().sum::<f64>(), 4.9);
    let mut ohms = pack.group_resistances_ohm.clone().unwrap();
    ohms.sort_by(f64::total_cmp);
    assert!((ohms[0] - 0.04).abs() < 1e-9 && (ohms[1] - 0.06).abs() < 1e-9);
    assert!((pack.usable_wh - 2.0 * 2.4 * 3.7).abs() < 1e-9);
    assert!(
        pack.warnings[0].contains("no grade: B2")
            && pack.warnings[1].contains("yet to be rechecked")
    );

    pack.mark_used(folder, "Bike").unwrap();
    let cells = Library::read(folder).cells();
    assert_eq!(Assignment::of(&cells, 1, 1).unwrap().groups[0][0].name, "B3");
    assert!(Assignment::of(&cells, 2, 1).unwrap_err().cause.contains("Left out as used: 2"));
}

#[test]
fn a_report_opens_with_todays_verdict_and_names_stay_text_on_every_page() {
    const NAME: &str = "<img src=x>";
    let folder = tempfile::tempdir().unwrap();
    let log = run(folder.path(), 1, NAME, grading(2.9, 0.04, "A"));
    let library = Library::read(folder.path());
    run(folder.path(), 9, NAME, recheck(30.0));
    let series = Series::load(
        &Table::open(&log, &Hints::default(), &Watch::default()).unwrap(),
        &Watch::default(),
    )
    .unwrap();
    let to = folder.path().join("page.html");
    let written = || {
        let html = fs::read_to_string(&to).unwrap();
        assert!(html.contains("&lt;img src=x&gt;") && !html.contains("<img"));
        html
    };
    report(&[(&log, &series)], &to).unwrap();
    let html = written();
    let (words, _) = html.split_once("<svg").unwrap();
    assert!(words.contains(">Reject<") && words.contains("This run had graded it A"));
    report(&[(&log, &series), (&log, &series)], &to).unwrap();
    assert!(written().split_once("<svg").unwrap().0.contains("<th>Verdict"));
    labels(&library.rows(None), &to).unwrap();
    written();
    Assignment::of(&library.cells(), 1, 1).unwrap().save_pick_list(&to).unwrap();
    written();
}

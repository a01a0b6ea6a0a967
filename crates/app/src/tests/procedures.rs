//! The long procedures, the two editors, and resuming.

use cellbench_engine::TestKind;
use eframe::egui::Role;
use egui_kittest::kittest::{NodeT, Queryable};
use tempfile::TempDir;

use super::Window;
use crate::state::settings::Settings;

/// The port of a simulator with an 18650 that holds only 50 mAh.
fn small_cell(more: &str) -> (String, TempDir) {
    Window::scenario(&format!(
        "board = 'single'\n[[cell]]\npreset = 'nmc-18650'\nsoc = 0.8\ncapacity_ah = 0.05\n{more}"
    ))
}

impl Window {
    pub(super) fn choose(&mut self, list: &str, entry: &str) {
        self.ui.get_by_role_and_label(Role::ComboBox, list).click();
        self.click(entry);
    }

    fn lithium(port: &str, change: impl FnOnce(&mut Settings)) -> Self {
        Self::on(port, |settings| {
            settings.cell = "nmc-18650".into();
            change(settings);
        })
    }
}

#[test]
fn each_procedure_is_set_up_run_and_reported() {
    let (port, _folder) = small_cell("");
    let mut window = Window::lithium(&port, |_| {});
    window.simulate("1000×");
    for (test, button, result) in [
        ("Charge", "Start charging", "The charge ended on the end current"),
        ("Capacity", "Measure capacity", "not known to be from full"),
        ("Storage", "Bring to storage voltage", "ready for storage"),
        ("Cycling", "Start cycling", "Charge out (Ah) in each cycle"),
    ] {
        window.choose("TEST", test);
        if test == "Capacity" {
            window.fill("Load (A, C, W, Ω)", "40 W");
            window.see("is too much for this board");
            window.fill("Load (A, C, W, Ω)", "2,5 W");
        }
        window.click(button);
        window.see(result);
        window.see("Takes about");
    }
    assert_eq!(window.ui.state().view().last.as_ref().unwrap().results[0].results.cycles.len(), 3);
}

#[test]
fn the_plan_editor_marks_a_wrong_line_and_previews_a_sound_plan() {
    let mut window = Window::lithium("sim:single", |settings| {
        (settings.test, settings.plan) =
            (TestKind::Plan, "Rest for 1 min\nDischarge at 5 A for 1 min".into());
    });
    window.see("Line 2 of the plan: A current of 5 A is too much for this board.");
    assert!(window.ui.get_by_label("Run the plan").accesskit_node().is_disabled());
    window.click("Edit and preview…");
    window.see("Line 2: A current of 5 A");

    let file = window.folder.path().join("plan.txt");
    std::fs::write(&file, "Rest for 1 min\nDischarge at 1 A for 2 min").unwrap();
    window.fill("File", file.to_str().unwrap());
    window.click("Open");
    window.see("and this board. Takes about 3 min");
    window.click("Preview on the simulator");
    window.see("After 0:03:00: The plan is finished.");
    assert!(
        !window.folder.path().join("runs").exists() && !window.ui.state().view().levels.any_on()
    );
    window.click("Done");
    window.click("Run the plan");
    window.see("1. Rest: now");
}

#[test]
fn a_profile_is_copied_checked_saved_and_chosen() {
    let mut window = Window::lithium("sim:single", |_| {});
    window.click("Copy…");
    window.fill("Name", "Blue \"30Q\"");
    window.fill("Charge voltage, V", "4,6");
    window.see("\"Charge voltage, V\" is 4.6, which is out of range.");
    window.fill("Charge voltage, V", "4,1");
    window.click("Save");
    window.see("3 Ah, 3 to 4.1 V");
    let saved = cellbench_bench::load_profile(
        window.folder.path().join("profiles/blue-30q.toml").to_str().unwrap(),
    )
    .unwrap();
    assert_eq!((saved.name.as_str(), saved.charge_v), ("Blue \"30Q\"", 4.1));
    window.click("Edit…");
    window.fill("Capacity, Ah", "2.9");
    window.click("Save");
    window.see("2.9 Ah, 3 to 4.1 V");
}

#[test]
fn a_run_cut_off_by_a_reset_is_offered_and_resumed_or_resumes_unasked() {
    for unasked in [false, true] {
        let (port, _folder) = small_cell("[[fault]]\nat_s = 60\nkind = 'device-reset'");
        let mut window = Window::lithium(&port, |settings| {
            (settings.test, settings.auto_resume) = (TestKind::Capacity, unasked);
        });
        window.click("Measure capacity");
        window.simulate("1000×");
        if !unasked {
            window.see("on \"Li-ion 18650 (NMC)\" was cut off");
            window.click("Resume");
        }
        window.see("not known to be from full");
        window.see("Resumed after");
        let found =
            window.ui.state().view().last.as_ref().unwrap().results[0].results.capacity.unwrap();
        assert!(
            (found.ah - 0.038).abs() < 0.001 && window.ui.query_by_label("Resume").is_none(),
            "{found:?}"
        );
    }
}

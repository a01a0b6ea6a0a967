//! The Library.

use egui_kittest::kittest::Queryable;

use super::Window;
use crate::Launch;

#[test]
fn a_run_is_found_named_and_reported_while_another_goes_on() {
    let mut window = Window::on("sim:single", |_| {});
    window.fill("Name, for the library", "A17");
    window.click("Measure resistance");
    window.see("Open-circuit voltage");
    window.choose("TEST", "Capacity");
    window.click("Measure capacity");
    window.click("Library");
    window.fill("Search", "a17 mΩ");
    window.see("1 of ");
    window.ui.get_all_by_role(eframe::egui::Role::CheckBox).next().unwrap().click();
    window.see("Battery Data Format");
    window.fill("Cell's name", "a <b>dent</b>");
    window.click("Report…");
    window.click("Save");
    window.see("Wrote the report");
    let files = window.folder.path().read_dir().unwrap().flatten().map(|entry| entry.path());
    let html: String = files.filter_map(|file| std::fs::read_to_string(file).ok()).collect();
    assert!(html.contains("a &lt;b&gt;dent") && window.ui.state().view().busy);
}

#[test]
fn a_log_in_doubt_is_asked_about_and_then_rests_without_redrawing() {
    let folder = tempfile::tempdir().unwrap();
    let log = folder.path().join("theirs.csv");
    std::fs::write(&log, "time/s,U/V,current\n0,4,-2000\n3600,3,-2000\n").unwrap();
    let mut window = Window::open(Launch { logs: vec![log], ..Launch::default() }, |_| {});
    window.see("The current has no unit");
    window.choose("Current unit", "mA");
    window.click("Read it again");
    window.see("2.0000 Ah, 7.0000 Wh");
    window.until("no more frames", |ui| !ui.ctx.has_requested_repaint());
}

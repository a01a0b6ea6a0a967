//! The disposal board.

use egui_kittest::kittest::Queryable;

use super::Window;

#[test]
fn a_pair_is_found_drained_and_reported() {
    let folder = tempfile::tempdir().unwrap();
    let (path, cell) =
        (folder.path().join("pair.toml"), "[[cell]]\npreset = 'nimh-aaa'\ncapacity_ah = 0.02\n");
    std::fs::write(&path, format!("board = 'disposal'\n{cell}{cell}")).unwrap();
    let mut window = Window::on(&format!("sim:{}", path.display()), |settings| {
        settings.cell = "nimh-aaa".into()
    });
    window.see_near("Cell 2: ", 1.42, 0.02);
    window.choose("INPUT", "Lithium cell");
    window.see("does not go in the Lithium cell holder");
    window.choose("INPUT", "AAA pair");
    window.fill("Rest time", "1 min");
    window.click("Start draining");
    window.see("Branch 10 on");
    window.see("Fan on");
    window.simulate("1000×");
    window.see("take it to battery recycling");
    window.see("Master off");
}

#[test]
fn a_runaway_raises_the_alarm_with_what_to_do() {
    let mut window = Window::on("sim:runaway", |settings| settings.cell = "nmc-18650".into());
    window.click("Start draining");
    window.simulate("1000×");
    window.see("DANGER: THERMAL RUNAWAY");
    window.see("call the fire service");
    window.see("Fan off");

    window.until("the probe off its scale", |ui| ui.state().view().cell_c.is_none());
    assert!(window.ui.query_by_label("Reset").is_none());
    window.click("Battery is gone…");
    window.click("Keep the alarm");
    window.see("DANGER: THERMAL RUNAWAY");
    window.click("Battery is gone…");
    window.click("It has been taken away");
    window.until("no alarm", |ui| ui.query_all_by_label_contains("DANGER").next().is_none());
}

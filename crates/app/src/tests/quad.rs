//! Several slots, and several boards.

use cellbench_engine::TestKind;

use super::Window;
use crate::Launch;

fn scenario(folder: &std::path::Path, name: &str, text: &str) -> String {
    let path = folder.join(name);
    std::fs::write(&path, text).unwrap();
    format!("sim:{}", path.display())
}

#[test]
fn one_button_measures_every_slot_that_has_a_cell() {
    let folder = tempfile::tempdir().unwrap();
    let cell = |ohms: f64| format!("[[cell]]\npreset = 'nmc-18650'\nr0_ohm = {ohms}\nrc = []\n");
    let port = scenario(
        folder.path(),
        "three.toml",
        &format!("board = 'quad'\n{}", [0.1805, 0.2505, 0.3505].map(cell).concat()),
    );
    let mut window = Window::on(&port, |settings| settings.cell = "nmc-18650".into());
    window.click("Measure all resistances");
    for (slot, milliohms) in [(1, 180.5), (2, 250.5), (3, 350.5)] {
        window.see_near(&format!("slot {slot}: Poor, "), milliohms, 0.01 * milliohms);
    }
    window.see("slot 4: Empty");
    assert_eq!(window.folder.path().join("runs").read_dir().unwrap().count(), 3);
}

#[test]
fn slots_run_their_own_tests_and_stop_one_by_one() {
    let mut window = Window::on("sim:quad", |settings| {
        (settings.cell, settings.test) = ("lipo-1250".into(), TestKind::Capacity)
    });
    window.click("Measure capacity");
    window.click("slot 4: Ready");
    window.choose("TEST", "Charge");
    window.click("Start charging");
    window.amps(|amps| amps > 3.7);
    window.click("slot 1: Discharge");
    assert_eq!(window.ui.state().settings.test, TestKind::Capacity);
    window.click("End");
    window.see("slot 1: Stopped");
    window.click("slot 4: Constant current");
    window.amps(|amps| amps > 3.7);
}

#[test]
fn a_lost_board_is_named_while_the_others_go_on_and_stop_ends_them_all() {
    let folder = tempfile::tempdir().unwrap();
    let lost = scenario(
        folder.path(),
        "lost.toml",
        "board = 'single'\n[[fault]]\nat_s = 1\nkind = 'unplug'",
    );
    let ports = vec!["sim:quad".into(), "sim:single".into()];
    let mut window = Window::open(Launch { ports, ..Launch::default() }, |settings| {
        (settings.cell, settings.test) = ("nmc-18650".into(), TestKind::Capacity)
    });
    window.click("Start in all 4 waiting slots");
    window.click("board 2: Ready");
    window.click("Measure capacity");
    window.see("board 2: Discharge");
    // It comes last, because its banner moves every button, and would do so in the middle of a click.
    let ctx = window.ui.ctx.clone();
    window.ui.state_mut().connect(&ctx, lost, true);
    window.see("Link lost (board 3)");
    window.see("board 1, slot 4: Discharge");
    window.see("board 2: Discharge");
    window.click(crate::shell::stop::LABEL);
    window.until("all off", |ui| {
        ui.state().boards.slots().all(|(_, state)| !state.view.busy && !state.view.levels.any_on())
    });
    window.see("board 1, slot 2: Stopped");
    window.see("board 2: Stopped");
}

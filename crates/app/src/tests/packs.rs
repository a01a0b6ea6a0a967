//! The boards for packs, and the instruments beside them.

use cellbench_engine::TestKind;
use egui_kittest::kittest::Queryable;

use super::Window;

#[test]
fn a_pack_charges_at_1c_and_at_3c_on_a_button() {
    let mut window = Window::on("sim:pack", |settings| {
        (settings.cell, settings.test) = ("lipo-1250".into(), TestKind::Charge)
    });
    window.click("Start charging");
    window.amps(|amps| (amps - 1.25).abs() < 0.03);
    assert_eq!(window.ui.query_all_by_label("3C").count(), 1);
    window.click("3C");
    window.amps(|amps| (amps - 3.75).abs() < 0.08);
}

#[test]
fn a_reversed_plug_is_named_before_anything_is_pressed() {
    let (folder, cell) = (tempfile::tempdir().unwrap(), "[[cell]]\npreset = 'lipo-1250'\n");
    let path = folder.path().join("pack.toml");
    std::fs::write(&path, format!("board = 'pack'\nplug = 'reversed'\n{}", cell.repeat(4)))
        .unwrap();
    Window::on(&format!("sim:{}", path.display()), |_| {}).see("balance plug is reversed");
}

#[test]
fn each_simulated_instrument_is_connected_in_its_dialog_and_measures_a_run() {
    for (port, button) in [("sim:pack-maq20", "MAQ20…"), ("sim:flyback", "BMS…")] {
        let mut window = Window::on(port, |settings| settings.test = TestKind::Balance);
        window.click(button);
        window.click("Connect and read");
        window.see("It is being read.");
        window.click("Close");
        window.click("Start balancing");
        window.until("a run", |ui| ui.state().view().levels.any_on());
    }
}

#[test]
fn the_cell_count_that_the_taps_show_is_offered_and_not_assumed() {
    let (folder, cell) =
        (tempfile::tempdir().unwrap(), "[[cell]]\npreset = 'lipo-1250'\nsoc = 0.5\n");
    let path = folder.path().join("pack.toml");
    std::fs::write(&path, format!("board = 'pack'\n{}", cell.repeat(3))).unwrap();
    let mut window = Window::on(&format!("sim:{}", path.display()), |settings| {
        (settings.cell, settings.test) = ("lipo-1250".into(), TestKind::Charge)
    });
    window.see("The taps show 3 cells");
    window.click("The label says 3 cells");
    window.click("Start charging");
    window.amps(|amps| (amps - 1.25).abs() < 0.03);
}

//! Self-test, calibration and flashing.

use super::Window;

#[test]
fn the_guide_draws_its_current_and_closing_it_turns_that_off() {
    let mut window = Window::stepped("sim:single", |settings| settings.cell = "nmc-18650".into());
    window.click("Options");
    window.click("Self-test and calibration…");
    window.see("No cell: waiting for an empty holder");
    assert!(!window.has("FAILED"));
    window.click("Calibrate with a multimeter");
    window.fill("The meter reads, in °C", "40");
    window.click("Next");
    window.see("more than a calibration may mend");
    ["Skip", "Skip", "Skip", "Draw the current"]
        .into_iter()
        .for_each(|button| window.click(button));
    // The panel behind the dialog sees the level on its way up, and must leave it alone.
    (0..20).for_each(|_| window.advance(0.05));
    window.advance(5.0);
    window.amps(|amps| amps < -0.1);
    window.click("Close");
    window.advance(2.0);
    window.amps(|amps| amps.abs() < 0.002);
}

#[test]
fn a_file_that_is_no_firmware_is_named() {
    let mut window = Window::on("sim:single", |_| {});
    window.click("Options");
    window.click("Flash firmware…");
    window.fill("A board, or a .uf2 file", concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml"));
    window.click("Flash");
    window.see("is not a UF2 file");
}

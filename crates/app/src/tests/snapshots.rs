//! A picture of each main screen in both themes. `UPDATE_SNAPSHOTS=1 cargo test` renews them.

use cellbench_bench::{PortKind, list_ports};
use cellbench_engine::TestKind;
use eframe::egui::ThemePreference;
use egui_kittest::SnapshotOptions;
use egui_kittest::kittest::Queryable;

use super::Window;
use super::pixels::sparse_log;
use crate::Launch;
use crate::setup::forms::CHARGE_FIRST;
use crate::state::ports::Ports;

impl Window {
    pub(super) fn snapshot(&mut self, name: &str) {
        // Another processor may round a few pixels the other way.
        let options = SnapshotOptions::new()
            .output_path(concat!(env!("CARGO_MANIFEST_DIR"), "/snapshots"))
            .max_failed_pixels(20);
        for (theme, ending) in [(ThemePreference::Dark, "dark"), (ThemePreference::Light, "light")]
        {
            self.ui.ctx.set_theme(theme);
            self.ui.run_steps(4);
            self.ui.snapshot_options(format!("{name}-{ending}"), &options);
        }
    }

    /// Starts the test that is set up, and lets it run.
    pub(super) fn run_for(&mut self, button: &str, seconds: f64) {
        self.click(button);
        self.ui.remove_cursor();
        self.advance(seconds);
    }
}

#[test]
fn the_first_screen_and_the_help() {
    let mut window = Window::open(Launch::default(), |_| {});
    let simulators = list_ports().into_iter().filter(|info| info.kind == PortKind::Simulator);
    window.ui.state_mut().ports = Ports::fixed(simulators.collect());
    window.snapshot("first-screen");
    window.click("Help");
    window.ui.remove_cursor();
    window.snapshot("help");
}

#[test]
fn a_resistance_and_its_pulse_under_the_cursors() {
    let mut window = Window::stepped("sim:spent-aa", |_| {});
    window.snapshot("idle");
    window.run_for("Measure resistance", 30.0);
    window.snapshot("resistance");
    window.click_plot("Voltage (V) plot", 0.6);
    window.click_plot("Voltage (V) plot", 0.97);
    window.ui.get_by_label("Current (A) plot").hover();
    window.snapshot("cursors");
}

#[test]
fn a_capacity_test_on_its_way() {
    let mut window = Window::stepped("sim:single", |settings| {
        (settings.cell, settings.test) = ("nmc-18650".into(), TestKind::Capacity);
        settings.fields.remove(CHARGE_FIRST);
    });
    window.fill("Name, for the library", "A17");
    window.run_for("Measure capacity", 2400.0);
    window.snapshot("capacity");
}

#[test]
fn a_fault_and_what_came_after() {
    let mut window = Window::stepped("sim:single", |settings| {
        (settings.cell, settings.test) = ("nmc-18650".into(), TestKind::Capacity)
    });
    window.run_for("Measure capacity", 30.0);
    window.simulate("Overheat the cell");
    window.ui.remove_cursor();
    window.advance(110.0);
    window.snapshot("fault");
}

#[test]
fn four_slots_with_their_verdicts() {
    let cell = |more: &str| format!("[[cell]]\npreset = 'alkaline-aa'\n{more}\n");
    let cells = ["", "r0_ohm = 1.2", "reversed = true"].map(cell).concat();
    let (port, _folder) = Window::scenario(&format!("board = 'quad'\n{cells}"));
    let mut window = Window::stepped(&port, |_| {});
    window.ui.state_mut().settings.port = "sim:quad".into();
    window.ui.state_mut().boards.list[0].port = "sim:quad".into();
    window.run_for("Measure all resistances", 10.0);
    for card in ["slot 1: Good", "slot 2: Poor", "slot 3: Reversed", "slot 4: Empty", "Alkaline AA"]
    {
        assert!(window.has(card), "{card}");
    }
    window.snapshot("slots");
}

#[test]
fn a_pack() {
    let mut window = Window::stepped("sim:pack", |settings| {
        (settings.cell, settings.test) = ("lipo-1250".into(), TestKind::Charge)
    });
    window.run_for("Start charging", 300.0);
    window.snapshot("pack");
    window.simulate("Overheat the cell");
    window.ui.remove_cursor();
    window.advance(80.0);
    window.snapshot("pack-fault");
}

#[test]
fn a_car() {
    let mut window = Window::stepped("sim:solar-car", |settings| settings.test = TestKind::Balance);
    window.run_for("Start balancing", 60.0);
    assert!(window.has("Weakest: module "));
    window.snapshot("car");
}

#[test]
fn the_library_beside_a_connection() {
    let mut window = Window::stepped("sim:single", |_| {});
    let log = window.folder.path().join("pulses.csv");
    std::fs::write(&log, sparse_log(true)).unwrap();
    window.click("Library");
    window.click("Open a log…");
    window.fill("File", log.to_str().unwrap());
    window.click("Open");
    window.see("Current (A) plot");
    window.see("1 of 1");
    window.ui.remove_cursor();
    window.snapshot("library");
}

//! The crosshair, the cursors, the legend, and what stays in view.

use cellbench_engine::TestKind;
use eframe::egui::{Event, Modifiers, PointerButton, Pos2};
use egui_kittest::kittest::{NodeT, Queryable};

use super::Window;
use super::pixels::sparse_log;
use crate::Launch;
use crate::shell::pace;

impl Window {
    /// The place this share of the way across a plot.
    fn on_plot(&self, plot: &str, share: f32) -> Pos2 {
        self.ui.get_by_label(plot).rect().lerp_inside([share, 0.6])
    }

    pub(super) fn click_plot(&mut self, plot: &str, share: f32) {
        let pos = self.on_plot(plot, share);
        self.ui.hover_at(pos);
        let button = |pressed| Event::PointerButton {
            pos,
            button: PointerButton::Primary,
            pressed,
            modifiers: Modifiers::NONE,
        };
        self.ui.step();
        self.ui.input_mut().events.extend([button(true), button(false)]);
        self.ui.run_steps(4);
    }

    /// The whole label that has this text in it.
    pub(super) fn words(&self, text: &str) -> String {
        let node = self.ui.get_all_by_label_contains(text).next().unwrap();
        node.accesskit_node().label().or(node.accesskit_node().value()).unwrap()
    }

    fn ten_minutes_in() -> Self {
        let mut window = Self::stepped("sim:single", |settings| {
            (settings.cell, settings.test) = ("nmc-18650".into(), TestKind::Capacity)
        });
        window.run_for("Measure capacity", 600.0);
        window
    }

    fn point_at(&mut self, plot: &str, share: f32) {
        self.ui.hover_at(self.on_plot(plot, share));
        self.ui.run_steps(2);
    }
}

/// The number that is `offset` words from the first `word`.
fn number(text: &str, word: &str, offset: isize) -> f64 {
    let words: Vec<&str> = text.split_whitespace().collect();
    let place = words.iter().position(|own| *own == word).unwrap();
    words[place.wrapping_add_signed(offset)].parse().unwrap()
}

#[test]
fn the_crosshair_reads_the_nearest_row_and_the_cursors_what_lies_between_two() {
    let folder = tempfile::tempdir().unwrap();
    let log = folder.path().join("pulses.csv");
    std::fs::write(&log, sparse_log(true)).unwrap();
    let mut window = Window::open(Launch { logs: vec![log], ..Launch::default() }, |_| {});
    window.see("Current (A) plot");
    window.point_at("Current (A) plot", 130.0 / 1170.0);
    let reading = window.words("0:02:00.000  Rest");
    assert!(reading.contains("4.1000 V") && reading.contains("0.0000 A"), "{reading}");

    window.click_plot("Voltage (V) plot", 305.0 / 1170.0);
    window.click_plot("Voltage (V) plot", 925.0 / 1170.0);
    assert!(window.has("Δt 0:10:30.000  ΔV 0.0000 V  -0.25000 Ah"), "{}", window.words("Δt"));
    assert!(window.has("min -30.0000  mean -1.4286  max 0.0000"));
    window.click("Clear cursors");
    assert!(!window.has("Δt"));
}

#[test]
fn a_live_selection_counts_the_charge_and_a_limit_is_read_with_its_step() {
    let mut window = Window::ten_minutes_in();
    window.click_plot("Current (A) plot", 0.2);
    window.click_plot("Current (A) plot", 0.8);
    // 0.6 of a view that is 4 % longer than the run, at 0.2C of 3 Ah.
    let true_ah = -0.6 * (0.6 * 1.04 * 600.0) / 3600.0;
    let totals = window.words("Δt");
    assert!((number(&totals, "Ah", -1) / true_ah - 1.0).abs() < 0.01, "{totals}");
    let volts = number(&totals, "Wh", -1) / number(&totals, "Ah", -1);
    assert!((volts - number(&window.words("mean 3."), "mean", 1)).abs() < 0.001, "{totals}");
    assert!(window.words("  Discharge").contains("Limits -0.71 A to 0.05 A"));
}

#[test]
fn the_legend_hides_and_shows_and_each_cell_of_a_pack_has_its_trace() {
    let mut window = Window::stepped("sim:pack", |_| {});
    assert!(window.has("Cells (V) plot") && window.has("Cell 4 trace") && !window.has("Power (W)"));
    window.click("Power trace");
    window.click("Current trace");
    assert!(window.has("Power (W) plot") && !window.has("Current (A) plot"));
    window.point_at("Cells (V) plot", 0.1);
    assert_eq!(window.words("Power  ").matches("Cell ").count(), 5);
    window.advance(1500.0);
    window.click("All");
    for share in [0.101, 0.103, 0.105] {
        window.point_at("Cells (V) plot", share);
        assert_eq!(window.words("Power  ").matches("Cell ").count(), 5);
    }
}

#[test]
fn the_pulses_stay_in_view_with_every_sample() {
    let mut window = Window::stepped("sim:spent-aa", |_| {});
    window.run_for("Measure resistance", 20.0);
    window.advance(900.0);
    window.click_plot("Current (A) plot", 0.01);
    window.click_plot("Current (A) plot", 0.99);
    assert!(window.has("Δt 0:00:01.8") && window.has("min -0.50"), "{}", window.words("Δt"));
    window.point_at("Current (A) plot", 0.83);
    assert!(window.has("  Pulse\n"));
}

#[test]
fn after_a_fault_the_plot_goes_on_to_show_the_heat() {
    let mut window = Window::ten_minutes_in();
    window.simulate("Overheat the cell");
    window.advance(100.0);
    assert!(!window.ui.state().view().busy);
    window.advance(40.0);
    window.point_at("Temperature (°C) plot", 0.999);
    let now_c = window.ui.state().view().cell_c.unwrap();
    assert!(now_c > 70.0 && (number(&window.words("Power  "), "°C", -1) - now_c).abs() < 1.0);
}

#[test]
fn the_window_is_drawn_only_as_often_as_its_plot_moves() {
    let delay_ms =
        |window: &Window| pace::next_frame(&window.ui.state().boards, true).unwrap().as_millis();
    assert_eq!(delay_ms(&Window::stepped("sim:single", |_| {})), 250);
    let mut window = Window::ten_minutes_in();
    window.advance(600.0);
    assert_eq!(delay_ms(&window), 1000);
    window.click("10 s");
    assert_eq!(delay_ms(&window), 33);
}

#[test]
fn an_instruments_first_step_has_its_own_name() {
    let mut window = Window::stepped("sim:ebc-a20", |settings| {
        (settings.cell, settings.test) = ("nmc-18650".into(), TestKind::Capacity)
    });
    window.run_for("Measure capacity", 40.0);
    window.point_at("Current (A) plot", 0.5);
    assert!(window.has("  Discharge\n") && !window.has("Starting"));
}

//! The window without a pointer.

use eframe::egui::{Key, Modifiers};
use egui_kittest::kittest::Queryable;

use super::Window;
use crate::Launch;

impl Window {
    fn tab_to(&mut self, label: &str) {
        self.see(label);
        for _ in 0..100 {
            self.ui.key_press(Key::Tab);
            self.ui.run_steps(2);
            if self.ui.query_all_by_label(label).any(|node| node.is_focused()) {
                return;
            }
        }
        panic!("Tab never reaches {label}");
    }

    fn press(&mut self, modifiers: Modifiers, key: Key) {
        self.ui.key_press_modifiers(modifiers, key);
        self.ui.run_steps(2);
    }
}

#[test]
fn a_whole_test_is_made_measured_and_exported_by_keyboard() {
    let mut window = Window::open(Launch::default(), |_| {});
    window.tab_to("Try the simulator");
    window.press(Modifiers::NONE, Key::Space);
    window.see("Takes about");
    window.press(Modifiers::COMMAND, Key::Enter);
    window.see("Good: fit for heavy loads");

    window.tab_to("Plots");
    window.press(Modifiers::NONE, Key::Enter);
    window.press(Modifiers::SHIFT, Key::ArrowRight);
    window.press(Modifiers::NONE, Key::Enter);
    assert!(window.has("Δt 0:00:0") && !window.has("Δt 0:00:00.000"), "{}", window.words("Δt"));

    window.press(Modifiers::COMMAND, Key::E);
    window.see("Save");
    window.ui.run_steps(3);
    window.press(Modifiers::NONE, Key::Enter);
    window.see("Wrote ");
}

#[test]
fn both_panels_fold_and_nothing_starts_from_behind_a_fold_or_a_dialog() {
    let mut window = Window::stepped("sim:single", |_| {});
    let width = |window: &Window| window.ui.get_by_label("Plots").rect().width();
    let before = width(&window);
    window.press(Modifiers::COMMAND, Key::Num1);
    window.click("Fold the right panel");
    assert!(width(&window) > before + 400.0);
    window.press(Modifiers::COMMAND, Key::Enter);
    window.press(Modifiers::NONE, Key::F1);
    window.see(concat!("Cellbench ", env!("CARGO_PKG_VERSION")));
    window.press(Modifiers::COMMAND, Key::Enter);
    window.advance(1.0);
    assert!(window.ui.state().view().facts.is_none());
}

//! STOP, Esc, Pause and End.

use cellbench_engine::TestKind;
use eframe::egui;
use eframe::egui::{Key, Modifiers, PointerButton};
use egui_kittest::kittest::Queryable;

use super::Window;
use crate::shell::stop;

impl Window {
    fn discharging(port: &str) -> Self {
        let mut window = Self::on(port, |settings| {
            (settings.cell, settings.test) = ("nmc-18650".into(), TestKind::Capacity);
            settings.auto_resume = true;
        });
        window.click("Measure capacity");
        window.amps(|amps| amps < -0.5);
        window
    }

    /// One press of the pointer, with no release, and without asking the widget for it.
    fn press_stop(&mut self) {
        self.ui.run_steps(3);
        let pos = self.ui.get_by_label(stop::LABEL).rect().center();
        self.ui.event(egui::Event::PointerMoved(pos));
        let (button, modifiers) = (PointerButton::Primary, Modifiers::NONE);
        self.ui.event(egui::Event::PointerButton { pos, button, pressed: true, modifiers });
        self.ui.step();
    }

    fn all_off(&mut self) {
        self.until("all off", |ui| {
            ui.state()
                .boards
                .slots()
                .all(|(_, state)| !state.view.busy && !state.view.levels.any_on())
        });
    }
}

#[test]
fn the_first_press_on_stop_acts_whatever_is_open() {
    for clicks in [
        &["Options"][..],
        &["Add board"],
        &["Options", "Self-test and calibration…"],
        &["Options", "Flash firmware…"],
        &["slot 2: Ready", "Copy…"],
        &["Library"],
    ] {
        let mut window = Window::discharging("sim:quad");
        clicks.iter().for_each(|label| window.click(label));
        window.press_stop();
        window.all_off();
    }
}

#[test]
fn escape_closes_what_is_open_and_stops_nothing() {
    let mut window = Window::discharging("sim:single");
    for (clicks, shown) in [
        (&["Options"][..], "Resume interrupted runs"),
        (&["Options", "Self-test and calibration…"], "Calibrate with a multimeter"),
    ] {
        clicks.iter().for_each(|label| window.click(label));
        window.see(shown);
        window.ui.key_press(Key::Escape);
        window.until("it gone", |ui| ui.query_all_by_label_contains(shown).next().is_none());
    }
    let then_s = window.ui.state().view().progress.unwrap().elapsed_s;
    window
        .until("a second more", |ui| ui.state().view().progress.unwrap().elapsed_s > then_s + 1.0);
    window.amps(|amps| amps < -0.5);
}

#[test]
fn a_run_is_paused_continued_stopped_resumed_only_by_hand_and_ended() {
    let mut window = Window::discharging("sim:single");
    window.click("Pause");
    window.see("Paused, with everything off.");
    window.amps(|amps| amps.abs() < 0.002);
    window.click("Continue");
    window.amps(|amps| amps < -0.5);

    window.ui.key_press(Key::F9);
    window.see("was stopped at");
    assert!(!window.ui.state().view().busy);
    window.click("Resume");
    window.amps(|amps| amps < -0.5);
    window.click("End");
    window.see("Ended by the user.");
    window.all_off();
    assert_eq!(window.folder.path().join("runs").read_dir().unwrap().count(), 1);
}

#[test]
fn the_second_half_of_a_double_click_does_not_switch_back_on() {
    for (label, then) in [("Pause", "Continue"), ("End", "Measure capacity")] {
        let mut window = Window::discharging("sim:single");
        // The window's clock stands still, however long the board takes to answer.
        window.ui.run_steps(3);
        let pos = window.ui.get_by_label(label).rect().center();
        let now_s = window.ui.ctx.input(|input| input.time);
        let (button, modifiers) = (PointerButton::Primary, Modifiers::NONE);
        let step = |window: &mut Window, events: Vec<egui::Event>| {
            let input = window.ui.input_mut();
            (input.time, input.events) = (Some(now_s), events);
            window.ui.step();
        };
        let click = [true, false].map(|pressed| egui::Event::PointerButton {
            pos,
            button,
            pressed,
            modifiers,
        });
        step(&mut window, vec![egui::Event::PointerMoved(pos)]);
        step(&mut window, click.to_vec());
        for _ in 0..3000 {
            step(&mut window, Vec::new());
            if window.ui.query_by_label(then).is_some() {
                break;
            }
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
        window.ui.get_by_label(then);
        (0..3).for_each(|_| step(&mut window, Vec::new()));
        step(&mut window, click.to_vec());

        let began = std::time::Instant::now();
        window.until("a second more", |_| began.elapsed().as_secs() >= 1);
        assert!(window.ui.query_by_label(then).is_some(), "{label} was undone");
    }
}

//! Connecting, the resistance test, manual control, faults and the plots.

use cellbench_engine::TestKind;
use eframe::egui;
use eframe::egui::{Key, Role};
use egui_kittest::kittest::{NodeT, Queryable};

use super::Window;
use crate::Launch;
use crate::plot::time_axis::TimeAxis;
use crate::state::settings::Degrees;
use crate::ui::background::BackgroundTask;
use crate::ui::file_dialog::{Answer, Question};

#[test]
fn connect_measure_and_export_by_dialog_and_by_typed_path() {
    let mut window = Window::open(Launch::default(), |_| {});
    window.see("Connect to a board or a simulator first.");
    window.click("Pick a port");
    window.see("sim:spent-aa");
    window.ui.run_steps(3);
    // How far down the list it is depends on the serial ports that this machine has.
    window.ui.get_by_label_contains("sim:spent-aa").click_accesskit();
    window.see("SIMULATED");
    window.click("Measure resistance");
    window.see("Poor: spent or failing");
    let summary = window.ui.state().view().last.clone().unwrap();
    assert!((summary.results[0].resistance.as_ref().unwrap().resistance_ohm - 1.198).abs() < 0.012);
    let log = std::fs::read(&summary.logs[0]).unwrap();

    window.click("Export CSV");

    let typed = window.folder.path().join("typed.csv");
    std::fs::write(&typed, "old").unwrap();
    window.fill("File", typed.to_str().unwrap());
    window.click("Save");
    assert_eq!(std::fs::read(&typed).unwrap(), b"old");
    window.click("Replace");
    window.see("typed.csv");
    window.see("Wrote ");
    assert_eq!(std::fs::read(&typed).unwrap(), log);

    window.ui.state_mut().saving.dialog = |ctx, title, question| {
        let Question::Save(suggested) = question else { unreachable!() };
        assert_eq!(title, "Export CSV");
        let chosen = suggested.with_file_name("chosen.csv");
        BackgroundTask::spawn(ctx, || Answer::Chosen(vec![chosen]))
    };
    window.click("Export CSV");
    window.see("chosen.csv");
    assert_eq!(std::fs::read(window.folder.path().join("chosen.csv")).unwrap(), log);

    let mut reopened =
        Window::open(Launch { logs: summary.logs.clone(), ..Launch::default() }, |_| {});
    reopened.see("Poor: spent or failing");
    reopened.see("Voltage (V) plot");
}

#[test]
fn a_fault_raises_the_banner_and_blocks_the_test_until_reset() {
    let mut window = Window::on("sim:stuck-switch", |_| {});
    window.click("Measure resistance");
    window.see("Fault: The discharge current reached");
    window.see("Reset the fault first.");
    window.click("Reset");
    window.see("Takes about");
    assert!(window.ui.query_by_label_contains("Fault: ").is_none());
}

#[test]
fn bad_input_says_its_cause_and_cure() {
    let mut window = Window::open(Launch::default(), |_| {});
    window.fill("Port", "sim:reversed");
    window.click("Connect");
    window.see("Did you mean `reversed-cell`?");
    window.fill("Port", "sim:reversed-cell");
    window.click("Connect");
    window.fill("Pulse current", "lots");
    window.see("Pulse current: \"lots\" is not a current.");
    assert!(window.ui.get_by_label("Measure resistance").accesskit_node().is_disabled());
    window.fill("Pulse current", "0,3 A");
    window.see("The cell is reversed");
    assert!(window.ui.get_by_label("Measure resistance").accesskit_node().is_disabled());
}

#[test]
fn manual_outputs_draw_current_and_the_key_stops_them() {
    let mut window = Window::on("sim:single", |settings| settings.test = TestKind::Manual);
    window.click("Start manual control");
    window.click("master");
    window.click("sink");
    window.ui.get_all_by_role(Role::Slider).next().unwrap().set_value_accesskit(20.0);
    window.amps(|amps| amps < -0.5);
    window.click("charge");
    window.see("opposite path");
    window.ui.key_press(Key::F9);
    window.see("Stopped by the user.");
    window.amps(|amps| amps.abs() < 0.001);
    assert!(!window.ui.state().view().levels.any_on());
}

#[test]
fn closing_during_a_run_asks_first() {
    let mut window = Window::on("sim:single", |settings| settings.test = TestKind::Manual);
    window.click("Start manual control");
    window.see("Progress");
    window
        .ui
        .input_mut()
        .viewports
        .entry(egui::ViewportId::ROOT)
        .or_default()
        .events
        .push(egui::ViewportEvent::Close);
    window.ui.step();
    assert!(
        window.ui.output().viewport_output[&egui::ViewportId::ROOT]
            .commands
            .contains(&egui::ViewportCommand::CancelClose)
    );
    window.click("Stop and close");
    let log = cellbench_record::find_log(&window.folder.path().join("runs")).unwrap();
    assert_eq!(cellbench_record::read_extras(&log).unwrap()["outcome"], "stopped");
}

#[test]
fn a_zoom_holds_while_data_arrives_and_one_click_returns_to_live() {
    let mut window = Window::on("sim:single", |_| {});
    window.see("Voltage (V) plot");
    window.ui.get_by_label("Voltage (V) plot").hover();
    window.ui.run_steps(2);
    window.ui.event(egui::Event::Zoom(4.0));
    window.see("Back to live");
    let (zoomed, then_s) = (
        window.ui.state().boards.slot().unwrap().plots.axis.clone(),
        window.ui.state().view().reading.unwrap().time_s,
    );
    window.until("more data", |ui| ui.state().view().reading.unwrap().time_s > then_s + 0.5);
    assert!(
        matches!(&zoomed, TimeAxis::Held(span) if (span.end() - span.start() - 2.5).abs() < 0.01)
    );
    assert_eq!(window.ui.state().boards.slot().unwrap().plots.axis, zoomed);
    window.click("Back to live");
    assert_eq!(window.ui.state().boards.slot().unwrap().plots.axis, TimeAxis::Live(10.0));
}

#[test]
fn messages_follow_the_choice_of_degrees() {
    let text = "The cell is at -2.0 °C, outside the 0.0 to 40.6 °C allowed, at 3.7 V.";
    assert_eq!(
        Degrees::Fahrenheit.rewrite(text),
        "The cell is at 28.4 °F, outside the 32.0 to 105.1 °F allowed, at 3.7 V."
    );
}

#[test]
fn a_noisy_result_is_shown_as_it_narrows_and_ending_early_keeps_it_with_a_warning() {
    // No minute of pulses is enough for this noise, however late the click comes.
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("noisy.toml");
    let cell = "[[cell]]\npreset = 'nmc-18650'\nsoc = 0.8\nr0_ohm = 0.0378\nrc = []";
    std::fs::write(&path, format!("board = 'single'\n[hardware]\nvoltage_noise_v = 0.008\n{cell}"))
        .unwrap();
    let mut window = Window::on(&format!("sim:{}", path.display()), |settings| {
        settings.cell = "nmc-18650".into()
    });
    window.click("Measure resistance");
    window.see("So far, from");
    window.click("End");
    window.see("Takes about");
    window.see("Warning: Noise leaves this result less exact");
    let summary = window.ui.state().view().last.unwrap();
    let report = summary.results[0].resistance.as_ref().unwrap();
    assert!((report.resistance_ohm - 0.0378).abs() < 3.0 * report.uncertainty_ohm, "{report:?}");
}

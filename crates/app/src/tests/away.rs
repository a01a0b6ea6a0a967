//! What reaches a user who is not at the window.

use cellbench_engine::TestKind;

use super::Window;

impl Window {
    fn titles(&mut self, count: usize) -> Vec<String> {
        let notices = self.notices.clone();
        self.until("the notices", |_| notices.lock().unwrap().len() >= count);
        // Each is raised on a thread of its own.
        let mut titles: Vec<_> =
            notices.lock().unwrap().iter().map(|notice| notice.title.clone()).collect();
        titles.sort();
        titles
    }
}

#[test]
fn the_title_has_the_progress_and_a_fault_and_then_a_runaway_are_each_told_once() {
    let mut window = Window::stepped("sim:single", |settings| {
        (settings.cell, settings.test) = ("nmc-18650".into(), TestKind::Capacity)
    });
    window.fill("Name, for the library", "A17");
    window.run_for("Measure capacity", 1500.0);
    let title = &window.ui.state().title;
    // 25 minutes of a discharge that takes a little under four hours.
    assert!(
        title.starts_with("10 % done, 3 h ") && title.ends_with("min left · A17 – Cellbench"),
        "{title}"
    );
    window.simulate("Overheat the cell");
    (0..30).for_each(|_| window.advance(10.0));
    assert_eq!(window.titles(2), ["A17 (simulated) – DANGER", "A17 (simulated) – Fault"]);
    assert_eq!(window.ui.state().title, "DANGER · A17 – Cellbench");
}

#[cfg(unix)]
#[test]
fn the_command_gets_the_result_on_its_input_and_no_shell_sees_the_name() {
    let folder = tempfile::tempdir().unwrap();
    let told = folder.path().join("what I was told.json");
    let name = format!("$(touch {}/run)", folder.path().display());
    let mut window = Window::stepped("sim:spent-aa", |settings| {
        settings.end_command = format!("tee '{}'", told.display())
    });
    window.fill("Name, for the library", &name);
    window.run_for("Measure resistance", 10.0);
    let read = || serde_json::from_slice::<serde_json::Value>(&std::fs::read(&told).ok()?).ok();
    window.until("the command", |_| read().is_some());
    let json = read().unwrap();
    assert_eq!([&json["event"], &json["outcome"], &json["name"]], ["ended", "completed", &name]);
    assert!((json["results"][0]["resistance_ohm"].as_f64().unwrap() - 1.198).abs() < 0.012);
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

#[test]
fn a_command_that_cannot_be_run_is_shown_when_the_run_starts() {
    let mut window = Window::stepped("sim:single", |settings| {
        settings.end_command = "no-such-program now".into()
    });
    window.click("Measure resistance");
    window.see("There is no program \"no-such-program\"");
}

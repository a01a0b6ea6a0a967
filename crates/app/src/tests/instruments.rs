//! Bought instruments in the window.

use cellbench_bench::{Intent, Speed};
use cellbench_engine::TestKind;
use egui_kittest::kittest::{NodeT, Queryable};
use std::sync::atomic::{AtomicBool, Ordering};

use super::Window;
use crate::Launch;
use crate::shell::port_kind::PortQuestion;

impl Window {
    fn hurry(&mut self) {
        self.ui.state().boards.board().unwrap().bench.send(Intent::Speed(Speed::Times(20.0)));
    }

    fn is_greyed(&self, label: &str) -> bool {
        self.ui.get_all_by_label(label).all(|node| node.accesskit_node().is_disabled())
    }

    fn on_scenario(board: &str, faults: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("bench.toml");
        std::fs::write(
            &file,
            format!("board = '{board}'\n[[cell]]\npreset = 'nmc-18650'\nsoc = 0.8\n{faults}"),
        )
        .unwrap();
        Self::on(&format!("sim:{}", file.display()), |settings| {
            settings.cell = "nmc-18650".into();
            settings.test = TestKind::Capacity;
        })
    }
}

#[test]
fn a_load_beside_a_board_measures_a_resistance_and_greys_out_what_it_cannot_do() {
    let launch = Launch { ports: vec!["sim:dl24".into()], ..Launch::default() };
    let mut window = Window::open(launch, |settings| settings.cell = "nmc-18650".into());
    window.see("Instrument guards: discharge cut-off, discharge timer");
    window.see("Not guarded: cell temperature");
    window.hurry();
    window.click("Measure resistance");
    window.see_near("The internal resistance is ", 40.0, 2.2);
    window.see("Two held currents");
    window.click("TEST");
    assert!(
        window.is_greyed("Charge") && window.is_greyed("Cycling") && !window.is_greyed("Capacity")
    );

    let launch =
        Launch { ports: vec!["sim:single".into(), "sim:kel103".into()], ..Launch::default() };
    let mut window = Window::open(launch, |_| {});
    window.until("both", |ui| {
        ui.state().boards.slots().filter(|(_, state)| state.view.reading.is_some()).count() == 2
    });
}

#[test]
fn a_charge_waits_for_its_tick_box_every_time() {
    let mut window = Window::on("sim:riden", |settings| {
        settings.cell = "nmc-18650".into();
        settings.test = TestKind::Charge;
    });
    window.see("cannot end a charge by itself");
    window.see("Read what is unguarded");
    assert!(window.is_greyed("Start charging"));
    window.hurry();
    window.click("Charge although unguarded");
    window.click("Start charging");
    window.amps(|amps| amps > 1.4);
    window.click("End");
    window.see("Read what is unguarded");
}

#[test]
fn a_step_that_is_found_running_can_be_recorded_or_stopped() {
    let by_hand = "[[fault]]\nat_s = 0\nkind = 'panel-start'\nvalue = 1";
    let mut window = Window::on_scenario("kel103", by_hand);
    window.click("Only record it");
    window.until("a recording", |ui| {
        ui.state().view().progress.is_some_and(|progress| progress.test == "record")
    });
    window.amps(|amps| amps < -0.9);

    let mut window = Window::on_scenario("kel103", by_hand);
    window.click("Stop it");
    window.amps(|amps| amps == 0.0);
}

#[test]
fn a_lost_instrument_is_stopped_when_it_is_back_and_the_banner_says_so() {
    let mut window =
        Window::on_scenario("dl24", "[[fault]]\nat_s = 600\nkind = 'unplug'\nvalue = 60");
    window.click("Measure capacity");
    window.amps(|amps| amps < -0.5);
    window.ui.state().boards.board().unwrap().bench.send(Intent::Speed(Speed::Times(300.0)));
    window.see("The instrument is off now");
    window.see("was unplugged");
}

#[test]
fn an_instrument_that_may_be_running_is_let_go_only_after_a_question() {
    let mut window = Window::on_scenario("dl24", "[[fault]]\nat_s = 600\nkind = 'unplug'");
    window.click("Measure capacity");
    window.amps(|amps| amps < -0.5);
    window.ui.state().boards.board().unwrap().bench.send(Intent::Speed(Speed::Times(300.0)));
    window
        .until("the run's end", |ui| ui.state().view().hazard.is_some() && !ui.state().view().busy);
    for (answer, boards) in [("Keep trying", 1), ("Disconnect anyway", 0)] {
        window.click("Disconnect");
        window.click(answer);
        window.until("the answer", |ui| ui.state().boards.list.len() == boards);
    }
}

#[test]
fn a_serial_port_is_opened_as_what_the_user_says_is_on_it() {
    let mut window = Window::open(Launch::default(), |_| {});
    window.ui.state_mut().port_question = Some(PortQuestion::new("no-such-port".into(), false));
    window.see("What is on no-such-port?");
    assert!(window.is_greyed("Connect to it"));
    window.click("Korad KEL103 or KEL102");
    window.click("Connect to it");
    window.see("Cannot connect");
    assert_eq!(window.ui.state().settings.port, "kel103:no-such-port");
}

#[test]
fn a_signal_switches_an_instrument_off_and_closes_its_log() {
    static QUIT: AtomicBool = AtomicBool::new(false);
    let launch =
        Launch { ports: vec!["sim:kel103".into()], quit: Some(&QUIT), ..Launch::default() };
    let mut window = Window::open(launch, |settings| {
        settings.cell = "nmc-18650".into();
        settings.test = TestKind::Capacity;
    });
    window.click("Measure capacity");
    window.amps(|amps| amps < -0.5);
    QUIT.store(true, Ordering::Relaxed);
    window.until("the end", |ui| ui.state().boards.list.is_empty());
    let run = &cellbench_record::Entry::all_in(&window.folder.path().join("runs"))[0];
    assert_eq!(run.outcome, "stopped");
    let log = std::fs::read_to_string(&run.log).unwrap();
    assert_eq!(log.lines().last().unwrap().split(',').nth(2).unwrap().parse::<f64>().unwrap(), 0.0);
}

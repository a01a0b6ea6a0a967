//! Nothing on the screen may say more, or other, than what is so.

use cellbench_engine::TestKind;

use super::Window;
use crate::setup::forms::CHARGE_FIRST;

#[test]
fn a_capacity_test_charges_first_or_says_that_it_does_not() {
    let usual = |port: &str, cell: &str| {
        Window::stepped(port, |settings| {
            (settings.cell, settings.test) = (cell.into(), TestKind::Capacity);
            settings.fields.remove(CHARGE_FIRST);
        })
    };
    assert!(usual("sim:single", "alkaline-aa").has("This cell cannot be charged, so"));
    assert!(usual("sim:dl24", "nmc-18650").has("This cell cannot be charged here, so"));
    let mut window = usual("sim:single", "nmc-18650");
    assert!(!window.has("only what is left"));
    window.click("Charge first");
    assert!(window.has("The cell is not charged first, so"));
    window.click("Charge first");
    window.run_for("Measure capacity", 10.0);
    assert!(window.ui.state().view().reading.unwrap().current_a > 1.0);
    assert!(window.has("Constant current: now") && window.has("Discharge: ahead"));
}

#[test]
fn a_cell_that_was_not_full_has_no_share_of_its_rating_in_the_headline() {
    let (port, _folder) =
        Window::scenario("board = 'single'\n[[cell]]\npreset = 'nmc-18650'\nsoc = 0.1");
    let mut window = Window::stepped(&port, |settings| {
        (settings.cell, settings.test) = ("nmc-18650".into(), TestKind::Capacity)
    });
    window.run_for("Measure capacity", 2000.0);
    assert!(
        window.has("not known to be from full")
            && window.has("Warning: The cell was not charged first")
    );
    assert!(!window.has("rating") && window.ui.state().title.starts_with("Not from full"));
}

#[test]
fn a_packs_rate_is_the_one_that_flows() {
    let mut window = Window::stepped("sim:pack", |settings| {
        (settings.cell, settings.test) = ("lipo-1250".into(), TestKind::Charge)
    });
    window.run_for("Start charging", 20.0);
    window.click("Pause");
    window.advance(2.0);
    assert!(window.has("0.00 C") && window.has("Rate, set to 1.0C"));
}

#[test]
fn a_resumed_run_is_offered_by_name_and_date_and_takes_the_left_panel() {
    let mut window = Window::stepped("sim:single", |settings| {
        (settings.cell, settings.test) = ("nmc-18650".into(), TestKind::Capacity)
    });
    window.fill("Name, for the library", "A17");
    window.run_for("Measure capacity", 30.0);
    window.click(crate::shell::stop::LABEL);
    window.advance(2.0);
    window.see("on A17 (\"Li-ion 18650 (NMC)\") was stopped");
    assert!(window.has("The capacity run of 20"));
    window.choose("TEST", "Charge");
    window.run_for("Resume", 5.0);
    assert!(window.has("CAPACITY") && !window.has("Start charging"));
    assert_eq!(window.ui.state().settings.test, TestKind::Capacity);
}

#[test]
fn export_works_during_a_run_and_its_message_stays_on_its_page() {
    let mut window = Window::on("sim:single", |settings| {
        (settings.cell, settings.test) = ("nmc-18650".into(), TestKind::Capacity)
    });
    window.click("Measure capacity");
    window.until("some rows on the disk", |ui| {
        let log =
            ui.state().view().facts.and_then(|facts| std::fs::read_to_string(&facts.log).ok());
        log.is_some_and(|log| log.lines().count() > 5)
    });
    assert!(!window.has("Type a path"));
    window.click("Export CSV");
    window.click("Save");
    window.see("Wrote ");
    assert!(window.ui.state().view().busy);
    window.click("Library");
    assert!(window.has(" left") && window.has(" A  "));
    window.click("Bench");
    assert!(!window.has("Wrote "));
}

#[test]
fn the_simulators_cell_is_pulled_and_put_back() {
    let mut window = Window::stepped("sim:quad", |_| {});
    window.click("slot 2: Ready");
    window.simulate("Pull the cell out");
    window.advance(1.0);
    assert!(window.has("slot 2: Empty") && window.has("slot 1: Ready"));
    window.simulate("Put the cell in");
    window.advance(1.0);
    assert!(window.has("slot 2: Ready"));
}

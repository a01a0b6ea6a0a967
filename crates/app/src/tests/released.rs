//! The settings that a release has stored.

use cellbench_engine::TestKind;
use eframe::egui::ThemePreference;

use crate::state::settings::{Degrees, Settings};

/// What eframe keeps between two launches.
struct Stored(String);

impl eframe::Storage for Stored {
    fn get_string(&self, _: &str) -> Option<String> {
        Some(self.0.clone())
    }
    fn set_string(&mut self, _: &str, _: String) {}
    fn remove_string(&mut self, _: &str) {}
    fn flush(&mut self) {}
}

#[test]
fn every_setting_of_the_first_release_is_kept() {
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/../../released/version-1/settings.ron");
    let settings = Settings::load(Some(&Stored(std::fs::read_to_string(file).unwrap())));
    assert_eq!(settings.theme, ThemePreference::Dark);
    assert_eq!(settings.degrees, Degrees::Fahrenheit);
    assert_eq!(settings.test, TestKind::Dispose);
    assert_eq!(
        [&settings.port, &settings.cell, &settings.log_folder],
        ["COM7", "nmc-18650", "~/cells"]
    );
    assert_eq!([&settings.resistance.pulse, &settings.manual_time], ["1 A", "5 min"]);
    assert_eq!(settings.fields["dispose.rest"], "45 min");
    assert_eq!(settings.export_folder.to_str(), Some("exports"));
    assert_eq!(
        [&settings.plan, &settings.plan_file],
        ["Rest for 1 min\nDischarge at 1C until 3 V", "plan.txt"]
    );
    assert!(settings.auto_resume && settings.has_dismissed(&"runs/a/a.bdf.csv".into()));
}

#[test]
fn the_first_releases_count_of_pulses_is_dropped_unless_the_user_chose_it() {
    for (stored, pulses) in [
        (r#"(cell:"nimh-aa",resistance:(base:"5 mA",most_pulses:"3"))"#, ""),
        (r#"(cell:"nimh-aa",resistance:(base:"0.2C",most_pulses:"1"))"#, ""),
        (r#"(cell:"nimh-aa",resistance:(base:"5 mA",most_pulses:"7"))"#, "7"),
        (r#"(cell:"nimh-aa",revision:1,resistance:(base:"5 mA",most_pulses:"3"))"#, "3"),
    ] {
        let settings = Settings::load(Some(&Stored(stored.into())));
        assert_eq!((&*settings.cell, &*settings.resistance.most_pulses), ("nimh-aa", pulses));
    }
}

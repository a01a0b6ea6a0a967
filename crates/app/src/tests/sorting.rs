//! Batches, the table of cells, and packs.

use cellbench_engine::TestKind;
use cellbench_record::Library;
use eframe::egui::{Event, Key};

use super::Window;
use crate::Launch;

fn on_a_box(keys: &str) -> (Window, tempfile::TempDir) {
    let (port, folder) = Window::scenario(&format!("board = 'quad'\nseed = 3\n[box]\n{keys}"));
    let mut window = Window::stepped(&port, |settings| {
        (settings.cell, settings.test) = ("nmc-18650".into(), TestKind::Grade)
    });
    window.ui.state_mut().settings.port = "sim:salvage-box".into();
    window.ui.state_mut().boards.list[0].port = "sim:salvage-box".into();
    (window, folder)
}

impl Window {
    fn cell_names(&self) -> Vec<String> {
        Library::read(&self.folder.path().join("runs"))
            .cells()
            .into_iter()
            .map(|cell| cell.name)
            .collect()
    }

    /// As a barcode reader does, with no click.
    fn scan(&mut self, name: &str) {
        self.ui.event(Event::Text(name.into()));
        self.ui.key_press(Key::Enter);
        self.ui.run_steps(4);
    }
}

#[test]
fn a_batch_names_and_starts_each_cell_until_stop() {
    let (mut window, _folder) = on_a_box("cells = 20\ndead = 1\nheaters = 0\nleakers = 0");
    window.run_for("Start a batch", 5.0);
    window.see("slot 4: Reject, B4");
    window.see("4 cells: 0 A, 0 B, 0 C, 4 reject");
    window.scan("Old 7");
    window.scan("Old 8");
    window.see("Next: Old 7, Old 8.");
    window.advance(35.0);
    window.see("slot 1: Reject, Old 7");
    window.ui.key_press(Key::F9);
    window.see("Batch ended");
    window.advance(60.0);
    assert_eq!(window.cell_names(), ["B1", "B2", "B3", "B4", "B5", "B6", "Old 7", "Old 8"]);
}

#[test]
fn a_name_is_numbered_when_all_slots_start_and_each_cell_keeps_its_own() {
    let mut window = Window::stepped("sim:quad", |_| {});
    window.fill("Name, for the library", "Drill");
    window.run_for("Start in all 4 waiting slots", 10.0);
    window.run_for("Start in all 4 waiting slots", 10.0);
    assert_eq!(window.cell_names(), ["Drill-1", "Drill-2", "Drill-3", "Drill-4"]);
}

#[test]
fn edited_thresholds_grade_the_next_cells() {
    let (mut window, _folder) = on_a_box("cells = 4\ndead = 0");
    window.click("Thresholds…");
    window.ui.remove_cursor();
    window.snapshot("thresholds");
    window.fill("Capacity, at least (Ah) for B", "2,6");
    window.see("asks more of a worse grade");
    window.click("Back to the usual");
    window.fill("Reject if it arrives under (V)", "3,5");
    window.click("Use without saving");
    window.run_for("Start a batch", 10.0);
    window.see("Reject, B");
    window.snapshot("batch");
}

#[test]
fn a_list_is_imported_sorted_filtered_labelled_and_built_into_a_pack() {
    let mut window = Window::open(Launch::default(), |_| {});
    let row = |n: u32| {
        format!(
            "K{n};{};{};{}\n",
            1500 + n * 437 % 1400,
            35 + n * 29 % 70,
            if n.is_multiple_of(9) { "Dented" } else { "" }
        )
    };
    let list = window.folder.path().join("list.csv");
    std::fs::write(&list, format!("Cell;mAh;IR;Notes\n{}", (1..=60).map(row).collect::<String>()))
        .unwrap();
    window.ui.state_mut().setup.cell.choose("nmc-18650");
    window.click("Library");
    window.click("All cells");
    window.click("Import…");
    window.fill("File", list.to_str().unwrap());
    window.click("Open");
    window.see("\"IR\" has no unit, and is taken to be in mΩ");
    window.ui.remove_cursor();
    window.snapshot("import");
    window.click("Import");
    window.see("60 cells: 60 not graded");
    window.click("Regrade");
    window.click("Sort by Ah");
    window.click("Sort by Ah");
    window.see("K16 2.892 79.0");
    window.until("the grades", |ui| {
        egui_kittest::kittest::Queryable::query_by_label_contains(ui, "60 not graded").is_none()
    });
    window.ui.remove_cursor();
    window.snapshot("cells");
    window.fill("Search", "dented");
    window.see("6 cells");
    window.click("Labels…");
    window.click("Save");
    window.see("Wrote 6 labels");

    window.fill("Search", "k");
    window.click("Match a pack");
    window.see("Cells left over: 52");
    window.fill("Pack's name", "Bike");
    window.ui.remove_cursor();
    window.snapshot("matched");
    window.click("Mark its cells as used");
    window.see("Left out as used: 8");
}

//! The picker for a log's columns, units and sign.

use cellbench_engine::Problem;
use cellbench_record::{Hints, Sign};
use eframe::egui;
use eframe::egui::{ComboBox, Ui};

use crate::ui::{theme, widgets};

const QUANTITIES: [(&str, &[&str]); 3] = [
    ("Time", &["s", "ms", "min", "h", "days"]),
    ("Voltage", &["V", "mV"]),
    ("Current", &["A", "mA", "µA"]),
];

fn choice<T: Clone + PartialEq>(
    ui: &mut Ui,
    label: &str,
    value: &mut Option<T>,
    options: impl Iterator<Item = (T, String)>,
) {
    let options: Vec<_> = [(None, "From the file".to_owned())]
        .into_iter()
        .chain(options.map(|(own, text)| (Some(own), text)))
        .collect();
    let chosen = options.iter().find(|(own, _)| own == value).map_or("", |(_, text)| text);
    let list = ComboBox::from_id_salt(label)
        .selected_text(chosen)
        .width(theme::field::NAME)
        .truncate()
        .show_ui(ui, |ui| {
            options
                .iter()
                .for_each(|(own, text)| drop(ui.selectable_value(value, own.clone(), text)));
        });
    list.response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::ComboBox, true, label));
}

pub(super) fn show(ui: &mut Ui, problem: &Problem, headings: &[String], hints: &mut Hints) {
    // A cure that names an option of the command line is given by the lists below instead.
    let cure = if problem.cure.contains(" --") { "Choose below." } else { &problem.cure };
    widgets::problem(ui, &Problem::new(&problem.cause, cure));
    if headings.is_empty() {
        return;
    }
    egui::Grid::new("doubts").spacing([theme::GAP; 2]).show(ui, |ui| {
        ["", "Column", "Unit"].iter().for_each(|title| drop(widgets::section(ui, title)));
        for (index, (name, units)) in QUANTITIES.into_iter().enumerate() {
            ui.end_row();
            ui.label(name);
            let columns = headings.iter().zip(1..).map(|(heading, number): (_, u32)| {
                (number.to_string(), format!("{number}: {heading}"))
            });
            choice(ui, &format!("{name} column"), &mut hints.columns[index], columns);
            choice(
                ui,
                &format!("{name} unit"),
                &mut hints.units[index],
                units.iter().map(|unit| (unit.to_string(), unit.to_string())),
            );
        }
        ui.end_row();
        ui.label("Positive current");
        let signs = [(Sign::ChargePositive, "charges"), (Sign::DischargePositive, "discharges")];
        choice(
            ui,
            "Sign",
            &mut hints.sign,
            signs.into_iter().map(|(sign, text)| (sign, text.into())),
        );
    });
    ui.add_space(theme::GAP);
}

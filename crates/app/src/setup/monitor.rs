//! What measures a pack: the board, or a MAQ20 or a BMS whose inputs are mapped to its cells.

use std::path::PathBuf;

use cellbench_bench::{
    CanSetup, Intent, Maq20Cell, Maq20Setup, Parity, SourceInput, SourceSetup, SourceView, View,
};
use cellbench_engine::quantity::fixed;
use cellbench_engine::{Balancing, Problem, Slot};
use eframe::egui;
use eframe::egui::{ComboBox, DragValue, Grid, ScrollArea, TextEdit, Ui};

use crate::state::action::Action;
use crate::state::settings::typed_path;
use crate::ui::{theme, widgets};

#[derive(Default)]
pub(crate) struct MonitorChoice {
    /// Where the mapping is kept, if not in the data directory.
    pub(crate) file: Option<PathBuf>,
    /// The mapping that is being edited, and why it could not be read or saved.
    editing: Option<SourceSetup>,
    problem: Option<Problem>,
    /// The value that the first relay was last sent.
    tried: Option<u16>,
}

/// A board with converters sits in a vehicle, whose BMS can measure for it. The other takes a MAQ20.
fn takes_bms(slot: &Slot) -> bool {
    slot.capabilities().balancing() == Some(Balancing::Active)
}

fn attach(setup: Option<SourceSetup>) -> Action {
    Action::Tell(Intent::MeasureWith(setup.map(Box::new)))
}

impl MonitorChoice {
    fn file(&self, slot: &Slot) -> PathBuf {
        self.file.clone().unwrap_or_else(|| SourceSetup::usual_file(takes_bms(slot)))
    }

    /// What is attached, or was saved, or suits a simulator, or else an empty mapping.
    fn draft(&mut self, slot: &Slot, view: &View) -> SourceSetup {
        let file = self.file(slot);
        let board = slot.board();
        let saved =
            file.exists().then(|| SourceSetup::load(&file, takes_bms(slot).then_some(board.cells)));
        self.problem = saved.clone().and_then(Result::err);
        self.tried = None;
        let fresh = match (takes_bms(slot), board.is_simulated()) {
            (true, true) => SourceSetup::Can(CanSetup::simulated(board.cells)),
            (true, false) => SourceSetup::Can(CanSetup::default()),
            (false, true) => SourceSetup::Maq20(Maq20Setup::simulated()),
            (false, false) => SourceSetup::Maq20(Maq20Setup::default()),
        };
        view.source
            .as_ref()
            .map(|source| source.setup.clone())
            .or(saved.and_then(Result::ok))
            .unwrap_or(fresh)
    }

    pub(crate) fn show(
        &mut self,
        ui: &mut Ui,
        slot: &Slot,
        view: &View,
        actions: &mut Vec<Action>,
    ) {
        ui.add_space(theme::SMALL_GAP);
        widgets::section(ui, "Measured by");
        let other = if takes_bms(slot) { "BMS…" } else { "MAQ20…" };
        ui.horizontal(|ui| {
            if ui.radio(view.source.is_none(), "The board").clicked() {
                actions.push(attach(None));
            }
            if ui.radio(view.source.is_some(), other).clicked() {
                self.editing = Some(self.draft(slot, view));
            }
        });
        let Some(mut setup) = self.editing.take() else { return };
        let title =
            if takes_bms(slot) { "Module voltages from a BMS" } else { "Measuring with a MAQ20" };
        let dialog = widgets::dialog(ui.ctx(), title, theme::dialog::WIDE, |ui| {
            self.edit(ui, &mut setup, slot, view, actions)
        });
        self.editing = Some(setup).filter(|_| !(dialog.inner || dialog.should_close()));
    }

    /// True when it is to close.
    fn edit(
        &mut self,
        ui: &mut Ui,
        setup: &mut SourceSetup,
        slot: &Slot,
        view: &View,
        actions: &mut Vec<Action>,
    ) -> bool {
        let source = view.source.as_deref();
        let cells = usize::from(slot.board().cells);
        let inputs = source.map_or(&[][..], |source| &source.inputs);
        match setup {
            SourceSetup::Maq20(setup) => maq20_line(ui, setup),
            SourceSetup::Can(setup) => can_line(ui, setup),
            _ => {}
        }
        if ui.button("Connect and read").clicked() {
            actions.push(attach(Some(setup.clone())));
        }
        ui.separator();
        ScrollArea::vertical().max_height(theme::INNER_LIST).show(ui, |ui| match setup {
            SourceSetup::Maq20(setup) => maq20_cells(ui, setup, cells, inputs),
            SourceSetup::Can(setup) => can_modules(ui, setup, cells, inputs),
            _ => {}
        });
        if let (SourceSetup::Maq20(setup), Some(source)) = (&mut *setup, source) {
            self.relays(ui, setup, source, view, actions);
        }
        ui.separator();
        match self
            .problem
            .as_ref()
            .or(view.rejected.as_ref())
            .or(source.and_then(|source| source.problem.as_ref()))
        {
            Some(problem) => widgets::problem(ui, problem),
            None => drop(widgets::hint(
                ui,
                if source.is_some() { "It is being read." } else { "Connect to see its inputs." },
            )),
        }
        let buttons =
            |ui: &mut Ui| (ui.button("Save and use").clicked(), ui.button("Close").clicked());
        let (save, close) = ui.horizontal(buttons).inner;
        if save {
            self.problem = setup.save(&self.file(slot)).err();
            actions.push(attach(Some(setup.clone())));
        }
        close || (save && self.problem.is_none())
    }

    /// Has the user see which value closes a relay.
    fn relays(
        &mut self,
        ui: &mut Ui,
        setup: &mut Maq20Setup,
        source: &SourceView,
        view: &View,
        actions: &mut Vec<Action>,
    ) {
        let Some((&relay, (serial, _))) =
            setup.cell.iter().flat_map(|cell| &cell.relays).next().zip(source.relays.as_ref())
        else {
            return;
        };
        let confirmed =
            setup.relays_close_with.filter(|_| setup.relays_confirmed_on.as_ref() == Some(serial));
        widgets::hint(
            ui,
            match confirmed {
                Some(value) => format!(
                    "Confirmed: {value} closes a relay. They stay as they are if this computer stops; the board's gate does not."
                ),
                None => format!(
                    "With no pack attached, put a meter on relay {relay} and find the value that closes it."
                ),
            },
        );
        ui.horizontal(|ui| {
            for value in [0, 1] {
                let send = ui.add_enabled(
                    view.empty || source.problem.is_some(),
                    egui::Button::new(format!("Send {value}")),
                );
                if send.on_disabled_hover_text("Unplug the pack first.").clicked() {
                    self.tried = Some(value);
                    setup.relays_close_with = None;
                    actions.extend([
                        attach(Some(SourceSetup::Maq20(setup.clone()))),
                        Action::Tell(Intent::TryRelay(value)),
                    ]);
                }
            }
            let sent = self.tried.filter(|_| view.rejected.is_none());
            if ui.add_enabled(sent.is_some(), egui::Button::new("It is closed now")).clicked() {
                setup.relays_close_with = self.tried.take();
                setup.relays_confirmed_on = Some(serial.clone());
                actions.push(attach(Some(SourceSetup::Maq20(setup.clone()))));
            }
        });
    }
}

fn text(ui: &mut Ui, label: &str, value: &mut String, width: f32) {
    let name = ui.label(label);
    ui.add(TextEdit::singleline(value).desired_width(width).margin(theme::FIELD_MARGIN))
        .labelled_by(name.id);
}

fn choice<T: Copy + PartialEq + std::fmt::Debug>(
    ui: &mut Ui,
    label: &str,
    value: &mut T,
    options: &[T],
) {
    let name = ui.label(label);
    let list = ComboBox::from_id_salt(label)
        .selected_text(format!("{value:?}"))
        .width(theme::field::NUMBER);
    let entries = |ui: &mut Ui| {
        options
            .iter()
            .for_each(|&option| drop(ui.selectable_value(value, option, format!("{option:?}"))))
    };
    list.show_ui(ui, entries).response.labelled_by(name.id);
}

fn number<T: egui::emath::Numeric>(ui: &mut Ui, label: &str, value: &mut T, range: [f64; 2]) {
    let name = ui.label(label);
    let drag = DragValue::new(value).range(range[0]..=range[1]).speed(if T::INTEGRAL {
        0.2
    } else {
        0.01
    });
    ui.add(drag.custom_parser(|text| text.trim().replace(',', ".").parse().ok()))
        .labelled_by(name.id);
}

fn maq20_line(ui: &mut Ui, setup: &mut Maq20Setup) {
    ui.horizontal(|ui| {
        text(ui, "Adapter's port", &mut setup.port, theme::field::PORT);
        choice(
            ui,
            "Baud",
            &mut setup.baud,
            &[1200, 2400, 4800, 9600, 19_200, 38_400, 57_600, 115_200, 230_400, 460_800, 921_600],
        );
        choice(ui, "Parity", &mut setup.parity, &[Parity::None, Parity::Odd, Parity::Even]);
        number(ui, "Slave", &mut setup.slave, [1.0, 247.0]);
    });
    ui.horizontal(|ui| {
        number(ui, "Inputs settle in (s)", &mut setup.settling_s, [0.0, 2.0]);
        choice(ui, "Range record spacing", &mut setup.range_spacing, &[20, 11]);
    });
    widgets::hint(ui, "These defaults have not been checked on a real MAQ20.");
}

fn can_line(ui: &mut Ui, setup: &mut CanSetup) {
    ui.horizontal(|ui| {
        text(ui, "SLCAN adapter's port", &mut setup.port, theme::field::PORT);
        choice(ui, "Bit rate", &mut setup.bitrate, &CanSetup::BIT_RATES);
        number(ui, "Stale after (s)", &mut setup.stale_s, [0.1, 3.0]);
    });
    let mut dbc = setup.dbc.display().to_string();
    let field = widgets::path_field(ui, "DBC file", &mut dbc, "The vehicle's .dbc");
    setup.dbc = if field.lost_focus() { typed_path(&dbc) } else { dbc.into() };
    ui.checkbox(&mut setup.transmit, "Send a heartbeat and diagnostics on the vehicle's bus");
}

/// A list of the inputs that have one of `units`, or of all. An empty name is none.
fn input(ui: &mut Ui, label: &str, name: &mut String, inputs: &[SourceInput], units: &[&str]) {
    let shown = |input: &SourceInput| {
        format!(
            "{}   {} {}",
            input.name,
            input.value.map_or("–".into(), |value| fixed(value, 3)),
            input.unit
        )
    };
    let chosen =
        inputs.iter().find(|input| input.name == *name).map_or_else(|| name.clone(), shown);
    let list = ComboBox::from_id_salt(label)
        .selected_text(chosen)
        .width(theme::field::NAME)
        .height(theme::DROP_DOWN)
        .show_ui(ui, |ui| {
            ui.selectable_value(name, String::new(), "None");
            let suits = |input: &&SourceInput| {
                units.is_empty() || units.iter().any(|unit| input.unit.eq_ignore_ascii_case(unit))
            };
            inputs.iter().filter(suits).for_each(|input| {
                drop(ui.selectable_value(name, input.name.clone(), shown(input)))
            });
        });
    list.response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::ComboBox, true, label));
}

fn optional(
    ui: &mut Ui,
    label: &str,
    name: &mut Option<String>,
    inputs: &[SourceInput],
    units: &[&str],
) {
    let mut typed = name.take().unwrap_or_default();
    input(ui, label, &mut typed, inputs, units);
    *name = Some(typed).filter(|typed| !typed.is_empty());
}

fn maq20_cells(ui: &mut Ui, setup: &mut Maq20Setup, cells: usize, inputs: &[SourceInput]) {
    setup.cell.resize_with(cells, Maq20Cell::default);
    Grid::new("cells").spacing([theme::GAP, theme::SMALL_GAP]).show(ui, |ui| {
        ["", "Voltage", "Temperature", "Relays"]
            .into_iter()
            .for_each(|title| drop(widgets::section(ui, title)));
        ui.end_row();
        for (cell, number) in setup.cell.iter_mut().zip(1u8..) {
            ui.label(format!("Cell {number}"));
            input(
                ui,
                &format!("Voltage of cell {number}"),
                &mut cell.voltage,
                inputs,
                &["V", "mV"],
            );
            optional(
                ui,
                &format!("Temperature of cell {number}"),
                &mut cell.temperature,
                inputs,
                &["C"],
            );
            ui.horizontal(|ui| {
                let mut has = !cell.relays.is_empty();
                if ui.checkbox(&mut has, "").changed() {
                    cell.relays =
                        if has { vec![2 * number - 2, 2 * number - 1] } else { Vec::new() };
                }
                cell.relays
                    .iter_mut()
                    .for_each(|relay| drop(ui.add(DragValue::new(relay).range(0..=19).speed(0.1))));
            });
            ui.end_row();
        }
        ui.label("Current");
        optional(ui, "Current", &mut setup.current, inputs, &[]);
        ui.horizontal(|ui| number(ui, "Amperes a unit", &mut setup.amps_per_unit, [-1e4, 1e4]));
    });
    while setup.cell.pop_if(|cell| *cell == Maq20Cell::default()).is_some() {}
}

fn can_modules(ui: &mut Ui, setup: &mut CanSetup, cells: usize, inputs: &[SourceInput]) {
    setup.modules.resize(cells, String::new());
    let first = inputs.iter().position(|input| input.name == setup.modules[0]);
    let fill = ui.add_enabled(
        first.is_some(),
        egui::Button::new("Map the rest to the signals after module 1's"),
    );
    if let Some(first) = first.filter(|_| fill.clicked()) {
        let alike = inputs[first..].iter().filter(|input| input.unit == inputs[first].unit);
        setup.modules.iter_mut().zip(alike).for_each(|(name, input)| name.clone_from(&input.name));
    }
    Grid::new("modules").spacing([theme::GAP, theme::SMALL_GAP]).show(ui, |ui| {
        for (name, number) in setup.modules.iter_mut().zip(1..) {
            ui.label(format!("Module {number}"));
            input(ui, &format!("Signal of module {number}"), name, inputs, &["V", "mV", ""]);
            ui.end_row();
        }
    });
    while setup.modules.pop_if(|name| name.is_empty()).is_some() {}
}

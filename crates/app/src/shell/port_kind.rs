//! Asks what is on a serial port. Bought instruments all have the same USB id, and nothing may be
//! sent to one before the user has said which it is.

use cellbench_bench::{InstrumentFamily, PortInfo, PortKind, instrument_families};
use eframe::egui::{Button, ComboBox, Context, Ui};

use crate::state::action::Action;
use crate::ui::{theme, widgets};

const NO_SUPPLY: &str = "None";

pub(crate) struct PortQuestion {
    path: String,
    /// Whether it is to be opened beside the boards that are open.
    beside: bool,
    /// The answer, once there is one. Within it `None` is a Cellbench board.
    family: Option<Option<&'static InstrumentFamily>>,
    /// The port of a supply that is on the same battery.
    supply: Option<String>,
}

impl PortQuestion {
    pub(crate) fn new(path: String, beside: bool) -> Self {
        Self { path, beside, family: None, supply: None }
    }

    /// What the answers add up to, as it would be given to `--port`.
    fn port(&self) -> Option<String> {
        let Some(family) = self.family? else { return Some(self.path.clone()) };
        let own = format!("{}:{}", family.prefix, self.path);
        let supplies = instrument_families().iter().find(|family| family.is_supply);
        Some(match self.supply.as_ref().zip(supplies).filter(|_| !family.is_supply) {
            Some((path, supply)) => format!("{}:{path}+{own}", supply.prefix),
            None => own,
        })
    }

    fn kinds(&mut self, ui: &mut Ui) {
        let prefix_of = |family: Option<&InstrumentFamily>| family.map(|family| family.prefix);
        for family in instrument_families().iter().map(Some).chain([None]) {
            let title = family.map_or("Cellbench board", |family| family.title);
            if ui.radio(self.family.map(prefix_of) == Some(prefix_of(family)), title).clicked() {
                self.family = Some(family);
            }
        }
    }

    fn supplies(&mut self, ui: &mut Ui, ports: &[PortInfo]) {
        let is_load = self.family.flatten().is_some_and(|family| !family.is_supply);
        ui.add_enabled_ui(is_load, |ui| {
            let label = ui.label("A Riden supply on the same battery, to charge it");
            let list = ComboBox::from_id_salt("supply")
                .selected_text(self.supply.as_deref().unwrap_or(NO_SUPPLY));
            let others =
                ports.iter().filter(|info| info.kind == PortKind::Serial && info.port != self.path);
            let shown = list.width(ui.available_width()).show_ui(ui, |ui| {
                ui.selectable_value(&mut self.supply, None, NO_SUPPLY);
                for info in others {
                    ui.selectable_value(&mut self.supply, Some(info.port.clone()), &info.port);
                }
            });
            shown.response.labelled_by(label.id);
        });
    }

    /// False once it has been answered or closed.
    pub(crate) fn show(
        &mut self,
        ctx: &Context,
        ports: &[PortInfo],
        actions: &mut Vec<Action>,
    ) -> bool {
        let answer = widgets::dialog(
            ctx,
            &format!("What is on {}?", self.path),
            theme::dialog::NARROW,
            |ui| {
                widgets::hint(
                    ui,
                    "Nothing is sent to it until you connect. Your answer is remembered in the list of ports.",
                );
                ui.add_space(theme::GAP);
                self.kinds(ui);
                ui.add_space(theme::GAP);
                self.supplies(ui, ports);
                ui.add_space(theme::GAP);
                let buttons = |ui: &mut Ui| {
                    let connect =
                        ui.add_enabled(self.family.is_some(), Button::new("Connect to it"));
                    (
                        connect.on_disabled_hover_text("Choose what it is first.").clicked(),
                        ui.button("Cancel").clicked(),
                    )
                };
                ui.horizontal(buttons).inner
            },
        );
        let (connect, cancel) = answer.inner;
        actions.extend(
            self.port().filter(|_| connect).map(|port| Action::Open { port, beside: self.beside }),
        );
        !(connect || cancel || answer.should_close())
    }
}

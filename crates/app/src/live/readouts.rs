//! The numbers above the plots, in digits of steady width.

use cellbench_bench::View;
use cellbench_engine::quantity::{clock, fixed};
use cellbench_engine::{Balancing, Slot, Totals};
use eframe::egui::{Color32, RichText, Ui};

use super::cells;
use crate::state::settings::Degrees;
use crate::ui::theme;
use crate::ui::theme::{Palette, palette};

const UNKNOWN: &str = "–";

/// A board's own probe takes the cell's place when it is this much warmer, clear of their errors.
const WARMER_K: f64 = 1.0;

/// A name, its value and the colour of that.
type Tile = (&'static str, String, Color32);

pub(crate) fn show(ui: &mut Ui, view: &View, degrees: Degrees) {
    let tiles = Tiles { view, degrees, palette: palette(ui) };
    let balancing = view.slot.as_ref().and_then(|slot| slot.capabilities().balancing());
    let (large, small) = match balancing {
        None => tiles.of_cell(),
        Some(Balancing::Passive) => tiles.of_pack(),
        Some(Balancing::Active) => tiles.of_converters(),
    };
    row(ui, (ui.available_width() / 21.0).clamp(20.0, 40.0), &large);
    let small: Vec<Tile> = small.into_iter().chain(tiles.times()).collect();
    row(ui, (ui.available_width() / 40.0).clamp(11.5, 22.0), &small);
}

fn figure(value: Option<f64>, decimals: usize) -> String {
    value.map_or_else(|| UNKNOWN.to_owned(), |value| fixed(value, decimals))
}

/// Makes the tiles of one slot. Each kind of bench has three large ones and three small ones.
struct Tiles<'a> {
    view: &'a View,
    degrees: Degrees,
    palette: &'a Palette,
}

impl Tiles<'_> {
    fn of_cell(&self) -> ([Tile; 3], [Tile; 3]) {
        let reading = self.view.reading;
        let bench = self
            .view
            .slot
            .as_deref()
            .map(Slot::capabilities)
            .filter(|bench| bench.regulates_itself);
        // A board's readout is a mean of many samples. An instrument's has only the digits that it sent.
        let decimals = |step: f64| (-step.log10()).round().clamp(0.0, 4.0) as usize;
        let volts = figure(
            reading.map(|now| now.voltage_v),
            bench.map_or(4, |bench| decimals(bench.voltage_step_v)),
        );
        let amps = figure(
            reading.map(|now| now.current_a),
            bench.map_or(4, |bench| decimals(bench.current_step_a)),
        );
        let wh = self.totals().map(|totals| totals.charge_wh - totals.discharge_wh);
        let voltage = ("Voltage", format!("{volts:>6} V"), self.palette.voltage);
        let current = ("Current", format!("{amps:>7} A"), self.palette.current);
        let energy = ("Net energy", format!("{} Wh", figure(wh, 2)), self.palette.text);
        ([voltage, current, self.hottest_probe()], [self.net_charge(), energy, self.charged()])
    }

    fn of_pack(&self) -> ([Tile; 3], [Tile; 3]) {
        let rate = self.view.progress.and_then(|progress| progress.rate).map(|[rate, _]| rate);
        let rate = ("Rate", format!("{} C", figure(rate, 1)), self.palette.current);
        let temperature = self.temperature("Pack temperature", self.view.cell_c);
        let [voltage, current] = self.pack_reading();
        ([self.charged(), rate, temperature], [voltage, current, self.net_charge()])
    }

    fn of_converters(&self) -> ([Tile; 3], [Tile; 3]) {
        let view = self.view;
        let transfer = view.results.transfer.filter(|_| view.busy || view.last.is_some());
        let percent = transfer.and_then(|transfer| transfer.efficiency).map(|share| share * 100.0);
        let spread_mv = cells::spread_v(view).map(|volts| volts * 1e3);
        let bus_v = view.pack.as_ref().and_then(|now| now.bus_v);
        let spread = ("Spread", format!("{:>4} mV", figure(spread_mv, 0)), self.palette.voltage);
        let efficiency = ("Efficiency", format!("{} %", figure(percent, 0)), self.palette.current);
        let bus = ("Bus", format!("{} V", figure(bus_v, 2)), self.palette.text);
        let [voltage, current] = self.pack_reading();
        ([spread, efficiency, bus], [voltage, current, self.temperature("Hottest", view.cell_c)])
    }

    fn pack_reading(&self) -> [Tile; 2] {
        let volts = figure(self.view.reading.map(|now| now.voltage_v), 2);
        let amps = figure(self.view.reading.map(|now| now.current_a), 2);
        [
            ("Voltage", format!("{volts} V"), self.palette.voltage),
            ("Current", format!("{amps} A"), self.palette.current),
        ]
    }

    /// Of the run that is going on, or else of the last.
    fn totals(&self) -> Option<Totals> {
        let live = self.view.progress.map(|progress| progress.totals);
        live.or_else(|| Some(self.view.last.as_ref()?.results.first()?.totals))
    }

    fn net_charge(&self) -> Tile {
        let ah = self.totals().map(|totals| totals.net_ah());
        ("Net charge", format!("{} Ah", figure(ah, 3)), self.palette.text)
    }

    fn charged(&self) -> Tile {
        let percent = self.view.progress.and_then(|progress| Some(progress.soc? * 100.0));
        ("Charged", format!("{} %", figure(percent, 0)), self.palette.text)
    }

    fn temperature(&self, name: &'static str, celsius: Option<f64>) -> Tile {
        let shown = figure(celsius.map(|celsius| self.degrees.of(celsius)), 1);
        (name, format!("{shown:>4} {}", self.degrees.unit()), self.palette.temperature)
    }

    fn hottest_probe(&self) -> Tile {
        let view = self.view;
        let part = match view.charger_c {
            Some(charger) if Some(charger) > view.board_c => Some(("Charger temperature", charger)),
            Some(_) => view.board_c.map(|bank| ("Bank temperature", bank)),
            None => view.board_c.map(|heatsink| ("Heatsink temperature", heatsink)),
        };
        let has_probe = view.slot.as_ref().is_some_and(|slot| slot.capabilities().probes.cell);
        match (view.cell_c, part) {
            (Some(cell), Some((name, part))) if part > cell + WARMER_K => {
                self.temperature(name, Some(part))
            }
            (None, _) if view.runaway => self.temperature("Cell too hot to read", None),
            (None, _) if !has_probe && view.slot.is_some() => {
                self.temperature("No cell probe", None)
            }
            (None, _) if has_probe && view.reading.is_some() => {
                self.temperature("Cell probe faulty", None)
            }
            (cell, _) => self.temperature("Cell temperature", cell),
        }
    }

    fn times(&self) -> [Tile; 2] {
        let time = |seconds: Option<f64>| seconds.map_or_else(|| UNKNOWN.to_owned(), clock);
        let progress = self.view.progress;
        let ended_s = self.view.events.last().map(|event| event.time_s);
        let elapsed_s = progress.map(|progress| progress.elapsed_s).or(ended_s);
        let left_s = progress.map(|progress| progress.left_s.ceil());
        [
            ("Elapsed", time(elapsed_s), self.palette.text),
            ("Time left", time(left_s), self.palette.text),
        ]
    }
}

fn row(ui: &mut Ui, size: f32, tiles: &[Tile]) {
    ui.columns(tiles.len(), |columns| {
        for (ui, (name, value, colour)) in columns.iter_mut().zip(tiles) {
            theme::card(ui).inner_margin(eframe::egui::vec2(theme::GAP, 5.0)).show(ui, |ui| {
                ui.set_width(ui.available_width());
                ui.style_mut().wrap_mode = Some(eframe::egui::TextWrapMode::Truncate);
                ui.spacing_mut().item_spacing.y = 1.0;
                ui.label(RichText::new(*name).small().color(palette(ui).faint));
                ui.label(RichText::new(value).monospace().size(size).color(*colour));
            });
        }
    });
}

//! The numbers above the plots, in digits of steady width.

use cellbench_bench::View;
use cellbench_engine::quantity::{clock, fixed};
use cellbench_engine::{Balancing, Slot, Totals};
use cellbench_protocol::ChannelRole;
use eframe::egui::{Color32, RichText, Ui};

use super::{cells, probe_name, protections, standing};
use crate::state::settings::Degrees;
use crate::ui::theme;
use crate::ui::theme::{Palette, palette};

const UNKNOWN: &str = "–";

/// A large readout is this many digits wide, and a small one this many.
const DIGITS: [f32; 2] = [21.0, 40.0];

/// A name, its value and the colour of that.
type Tile = (String, String, Color32);

pub(crate) fn show(ui: &mut Ui, view: &View, degrees: Degrees) {
    let tiles = Tiles { view, degrees, palette: palette(ui) };
    let balancing = view.slot.as_ref().and_then(|slot| slot.capabilities().balancing());
    let (large, small) = match balancing {
        None => tiles.of_cell(),
        Some(Balancing::Passive) => tiles.of_pack(),
        Some(Balancing::Active) => tiles.of_converters(),
    };
    let size =
        |digits: f32, [least, most]: [f32; 2]| (ui.available_width() / digits).clamp(least, most);
    let sizes =
        [size(DIGITS[0], theme::text::READOUT), size(DIGITS[1], theme::text::MINOR_READOUT)];
    // Under a banner, a pack in a small window would leave no room for its plots.
    let has_room = balancing.is_none() || ui.available_height() >= theme::plot::TALL;
    row(ui, sizes[0], &large);
    let small: Vec<Tile> = small.into_iter().chain(tiles.times()).collect();
    if has_room {
        row(ui, sizes[1], &small);
    }
    let sides = eframe::egui::Sides::new().height(theme::text::BODY).shrink_left().wrap();
    sides.show(ui, |ui| protections::show(ui, view), |ui| board_probes(ui, view, degrees));
}

/// The board's own probes have a place and a colour of their own, so that none is taken for the cell's.
fn board_probes(ui: &mut Ui, view: &View, degrees: Degrees) {
    let probes = [
        (ChannelRole::BoardTemperature, view.board_c),
        (ChannelRole::ChargerTemperature, view.charger_c),
    ];
    let words = |(role, celsius): (ChannelRole, Option<f64>)| {
        Some(format!(
            "{} {} {}",
            probe_name(view, role),
            fixed(degrees.of(celsius?), 1),
            degrees.unit()
        ))
    };
    let line = probes.into_iter().filter_map(words).collect::<Vec<_>>().join("\n");
    if view.slot.as_ref().is_some_and(|slot| slot.capabilities().probes.board) {
        ui.label(RichText::new(line).small().color(palette(ui).board_probe));
    }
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
        let voltage = ("Voltage".into(), format!("{volts:>6} V"), self.palette.voltage);
        let current = ("Current".into(), format!("{amps:>7} A"), self.palette.current);
        let energy = ("Net energy".into(), format!("{} Wh", figure(wh, 2)), self.palette.text);
        ([voltage, current, self.cell_probe()], [self.net_charge(), energy, self.charged()])
    }

    fn of_pack(&self) -> ([Tile; 3], [Tile; 3]) {
        let set = self.view.progress.and_then(|progress| progress.rate);
        let name = set.map_or("Rate".to_owned(), |[rate, _]| format!("Rate, set to {rate:.1}C"));
        let flowing = self.view.reading.zip(self.view.facts.as_ref()).filter(|_| self.view.busy);
        let rate = flowing.map(|(now, facts)| now.current_a / facts.profile.capacity_ah);
        let rate = (name, format!("{} C", figure(rate, 2)), self.palette.current);
        let temperature = self.pack_probe("Pack temperature");
        let [voltage, current] = self.pack_reading();
        ([self.charged(), rate, temperature], [voltage, current, self.net_charge()])
    }

    fn of_converters(&self) -> ([Tile; 3], [Tile; 3]) {
        let view = self.view;
        let transfer = view.results.transfer.filter(|_| view.busy || view.last.is_some());
        let percent = transfer.and_then(|transfer| transfer.efficiency).map(|share| share * 100.0);
        let spread_mv = cells::spread_v(view).map(|volts| volts * 1e3);
        let bus_v = view.pack.as_ref().and_then(|now| now.bus_v);
        let spread =
            ("Spread".into(), format!("{:>4} mV", figure(spread_mv, 0)), self.palette.voltage);
        let efficiency =
            ("Efficiency".into(), format!("{} %", figure(percent, 0)), self.palette.current);
        let bus = ("Bus".into(), format!("{} V", figure(bus_v, 2)), self.palette.text);
        let [voltage, current] = self.pack_reading();
        ([spread, efficiency, bus], [voltage, current, self.pack_probe("Hottest")])
    }

    fn pack_reading(&self) -> [Tile; 2] {
        let volts = figure(self.view.reading.map(|now| now.voltage_v), 2);
        let amps = figure(self.view.reading.map(|now| now.current_a), 2);
        [
            ("Voltage".into(), format!("{volts} V"), self.palette.voltage),
            ("Current".into(), format!("{amps} A"), self.palette.current),
        ]
    }

    /// Of the run that is going on, or else of the last one on this cell.
    fn totals(&self) -> Option<Totals> {
        let live = self.view.progress.map(|progress| progress.totals);
        live.or_else(|| Some(standing::last(self.view)?.results.first()?.totals))
    }

    fn net_charge(&self) -> Tile {
        let ah = self.totals().map(|totals| totals.net_ah());
        ("Net charge".into(), format!("{} Ah", figure(ah, 3)), self.palette.text)
    }

    fn charged(&self) -> Tile {
        let percent = self.view.progress.and_then(|progress| Some(progress.soc? * 100.0));
        ("Charged".into(), format!("{} %", figure(percent, 0)), self.palette.text)
    }

    fn temperature(&self, name: &'static str, celsius: Option<f64>) -> Tile {
        let shown = figure(celsius.map(|celsius| self.degrees.of(celsius)), 1);
        (name.into(), format!("{shown:>4} {}", self.degrees.unit()), self.palette.temperature)
    }

    fn pack_probe(&self, name: &'static str) -> Tile {
        let is_off_scale = self.view.runaway && self.view.cell_c.is_none();
        self.temperature(if is_off_scale { "Too hot to read" } else { name }, self.view.cell_c)
    }

    fn cell_probe(&self) -> Tile {
        let view = self.view;
        let has_probe = view.slot.as_ref().map(|slot| slot.capabilities().probes.cell);
        let name = match (view.cell_c, has_probe) {
            (None, _) if view.runaway => "Cell too hot to read",
            (None, Some(false)) => "No cell probe",
            (None, Some(true)) if view.reading.is_some() => "Cell probe faulty",
            _ => "Cell temperature",
        };
        self.temperature(name, view.cell_c)
    }

    fn times(&self) -> [Tile; 2] {
        let time = |seconds: Option<f64>| seconds.map_or_else(|| UNKNOWN.to_owned(), clock);
        let progress = self.view.progress;
        let ended_s = self.view.events.last().map(|event| event.time_s);
        let elapsed_s = progress.map(|progress| progress.elapsed_s).or(ended_s);
        let left = progress.as_ref().and_then(standing::time_left).unwrap_or(UNKNOWN.to_owned());
        [
            ("Elapsed".into(), time(elapsed_s), self.palette.text),
            ("Time left".into(), left, self.palette.text),
        ]
    }
}

fn row(ui: &mut Ui, size: f32, tiles: &[Tile]) {
    ui.columns(tiles.len(), |columns| {
        for (ui, (name, value, colour)) in columns.iter_mut().zip(tiles) {
            theme::tile(ui).show(ui, |ui| {
                ui.set_width(ui.available_width());
                ui.style_mut().wrap_mode = Some(eframe::egui::TextWrapMode::Truncate);
                ui.spacing_mut().item_spacing.y = theme::HAIRLINE;
                ui.label(RichText::new(name).small().color(palette(ui).faint));
                ui.label(RichText::new(value).monospace().size(size).color(*colour));
            });
        }
    });
}

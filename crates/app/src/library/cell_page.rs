//! One named cell's capacity and resistance over time.

use cellbench_engine::statistics::{highest, lowest};
use cellbench_record::{Entry, TestedCell, Ticks};
use eframe::egui::{RichText, Ui};
use egui_plot::{Line, Plot, PlotBounds, Points};

use super::tables;
use crate::plot;
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

type Figure = fn(&Entry) -> Option<f64>;

pub(super) fn show(ui: &mut Ui, run: &Entry, all: &[Entry]) {
    let own: Vec<Entry> = all
        .iter()
        .filter(|other| {
            other.simulated == run.simulated && other.name.to_lowercase() == run.name.to_lowercase()
        })
        .cloned()
        .collect();
    let Some(cell) = TestedCell::matching(&own, "").pop() else {
        widgets::hint(
            ui,
            "Name this run's cell at the right. Runs with the same name make up that cell's history.",
        );
        return;
    };
    ui.heading(format!("{}{}", cell.name, if cell.simulated { " (simulated)" } else { "" }));
    let figures: [(&str, Figure); 2] = [
        ("Capacity from full (Ah)", |run| run.capacity_ah),
        ("Resistance (mΩ)", |run| Some(1e3 * run.resistance_ohm?)),
    ];
    let height = ui.available_height() * 0.27;
    let colour = palette(ui).voltage;
    for (title, points) in figures
        .map(|(title, figure)| (title, cell.history(figure)))
        .into_iter()
        .filter(|(_, points)| !points.is_empty())
    {
        ui.label(
            RichText::new(format!("{title}, against days since {}", cell.runs[0].date())).small(),
        );
        let values = points.iter().map(|point| point[1]);
        let low = lowest(values.clone());
        let high = highest(values);
        let days = points.iter().map(|point| point[0]).fold(1e-4, f64::max);
        let margin = 0.2 * (high - low) + 0.01 * high;
        let plot = plot::small::frame(Plot::new(title), ui, height)
            .x_grid_spacer(|input| plot::small::round_marks(input.bounds, 6.0));
        plot.x_axis_formatter(|mark, _| Ticks::label(mark.value, mark.step_size)).show(
            ui,
            |plot| {
                plot.set_plot_bounds(PlotBounds::from_min_max(
                    [-0.08 * days, low - margin],
                    [1.08 * days, high + margin],
                ));
                plot.line(Line::new("", points.clone()).color(colour));
                plot.points(Points::new("", points).color(colour).radius(theme::plot::MARKER));
            },
        );
    }
    let mut listing = Entry::listing(own.iter());
    listing.headings = &listing.headings[..5];
    tables::show(ui, &listing);
}

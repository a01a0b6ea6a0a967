//! The histogram of the cells' capacities, and their capacity against their resistance.

use cellbench_engine::grading::Grade;
use cellbench_record::{CellCharts, Ticks};
use eframe::egui::{Color32, RichText, Role, Ui, WidgetInfo};
use egui_plot::{Bar, BarChart, MarkerShape, Plot, PlotBounds, PlotUi, Points};

use crate::live::standing::Tone;
use crate::plot::small::{frame, round_marks};
use crate::ui::theme;
use crate::ui::theme::palette;

/// The shape of each kind of cell, and its word in the legend.
const SHAPES: [(MarkerShape, &str); 5] = [
    (MarkerShape::Circle, "dots"),
    (MarkerShape::Square, "squares"),
    (MarkerShape::Up, "triangles"),
    (MarkerShape::Cross, "crosses"),
    (MarkerShape::Plus, "pluses"),
];
/// With more cells than this, the marks are smaller.
const FEW: usize = 400;

pub(super) fn colour(ui: &Ui, grade: Option<Grade>) -> Color32 {
    grade.map_or(Tone::Quiet, Tone::of).colour(palette(ui))
}

pub(super) fn show(ui: &mut Ui, charts: &CellCharts, height: f32) {
    let colours = CellCharts::KINDS.map(|grade| colour(ui, grade));
    let [histogram, scatter] = charts.titles();
    ui.columns(2, |columns| {
        let counts = [0.0, f64::from(charts.tallest().max(5)) * 1.1];
        pane(&mut columns[0], histogram, [charts.range_ah, counts], height, |plot| {
            bars(plot, charts, colours)
        });
        let is_few = charts.points.iter().map(Vec::len).sum::<usize>() <= FEW;
        let radius = if is_few { theme::plot::MARKER } else { theme::plot::TRACE };
        pane(&mut columns[1], scatter, [charts.range_milliohm, charts.range_ah], height, |plot| {
            for ((points, colour), (shape, _)) in charts.points.iter().zip(colours).zip(SHAPES) {
                plot.points(
                    Points::new("", points.clone()).color(colour).shape(shape).radius(radius),
                );
            }
        });
    });
    ui.horizontal(|ui| {
        for ((grade, colour), (_, shape)) in CellCharts::KINDS.into_iter().zip(colours).zip(SHAPES)
        {
            let name = Grade::title_of(grade);
            ui.label(RichText::new(format!("{name}: {shape}")).small().color(colour));
        }
    });
}

fn pane(
    ui: &mut Ui,
    title: &str,
    [across, up]: [[f64; 2]; 2],
    height: f32,
    draw: impl FnOnce(&mut PlotUi<'_>),
) {
    ui.add(eframe::egui::Label::new(RichText::new(title).small()).truncate());
    let plot = frame(Plot::new(title), ui, height)
        .x_grid_spacer(|input| round_marks(input.bounds, 6.0))
        .x_axis_formatter(|mark, _| Ticks::label(mark.value, mark.step_size));
    let shown = plot.show(ui, |plot| {
        plot.set_plot_bounds(PlotBounds::from_min_max([across[0], up[0]], [across[1], up[1]]));
        draw(plot);
    });
    shown.response.widget_info(|| WidgetInfo::labeled(Role::Image, true, title));
}

/// Each bar has its grades on top of each other, the best at the bottom.
fn bars(plot: &mut PlotUi<'_>, charts: &CellCharts, colours: [Color32; 5]) {
    let mut all = Vec::new();
    for (counts, index) in charts.bars.iter().zip(0..) {
        let middle_ah = charts.range_ah[0] + charts.bin_ah * (f64::from(index) + 0.5);
        let mut below = 0.0;
        for (&count, colour) in counts.iter().zip(colours).filter(|(count, _)| **count > 0) {
            let bar =
                Bar::new(middle_ah, count.into()).base_offset(below).width(0.9 * charts.bin_ah);
            all.push(bar.fill(colour).stroke((theme::HAIRLINE, colour)));
            below += f64::from(count);
        }
    }
    plot.bar_chart(BarChart::new("", all).allow_hover(false));
}

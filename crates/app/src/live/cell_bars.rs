//! Many cells on one scale: a bar for each, up or down from the pack's mean.

use cellbench_engine::quantity::fixed;
use eframe::egui;
use eframe::egui::{Align2, FontId, Rect, Shape, Ui, pos2, vec2};

use crate::ui::theme;
use crate::ui::theme::palette;

/// How far each cell is from the mean of them all.
pub(super) struct Deviations {
    /// None for a cell that has no reading.
    volts: Vec<Option<f64>>,
    mean_v: f64,
    /// What the longest bar may stand for, which is a whole multiple of the least.
    reach_v: f64,
}

impl Deviations {
    pub(super) fn of(volts: Vec<Option<f64>>, least_reach_v: f64) -> Self {
        let known = || volts.iter().flatten();
        let mean_v = known().sum::<f64>() / known().count().max(1) as f64;
        let furthest_v = known().map(|own_v| (own_v - mean_v).abs()).fold(least_reach_v, f64::max);
        Self { mean_v, reach_v: (furthest_v / least_reach_v).ceil() * least_reach_v, volts }
    }

    /// From −1 to 1.
    pub(super) fn share(&self, cell: usize) -> Option<f32> {
        Some(((self.volts[cell]? - self.mean_v) / self.reach_v) as f32)
    }

    pub(super) fn words(&self, cell: usize) -> Option<String> {
        Some(millivolts(self.volts[cell]? - self.mean_v))
    }

    /// The lowest cell and the highest, with their voltages.
    fn extremes(&self) -> Option<[(usize, f64); 2]> {
        let known =
            || self.volts.iter().enumerate().filter_map(|(cell, own)| Some((cell, (*own)?)));
        let by_volts = |a: &(usize, f64), b: &(usize, f64)| a.1.total_cmp(&b.1);
        Some([known().min_by(by_volts)?, known().max_by(by_volts)?])
    }
}

fn millivolts(volts: f64) -> String {
    format!("{}{} mV", if volts >= 0.0005 { "+" } else { "" }, fixed(volts * 1e3, 0))
}

/// `active` is whether each one's balancer is on. Returns the column that each has.
pub(super) fn show(
    ui: &Ui,
    area: Rect,
    deviations: &Deviations,
    active: &[bool],
    noun: &str,
) -> Vec<Rect> {
    let palette = palette(ui);
    let painter = ui.painter();
    let font = FontId::proportional(theme::text::TINY);
    let write =
        |at, anchor, words: String, colour| painter.text(at, anchor, words, font.clone(), colour);
    painter.rect(
        area,
        theme::RADIUS,
        palette.card,
        (theme::HAIRLINE, palette.line),
        egui::StrokeKind::Inside,
    );
    let bars = Rect::from_min_max(
        area.min + vec2(theme::plot::GUTTER, theme::TABLE_ROW),
        area.max - vec2(theme::PADDING, theme::TEXT_LINE),
    );
    let y = |share: f32| bars.center().y - share * bars.height() / 2.0;
    for (share, words) in [
        (1.0, millivolts(deviations.reach_v)),
        (0.0, format!("{} V", fixed(deviations.mean_v, 3))),
        (-1.0, millivolts(-deviations.reach_v)),
    ] {
        painter.hline(bars.x_range(), y(share), (theme::HAIRLINE, palette.line));
        write(
            pos2(bars.left() - theme::TIGHT, y(share)),
            Align2::RIGHT_CENTER,
            words,
            palette.faint,
        );
    }

    let extremes = deviations.extremes();
    let weakest = extremes.map(|[(cell, _), _]| cell);
    let pitch = bars.width() / active.len() as f32;
    let every = [1, 2, 5]
        .into_iter()
        .find(|&every| every as f32 * pitch >= theme::pack::NUMBER)
        .unwrap_or(10);
    let mut columns = Vec::new();
    for (cell, &is_active) in active.iter().enumerate() {
        let left = bars.left() + cell as f32 * pitch;
        let column = Rect::from_x_y_ranges(
            left..=left + pitch - theme::HAIRLINE,
            bars.top()..=area.bottom(),
        );
        let x = column.center().x;
        let colour = match is_active {
            _ if weakest == Some(cell) => palette.danger,
            true => palette.current,
            false => palette.accent,
        };
        if let Some(share) = deviations.share(cell) {
            let bar =
                Rect::from_two_pos(pos2(column.left(), y(0.0)), pos2(column.right(), y(share)));
            painter.rect_filled(bar, 0.0, colour);
        }
        if weakest == Some(cell) {
            let tip = pos2(x, y(0.0) - theme::TIGHT);
            let corners = [-theme::DOT, theme::DOT].map(|across| tip + vec2(across, -theme::GAP));
            painter.add(Shape::convex_polygon(
                vec![tip, corners[0], corners[1]],
                colour,
                egui::Stroke::NONE,
            ));
        }
        if (cell + 1).is_multiple_of(every) {
            let at = pos2(x, bars.bottom() + theme::HAIRLINE);
            write(at, Align2::CENTER_TOP, (cell + 1).to_string(), palette.faint);
        }
        columns.push(column);
    }
    if let Some([low, high]) = extremes {
        let of = |(cell, volts): (usize, f64)| {
            format!("{} {}, {} V", noun.to_lowercase(), cell + 1, fixed(volts, 3))
        };
        let words = format!("Weakest: {}", of(low));
        let top = area.top() + theme::TIGHT;
        let label = write(pos2(bars.left(), top), Align2::LEFT_TOP, words.clone(), palette.danger);
        let response = ui.interact(label, egui::Id::unique("weakest"), egui::Sense::hover());
        response.widget_info(|| egui::WidgetInfo::labeled(egui::Role::Label, true, &words));
        write(
            pos2(bars.right(), top),
            Align2::RIGHT_TOP,
            format!("Highest: {}", of(high)),
            palette.faint,
        );
    }
    columns
}

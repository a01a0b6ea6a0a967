//! What is drawn, pixel by pixel, against the current that a log was written from.

use std::fmt::Write;

use cellbench_record::{Axis, Chart, Hints, Series, Subject, Table, Watch};
use eframe::egui::{Color32, Rect, Theme, pos2, vec2};
use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;
use image::RgbaImage;

use super::canvas::Canvas;
use crate::plot::Plots;
use crate::plot::time_axis::TimeAxis;
use crate::state::settings::Degrees;
use crate::ui::theme;

/// A line has a width, and is drawn on whole pixels.
const SLACK: f64 = 2.5;

/// Ten minutes of rest, half a minute at −30 A, and rest again.
fn pulse(time_s: f64) -> f64 {
    if time_s > 600.0 && time_s <= 630.0 { -30.0 } else { 0.0 }
}

/// That pulse as a cycler logs it: a row a minute at rest, and two a second under load.
pub(super) fn sparse_log(has_step_time: bool) -> String {
    let mut log = format!(
        "Time(s),Step,{}(s),Current(A),Voltage(V)\n",
        if has_step_time { "StepTime" } else { "Other" }
    );
    for (step, from_s, rows, pace_s) in
        [(1, -60.0, 11, 60.0), (2, 600.0, 60, 0.5), (3, 630.0, 9, 60.0)]
    {
        for row in 1..=rows {
            let step_s = f64::from(row) * pace_s;
            let time_s = from_s + step_s;
            let volts = 4.1 + pulse(time_s) * (0.002 + 0.00005 * step_s);
            writeln!(log, "{time_s},{step},{step_s},{},{volts:.4}", pulse(time_s)).unwrap();
        }
    }
    log
}

fn series(log: &str) -> Series {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log.csv");
    std::fs::write(&path, log).unwrap();
    let table = Table::open(&path, &Hints::default(), &Watch::default()).unwrap();
    Series::load(&table, &Watch::default()).unwrap()
}

/// A picture with a plot of the current in it.
struct Drawn {
    image: RgbaImage,
    rect: Rect,
    colour: Color32,
    span: [f64; 2],
    range: [f64; 2],
    slack: f64,
}

impl Drawn {
    fn in_window(series: &Series, span: [f64; 2]) -> Self {
        let subjects = [Subject::log("", series)];
        let mut plots = Plots::of_logs();
        plots.axis = TimeAxis::Held(span[0]..=span[1]);
        let show = |ui: &mut eframe::egui::Ui, (plots, colour): &mut (Plots, Color32)| {
            *colour = theme::palette(ui).current;
            plots.show(ui, &subjects, None, Degrees::Celsius);
        };
        let builder = Harness::builder().with_theme(Theme::Dark).with_size([700.0, 500.0]);
        let mut ui =
            builder.renderer(Canvas::default()).build_ui_state(show, (plots, theme::CLEAR));
        let rect = ui.get_by_label("Current (A) plot").rect();
        let range = ui.state().0.chart(&subjects, None, rect.width() as usize).panes[1].range;
        Self { image: ui.render().unwrap(), rect, colour: ui.state().1, span, range, slack: SLACK }
    }

    fn saved(series: &Series, span: [f64; 2]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("plot.png");
        let chart = Chart::of(&[("", series)], Axis::Time, &(span[0]..=span[1]), 1600);
        chart.save(&path).unwrap();
        let [red, green, blue] = Chart::COLOURS[0];
        Self {
            image: image::open(path).unwrap().to_rgba8(),
            // The second plot, at twice its size.
            rect: Rect::from_min_size(pos2(128.0, 544.0), vec2(1608.0, 340.0)),
            colour: Color32::from_rgb(red, green, blue),
            span,
            range: chart.panes[1].range,
            slack: 2.0 * SLACK,
        }
    }

    fn is_inked(&self, column: i32, row: i32) -> bool {
        let x = self.rect.left() as i32 + column;
        let pixel = self.image.get_pixel(x as u32, (self.rect.top() as i32 + row) as u32);
        (0..3).all(|part| pixel[part].abs_diff(self.colour[part]) < 80)
            && pixel[0].abs_diff(pixel[2]) > 90
    }

    /// Asserts that no pixel lies outside what the `truth` did near its column, and that none is
    /// missing from what it did within it. The truth is sampled every `step_s`.
    fn check(&self, truth: impl Fn(f64) -> f64, step_s: f64) {
        let [from_s, to_s] = self.span;
        let [width, height] = [self.rect.width(), self.rect.height()].map(f64::from);
        let row_of = |amps: f64| (self.range[1] - amps) / (self.range[1] - self.range[0]) * height;
        let rows = |from: f64, to: f64| {
            let [first, last] =
                [from, to].map(|column| (from_s + (to_s - from_s) * column / width) / step_s);
            let rows = (first.floor() as i64..=last.ceil() as i64)
                .map(|n| row_of(truth(n as f64 * step_s)));
            rows.fold([f64::MAX, f64::MIN], |[top, bottom], row| [top.min(row), bottom.max(row)])
        };
        let reach = self.slack.ceil() as i32;
        for column in reach..width as i32 - reach {
            let at = f64::from(column);
            let [top, bottom] = rows(at - self.slack, at + 1.0 + self.slack);
            for row in (0..height as i32).filter(|&row| self.is_inked(column, row)) {
                let is_true = (top - self.slack..bottom + self.slack).contains(&f64::from(row));
                assert!(
                    is_true,
                    "{:?}: column {column} has row {row}, outside {top}..{bottom}",
                    self.span
                );
            }
            let [top, bottom] = rows(at, at + 1.0);
            for row in top as i32..=bottom as i32 {
                let is_near = |other: i32| (row - 1..=row + 1).any(|row| self.is_inked(other, row));
                let is_drawn = (column - reach..=column + reach).any(is_near);
                assert!(is_drawn, "{:?}: column {column} lacks row {row}", self.span);
            }
        }
    }
}

#[test]
fn a_pulse_between_sparse_rows_is_square_and_begins_when_it_did() {
    let series = series(&sparse_log(true));
    for span in [[0.0, 1170.0], [500.0, 720.0], [595.0, 605.0], [620.0, 700.0]] {
        Drawn::in_window(&series, span).check(pulse, 0.001);
        Drawn::saved(&series, span).check(pulse, 0.001);
    }
}

#[test]
fn without_a_step_time_its_edges_are_no_wider_than_its_own_rows() {
    Drawn::in_window(&series(&sparse_log(false)), [300.0, 900.0]).check(pulse, 0.01);
}

#[test]
fn a_dense_current_that_is_switched_off_for_moments_never_passes_its_highest_sample() {
    let amps = |time_s: f64| {
        let row = (time_s * 100.0).round() as u64;
        let noise = (row * 7919 % 101) as f64 * 1e-5;
        match row % 3000 {
            _ if row == 77_777 => -1.0,
            0..40 => noise,
            _ => 3.0 + noise,
        }
    };
    let row = |n: u32| format!("{},4,{}\n", f64::from(n) / 100.0, amps(f64::from(n) / 100.0));
    let series = series(&format!("t/s,U/V,I/A\n{}", (0..=120_000).map(row).collect::<String>()));
    for span in [[0.0, 1200.0], [700.0, 820.0], [770.0, 790.0]] {
        Drawn::in_window(&series, span).check(amps, 0.01);
        Drawn::saved(&series, span).check(amps, 0.01);
    }
}

//! A chart as SVG or PNG.

use std::fmt;
use std::fmt::Write;
use std::path::Path;

use cellbench_engine::quantity::clock;
use cellbench_engine::{Event, Problem};

use super::svg::{save, text};
use crate::{Axis, Chart, Curve, Pane, Signal, Ticks};

const WIDTH: f64 = 900.0;
const LEFT: f64 = 64.0;
const RIGHT: f64 = WIDTH - 32.0;
const LINE: f64 = 22.0;
const STROKE: f64 = 1.4;
/// The room that a letter takes, at the most.
const LETTER: f64 = 7.2;
/// Only the last so many events are marked and listed, and more curves than this are only counted.
const MOST_EVENTS: usize = 12;
const MOST_NAMES: usize = Chart::COLOURS.len();

impl Chart {
    /// The colour of each log in turn. They stand out on white and on black.
    pub const COLOURS: [[u8; 3]; 6] = [
        [0x2B, 0x7F, 0xE0],
        [0xE0, 0x7B, 0x1A],
        [0x1F, 0xA0, 0x63],
        [0xD0, 0x4A, 0x9A],
        [0x8A, 0x68, 0xD8],
        [0x9A, 0x8A, 0x20],
    ];

    /// Writes it as the file's ending says: `.svg` or `.png`.
    pub fn save(&self, to: &Path) -> Result<(), Problem> {
        save(&self.svg(), to)
    }

    pub(crate) fn svg(&self) -> String {
        let mut svg = String::new();
        self.write(&mut svg).ok();
        svg
    }

    fn write(&self, svg: &mut String) -> fmt::Result {
        let tall = if self.panes.len() == 1 { 380.0 } else { 170.0 };
        let lanes = self.names.len() + usize::from(!self.marks.steps.is_empty());
        let top = LINE * lanes as f64 + 8.0;
        let bottom = top + (tall + LINE + 6.0) * self.panes.len() as f64;
        let height = bottom + LINE * (2 + self.listed_events().len()) as f64;
        write!(
            svg,
            r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" font-family="Ubuntu, sans-serif" font-size="13" fill="#111"><rect width="100%" height="100%" fill="#fff"/>"##
        )?;
        for (log, name) in self.names.iter().enumerate() {
            let y = LINE * (log + 1) as f64;
            if self.names.len() == 1 {
                text(svg, [LEFT, y], "start", name)?;
                continue;
            }
            let dashes = ["none", "9 3", "3 2", "16 4"][log % 4];
            write!(
                svg,
                r#"<path d="M{LEFT} {}h28" stroke="{}" stroke-width="{STROKE}" stroke-dasharray="{dashes}"/>"#,
                y - 4.0,
                colour(log),
            )?;
            text(svg, [LEFT + 36.0, y], "start", name)?;
        }
        let [from, to] = self.range;
        let ticks = if self.axis == Axis::Time {
            Ticks::of_time(from, to, 9.0)
        } else {
            Ticks::round(from, to, 10.0)
        };
        self.write_steps(svg, [top - LINE + 4.0, bottom - 6.0])?;
        for (index, pane) in self.panes.iter().enumerate() {
            let pane_top = top + LINE + (tall + LINE + 6.0) * index as f64;
            self.write_pane(svg, pane, &ticks, [pane_top, tall])?;
        }
        for &value in &ticks.values {
            let label = if self.axis == Axis::Time {
                Ticks::time_label(value, ticks.step)
            } else {
                Ticks::label(value, ticks.step)
            };
            text(svg, [LEFT + self.x(value), bottom + 10.0], "middle", &label)?;
        }
        let remark = if self.thinned { ", for an even choice of the cycles" } else { "" };
        let earlier = match self.marks.events.len() - self.listed_events().len() {
            0 => String::new(),
            count => format!(". {count} earlier events are not marked"),
        };
        let title = format!("{}{remark}{earlier}", self.axis.title());
        text(svg, [(LEFT + RIGHT) / 2.0, bottom + 2.0 * LINE - 10.0], "middle", &title)?;
        self.write_events(svg, [top + LINE, bottom - 6.0])?;
        svg.write_str("</svg>")
    }

    /// The width of one of the chart's pixel columns.
    fn column_width(&self) -> f64 {
        (RIGHT - LEFT) / self.grid.columns as f64
    }

    fn x(&self, value: f64) -> f64 {
        (self.column_of(value) * self.column_width()).clamp(0.0, RIGHT - LEFT)
    }

    /// Every other step is shaded, and each is named where its name fits.
    fn write_steps(&self, svg: &mut String, [top, bottom]: [f64; 2]) -> fmt::Result {
        for step in &self.marks.steps {
            let [left, right] = step.span_s.map(|time_s| LEFT + self.x(time_s));
            let width = right - left;
            if step.number % 2 == 0 && width > 2.0 {
                write!(
                    svg,
                    r##"<rect x="{left:.1}" y="{top}" width="{width:.1}" height="{}" fill="#f1f3f6"/>"##,
                    bottom - top
                )?;
            }
            if width > LETTER * step.name.len() as f64 {
                text(svg, [left + width / 2.0, top + 14.0], "middle", step.name)?;
            }
        }
        Ok(())
    }

    fn listed_events(&self) -> &[Event] {
        &self.marks.events[self.marks.events.len().saturating_sub(MOST_EVENTS)..]
    }

    /// Each is a numbered line, and is listed under the plots.
    fn write_events(&self, svg: &mut String, [top, bottom]: [f64; 2]) -> fmt::Result {
        let mut free_x = 0.0;
        for (event, number) in self.listed_events().iter().zip(1..) {
            let x = LEFT + self.x(event.time_s);
            write!(
                svg,
                r##"<path d="M{x:.1} {top}V{bottom}" stroke="#777" stroke-dasharray="2 3"/>"##
            )?;
            let label_x = f64::max(x + 3.0, free_x);
            text(svg, [label_x, top + 13.0], "start", &number.to_string())?;
            free_x = label_x + 2.0 * LETTER;

            let line = format!("{number}. {}  {}", clock(event.time_s), event.text);
            let room = 135;
            let more = if line.chars().count() > room { "…" } else { "" };
            let line: String = line.chars().take(room).chain(more.chars()).collect();
            text(svg, [LEFT, bottom + LINE * f64::from(number + 2)], "start", &line)?;
        }
        Ok(())
    }

    fn write_pane(
        &self,
        svg: &mut String,
        pane: &Pane,
        along: &Ticks,
        [top, tall]: [f64; 2],
    ) -> fmt::Result {
        let [low, high] = pane.range;
        let wide = RIGHT - LEFT;
        let y = |value: f64| (high - value) / (high - low) * tall;
        let ticks = Ticks::round(low, high, tall / 30.0);
        write!(svg, r#"<text x="{LEFT}" y="{}">{}"#, top - 6.0, pane.title)?;
        let curves: Vec<Curve> = pane.curves.iter().flat_map(Curve::by_direction).collect();
        self.write_legend(svg, pane, &curves)?;
        svg.write_str("</text>")?;
        for &value in &ticks.values {
            text(svg, [LEFT - 6.0, top + y(value) + 4.0], "end", &Ticks::label(value, ticks.step))?;
        }
        // An inner picture clips what is outside it.
        write!(
            svg,
            r##"<svg x="{LEFT}" y="{top}" width="{wide}" height="{tall}"><path fill="none" stroke="#ddd" d="M0 0H{wide}V{tall}H0Z"##
        )?;
        ticks.values.iter().try_for_each(|&value| write!(svg, "M0 {:.1}H{wide}", y(value)))?;
        along.values.iter().try_for_each(|&value| write!(svg, "M{:.1} 0V{tall}", self.x(value)))?;
        svg.write_str(r#""/>"#)?;
        for curve in &curves {
            let fill = self.colour_of(curve);
            let opacity = if curve.faint { 0.5 } else { 1.0 };
            write!(svg, r#"<g fill="{fill}" opacity="{opacity}">"#)?;
            self.write_curve(svg, pane, curve, tall)?;
            for &[time_s, value] in &curve.dots {
                write!(svg, r#"<circle cx="{:.1}" cy="{:.1}" r="2"/>"#, self.x(time_s), y(value))?;
            }
            svg.write_str("</g>")?;
        }
        svg.write_str("</svg>")
    }

    /// Names a pane's curves after its title. Several logs have their colours named above the plots.
    fn write_legend(&self, svg: &mut String, pane: &Pane, curves: &[Curve]) -> fmt::Result {
        if self.names.len() > 1 {
            let mut pale: Vec<&str> = curves
                .iter()
                .filter(|curve| curve.faint)
                .map(|curve| curve.name.as_str())
                .collect();
            pale.sort_unstable();
            pale.dedup();
            if curves.iter().any(|curve| matches!(curve.signal, Signal::Cell(_))) {
                svg.write_str(", a line for each cell")?;
            }
            if !pale.is_empty() {
                write!(svg, ". Pale lines: {}", pale.join(", ").to_lowercase())?;
            }
        } else if curves.len() > MOST_NAMES {
            write!(svg, ", a line for each of {}", curves.len())?;
        } else if curves.len() > 1
            || curves.iter().any(|curve| !pane.title.starts_with(&curve.name))
        {
            for curve in curves {
                write!(
                    svg,
                    r#"<tspan dx="14" fill="{}">— {}</tspan>"#,
                    self.colour_of(curve),
                    curve.name
                )?;
            }
        }
        Ok(())
    }

    /// The outline of its columns, in units of one column's width.
    fn write_curve(&self, svg: &mut String, pane: &Pane, curve: &Curve, tall: f64) -> fmt::Result {
        let scale = self.column_width();
        let thickness = (STROKE / scale) as f32;
        let columns: Vec<_> = pane.pixels(curve, (tall / scale) as f32, thickness).collect();
        // A column may be far narrower than a line is thick, which would leave steep edges faint.
        let widening = (0.6 * thickness - 1.0).max(0.0);
        write!(
            svg,
            r#"<path transform="scale({scale:.6})" stroke="{}" stroke-width="{widening:.2}" stroke-linejoin="bevel" d=""#,
            self.colour_of(curve)
        )?;
        for run in columns.chunk_by(|a, b| b.0 == a.0 + 1) {
            write!(svg, "M{} {:.1}", run[0].0, run[0].1[0])?;
            run.iter()
                .try_for_each(|(_, [top, _])| write!(svg, "V{:.1}h1", top + widening / 2.0))?;
            for (_, [_, bottom]) in run.iter().rev() {
                write!(svg, "V{:.1}h-1", bottom - widening / 2.0)?;
            }
            svg.write_str("Z")?;
        }
        svg.write_str(r#""/>"#)
    }

    /// Logs are told apart by colour, and so are the cells of a pack that has the plot to itself.
    fn colour_of(&self, curve: &Curve) -> String {
        match curve.signal {
            Signal::Cell(cell) if self.names.len() == 1 => colour(cell),
            _ if curve.faint && self.names.len() == 1 => colour(1),
            _ => colour(curve.log),
        }
    }
}

fn colour(number: usize) -> String {
    let [red, green, blue] = Chart::COLOURS[number % Chart::COLOURS.len()];
    format!("rgb({red},{green},{blue})")
}

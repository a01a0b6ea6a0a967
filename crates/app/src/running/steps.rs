//! A run's steps, with the one that it is at.

use cellbench_bench::View;
use cellbench_engine::Run;
use cellbench_engine::quantity::span;
use eframe::egui;
use eframe::egui::{RichText, Sense, Ui, Vec2};

use crate::plot::live::spans;
use crate::state::settings::Degrees;
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

/// Of a long plan, this many steps are listed before the present one, and this many in all.
const MOST_DONE: usize = 3;
const MOST_LISTED: usize = 12;

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Done,
    /// With how much of it is done, if that can be estimated.
    Present(Option<f64>),
    Ahead,
}

pub(super) fn show(ui: &mut Ui, view: &View, degrees: Degrees) {
    widgets::section(ui, "Steps");
    let outline = view.facts.as_ref().map_or(&[][..], |facts| &facts.outline);
    let Some(position) = view.progress.and_then(|progress| progress.position) else {
        return taken(ui, view);
    };
    let first =
        position.step.saturating_sub(MOST_DONE).min(outline.len().saturating_sub(MOST_LISTED));
    for (index, step) in outline.iter().enumerate().skip(first).take(MOST_LISTED) {
        let stage = match index.cmp(&position.step) {
            std::cmp::Ordering::Less => Stage::Done,
            std::cmp::Ordering::Equal => Stage::Present(Some(position.share)),
            std::cmp::Ordering::Greater => Stage::Ahead,
        };
        row(ui, &format!("{}. {}", index + 1, step.name), &degrees.rewrite(&step.detail), stage);
    }
    if outline.len() > first + MOST_LISTED {
        widgets::hint(ui, format!("And {} more.", outline.len() - first - MOST_LISTED));
    }
}

/// A test that finds its own way has only the steps that it has taken, and repeats many of them.
fn taken(ui: &mut Ui, view: &View) {
    let mut kinds: Vec<(&str, u32, f64)> = Vec::new();
    for ([from_s, to_s], name) in spans(&view.steps, view.now_s) {
        match kinds.iter_mut().find(|(own, ..)| *own == name) {
            Some((_, count, seconds)) => {
                *count += 1;
                *seconds += to_s - from_s;
            }
            None => kinds.push((name, 1, to_s - from_s)),
        }
    }
    let present = view.steps.last().map(|(_, name)| *name);
    for (name, count, seconds) in kinds.into_iter().filter(|(name, ..)| *name != Run::OFF_STEP) {
        let time = span(if seconds < 1.0 { seconds } else { seconds.round() });
        let detail = if count > 1 { format!("{count} times, {time} in all") } else { time };
        let stage = if present == Some(name) { Stage::Present(None) } else { Stage::Done };
        row(ui, name, &detail, stage);
    }
}

/// A small dot for a step that is done, a large one for the present one, and a ring for one ahead.
fn row(ui: &mut Ui, name: &str, detail: &str, stage: Stage) {
    let palette = palette(ui);
    ui.horizontal_top(|ui| {
        let (mark, _) =
            ui.allocate_exact_size(Vec2::new(theme::MARGIN, theme::TEXT_LINE), Sense::hover());
        let (radius, fill, edge, word) = match stage {
            Stage::Done => (theme::TIGHT, palette.faint, palette.faint, "passed"),
            Stage::Present(_) => (theme::DOT, palette.accent, palette.accent, "now"),
            Stage::Ahead => (theme::DOT, theme::CLEAR, palette.faint, "ahead"),
        };
        ui.painter().circle(mark.center(), radius, fill, (theme::HAIRLINE, edge));
        ui.vertical(|ui| {
            ui.spacing_mut().item_spacing.y = theme::TIGHT;
            let ink = if stage == Stage::Done { palette.faint } else { palette.text };
            let label = ui.label(RichText::new(name).color(ink));
            label.widget_info(|| {
                egui::WidgetInfo::labeled(egui::Role::Label, true, format!("{name}: {word}"))
            });
            ui.add(egui::Label::new(RichText::new(detail).small().color(palette.faint)).wrap());
            if let Stage::Present(Some(share)) = stage {
                widgets::progress(ui, "This step", share);
            }
        });
    });
}

//! A card for every slot: of one board above its plots, or of all of them.

use cellbench_bench::Connection;
use cellbench_engine::quantity::fixed;
use cellbench_protocol::ChannelRole;
use eframe::egui;
use eframe::egui::{Button, RichText, ScrollArea, Ui};

use super::{card, probe_name, protections, standing};
use crate::state::action::Action;
use crate::state::boards::{Board, Boards, Place};
use crate::state::settings::Degrees;
use crate::ui::theme;
use crate::ui::theme::palette;

const CARDS_IN_A_ROW: f32 = 4.0;

/// Draws what there is to choose between. True if that has taken all the room.
pub(crate) fn show(
    ui: &mut Ui,
    boards: &Boards,
    degrees: Degrees,
    actions: &mut Vec<Action>,
) -> bool {
    if boards.list.len() > 1 {
        ui.horizontal(|ui| {
            let all = format!("All {} boards", boards.list.len());
            for (overview, name) in
                [(true, all), (false, format!("Plots of {}", boards.name(&[boards.chosen])))]
            {
                if ui.selectable_label(boards.overview == overview, name).clicked() {
                    actions.push(Action::Overview(overview));
                }
            }
        });
    }
    if boards.overview {
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            (0..boards.list.len()).for_each(|index| board(ui, boards, index, degrees, actions));
        });
    } else if boards.board().is_some_and(|board| board.slots.len() > 1 || is_sorting(boards, board))
    {
        board(ui, boards, boards.chosen.board, degrees, actions);
    }
    boards.overview
}

fn is_sorting(boards: &Boards, board: &Board) -> bool {
    boards.batch.is_some() || board.slots.iter().any(|state| standing::is_sorting(&state.view))
}

fn board(ui: &mut Ui, boards: &Boards, index: usize, degrees: Degrees, actions: &mut Vec<Action>) {
    let board = &boards.list[index];
    let view = board.view();
    let facts = [
        boards.overview.then(|| format!("{}  {}", index + 1, board.port)),
        view.board()
            .filter(|found| {
                boards.overview && found.is_simulated() && !board.port.starts_with("sim:")
            })
            .map(|_| "simulated".to_owned()),
        view.board_c.filter(|_| boards.overview).map(|celsius| {
            let probe = probe_name(view, ChannelRole::BoardTemperature);
            format!("{probe} {} {}", fixed(degrees.of(celsius), 0), degrees.unit())
        }),
        view.humidity_percent.map(|percent| format!("Humidity {percent:.0} %")),
    ];
    let facts = facts.into_iter().flatten().collect::<Vec<_>>().join("  ·  ");
    let title = |ui: &mut Ui| {
        ui.label(RichText::new(facts).size(theme::text::NOTE).color(palette(ui).faint))
    };
    egui::Sides::new().height(theme::CONTROL).shrink_left().truncate().show(ui, title, |ui| {
        if boards.overview {
            let close = ui.add_enabled(!board.is_busy(), Button::new("Remove"));
            if close.on_disabled_hover_text("Stop its runs first.").clicked() {
                actions.push(Action::Remove(index));
            }
        }
        if board.slots.len() == 1 || boards.batch.is_some() {
            return;
        }
        let can = view.connection == Connection::Connected && !board.waiting_slots().is_empty();
        let button = ui.add_enabled(can, Button::new("Measure all resistances"));
        let button = button.on_hover_text(
            "In every slot that has a cell and no run, as the kind of cell chosen on the left.",
        );
        if button.on_disabled_hover_text("No slot has a cell that is free.").clicked() {
            actions.push(Action::MeasureAll(index));
        }
    });
    if boards.overview {
        protections::show(ui, view);
    }
    let is_large = is_sorting(boards, board);
    let width = (ui.available_width() - (CARDS_IN_A_ROW - 1.0) * theme::GAP) / CARDS_IN_A_ROW;
    ui.horizontal(|ui| {
        for (slot, state) in board.slots.iter().enumerate() {
            let place = Place { board: index, slot };
            let name = boards.name(&[place]);
            let card = card::show(
                ui,
                (place.number(), &name),
                &state.view,
                card::Look { is_chosen: place == boards.chosen, width: width.floor(), is_large },
                degrees,
            );
            if card.clicked() {
                actions.push(Action::Choose(place));
            }
            if card.double_clicked() {
                actions.push(Action::Overview(false));
            }
        }
    });
}

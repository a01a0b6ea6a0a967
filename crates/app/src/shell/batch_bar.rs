//! The strip of a batch: what it does, how it has come out so far, and the field for a known cell's name.

use cellbench_bench::RunRequest;
use cellbench_engine::Outcome;
use eframe::egui::{Id, Key, Panel, RichText, Sides, TextEdit, Ui};

use crate::live::standing;
use crate::setup::title_of;
use crate::state::action::Action;
use crate::state::boards::{Boards, OpenBatch};
use crate::ui::theme::palette;
use crate::ui::{theme, widgets};

/// Of the names that are waiting for their cells, this many are shown.
const MOST_SHOWN: usize = 4;

#[derive(Default)]
pub(super) struct BatchBar {
    typed: String,
}

/// What happens to the next cell that is put in.
fn next_cell(request: &RunRequest, expected: &[String], boards: &Boards) -> String {
    let waiting = boards.slots().filter(|(_, state)| state.view.is_next && request.lacks_a_name());
    let waiting: Vec<String> = waiting.map(|(place, _)| boards.name(&[place])).collect();
    let more = if expected.len() > MOST_SHOWN { ", …" } else { "" };
    match (expected, &request.numbering) {
        ([], _) if waiting.len() > 1 => format!(
            "Cells are waiting in {}. Take out all but one, or a name may go to the wrong cell.",
            waiting.join(" and ")
        ),
        ([], _) if let [place] = &waiting[..] => format!(
            "Type or scan the name of the cell in {}.",
            if place.is_empty() { "the holder" } else { place }
        ),
        ([], _) if request.lacks_a_name() => "Type or scan a cell's name, and put it in.".into(),
        ([], Some(_)) => {
            "Put a cell in, and it gets the next number. Scan a known cell's name first.".into()
        }
        ([], None) => "Put a cell in, and it starts by itself. Type or scan its name first.".into(),
        _ => format!("Next: {}{more}.", expected[..expected.len().min(MOST_SHOWN)].join(", ")),
    }
}

/// Why cells that are still in their slots were not started.
fn refusals(boards: &Boards) -> impl Iterator<Item = String> {
    boards.slots().filter_map(|(place, state)| {
        let refused =
            standing::last(&state.view).filter(|last| last.ending.outcome == Outcome::Refused)?;
        let place = Some(boards.name(&[place]))
            .filter(|name| !name.is_empty())
            .unwrap_or("the holder".into());
        Some(format!(
            "Not started in {place}: {} Take the cell out to try again.",
            refused.ending.cause
        ))
    })
}

impl BatchBar {
    /// If it `takes_keys`, its field has the keyboard unless something else has.
    pub(super) fn show(
        &mut self,
        ui: &mut Ui,
        boards: &Boards,
        takes_keys: bool,
        actions: &mut Vec<Action>,
    ) {
        let Some(open @ OpenBatch { batch, request }) = &boards.batch else { return };
        let is_over = batch.is_over();
        let words = |ui: &mut Ui| {
            ui.vertical(|ui| {
                ui.spacing_mut().item_spacing.y = theme::TIGHT;
                let state = if is_over { "Batch ended" } else { "Batch" };
                let title = format!(
                    "{state}: {}, {}. {}",
                    title_of(request.test.kind()),
                    request.profile.name,
                    batch.tally()
                );
                ui.label(RichText::new(title).color(palette(ui).text));
                for refusal in refusals(boards).filter(|_| !is_over).take(MOST_SHOWN) {
                    widgets::caution(ui, &refusal);
                }
                match is_over {
                    true => widgets::hint(ui, "No more cells start by themselves."),
                    false => widgets::hint(ui, next_cell(request, &batch.expected(), boards)),
                }
            });
        };
        Panel::top("batch").frame(theme::bar(palette(ui).control)).show(ui, |ui| {
            Sides::new().shrink_left().wrap().show(ui, words, |ui| {
                if ui.button(if is_over { "Dismiss" } else { "End the batch" }).clicked() {
                    actions.push(Action::EndBatch);
                }
                if !is_over {
                    self.name_field(ui, open, takes_keys);
                }
            });
        });
    }

    fn name_field(&mut self, ui: &mut Ui, OpenBatch { batch, .. }: &OpenBatch, takes_keys: bool) {
        if !batch.expected().is_empty() && ui.button("Forget the names").clicked() {
            batch.forget_names();
        }
        // It keeps the keyboard after Enter, since the next name may follow at once.
        let field = TextEdit::singleline(&mut self.typed)
            .id(Id::unique("next cell"))
            .return_key(None)
            .hint_text("then Enter");
        let field = ui.add(field.desired_width(theme::field::PORT).margin(theme::FIELD_MARGIN));
        let field = field.labelled_by(ui.label("Next cell's name").id);
        if field.has_focus()
            && ui.input(|input| input.key_pressed(Key::Enter) && input.modifiers.is_none())
        {
            ui.ctx().request_repaint();
            batch.expect(&std::mem::take(&mut self.typed));
        }
        // A barcode reader is a keyboard, and cannot click into the field.
        let is_free =
            ui.memory(|memory| memory.focused().is_none() && memory.top_modal_layer().is_none());
        if takes_keys && is_free {
            field.request_focus();
        }
    }
}

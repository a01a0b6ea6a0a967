//! A pack as a printable page: its groups drawn, and its cells in order of name, to tick off.

use std::path::Path;

use cellbench_engine::Problem;
use cellbench_engine::quantity::{fixed, ohms};

use super::html::{self, escaped, paragraph};
use crate::Assignment;

impl Assignment {
    /// The capacity of the group at this place, from 0, and its resistance if that is known.
    pub fn group_figures(&self, group: usize) -> Vec<String> {
        let ah = self.group_capacities_ah.get(group).map(|&ah| format!("{} Ah", fixed(ah, 3)));
        let resistance = self.group_resistances_ohm.as_ref().and_then(|all| all.get(group));
        ah.into_iter().chain(resistance.map(|&own| ohms(own))).collect()
    }

    /// Writes its pick list.
    pub fn save_pick_list(&self, to: &Path) -> Result<(), Problem> {
        let drawn = self.groups.iter().enumerate().map(|(index, group)| {
            let cells: String = group
                .iter()
                .map(|member| format!("<span>{}</span>", escaped(&member.name)))
                .collect();
            format!(
                r#"<div class="group"><b>Group {}</b><br>{}{cells}</div>"#,
                index + 1,
                self.group_figures(index).join("<br>")
            )
        });
        let picks = self.picks().into_iter().map(|(member, group)| {
            let notes = if member.notes.is_empty() {
                String::new()
            } else {
                format!("<br>{}", escaped(&member.notes))
            };
            let grade = member.grade.map(|grade| format!("{grade}, ")).unwrap_or_default();
            format!(
                "<p>☐ <b>{}</b> ({grade}{} Ah) to group {group}{notes}</p>",
                escaped(&member.name),
                fixed(member.capacity_ah, 2)
            )
        });
        let title = format!("Pick list for a {} pack", self.shape());
        let parts = [
            format!("<h1>{title}</h1>"),
            paragraph("notes", &self.verdict()),
            if self.simulated { html::SIMULATED.into() } else { String::new() },
            html::warnings(&self.warnings),
            paragraph(
                "notes",
                "Bring all cells to the same voltage before you connect any in parallel.",
            ),
            format!(
                r#"<h2>Groups, in series</h2><div class="groups">{}</div>"#,
                drawn.collect::<String>()
            ),
            format!(r#"<h2>Cells</h2><div class="picks">{}</div>"#, picks.collect::<String>()),
        ];
        html::save(to, &[], &title, html::STYLE, &parts.concat())
    }
}

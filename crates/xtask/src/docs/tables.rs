//! The tables of `docs/reference/figures.md`. Each is written by the benchmark that measures it, so
//! that a figure stands once and is never typed by hand.

use anyhow::{Context, Result};

use crate::root;

const PAGE: &str = "docs/reference/figures.md";

/// A Markdown table, and the name of its place on the page.
pub(crate) struct FigureTable {
    name: &'static str,
    text: String,
}

impl FigureTable {
    /// `headings` are joined with ` | `, like the cells of each row.
    pub(crate) fn new(name: &'static str, headings: &str) -> Self {
        let rule = "|---".repeat(headings.split(" | ").count());
        Self { name, text: format!("| {headings} |\n{rule}|\n") }
    }

    pub(crate) fn row(&mut self, cells: String) {
        self.text += &format!("| {cells} |\n");
    }

    pub(crate) fn print(&self) {
        println!("{}", self.text);
    }

    /// Prints it, and puts it on the page.
    pub(crate) fn publish(&self) -> Result<()> {
        self.print();
        let path = root().join(PAGE);
        let page = self.put_into(&std::fs::read_to_string(&path)?)?;
        Ok(std::fs::write(path, page)?)
    }

    /// Its place is after a comment with its name, up to the next empty line.
    fn put_into(&self, page: &str) -> Result<String> {
        let mark = format!("<!-- Generated table: {} -->\n\n", self.name);
        let (before, rest) = page
            .split_once(&mark)
            .with_context(|| format!("{PAGE} has no line {}", mark.trim()))?;
        let after = rest.find("\n\n").map_or("", |end| &rest[end + 1..]);
        Ok(format!("{before}{mark}{}{after}", self.text))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_replaces_its_own_and_leaves_the_rest_of_the_page() {
        let page = |rows: &str| {
            format!(
                "One.\n\n<!-- Generated table: speed -->\n\n| A | B |\n|---|---|\n{rows}\nTwo.\n"
            )
        };
        let mut table = FigureTable::new("speed", "A | B");
        table.row("5 | 6".into());
        assert_eq!(table.put_into(&page("| 1 | 2 |\n| 3 | 4 |\n")).unwrap(), page("| 5 | 6 |\n"));
        assert!(FigureTable::new("memory", "A").put_into(&page("")).is_err());
    }
}

//! The columns that a board adds after those of every log.

use std::sync::Arc;

use cellbench_engine::{Balancing, Readings, Slot};

/// The mark of a simulated log. It is a column, so that it stays with any copy of the file.
pub(crate) const SIMULATED: &str = "Simulated / 1";

/// Calls `column` with each one's name and its value in `readings`.
fn each(
    slot: &Slot,
    readings: &Readings,
    mut column: impl FnMut(std::fmt::Arguments<'_>, Option<f64>),
) {
    let capabilities = slot.capabilities();
    let has_converters = capabilities.balancing() == Some(Balancing::Active);
    if capabilities.probes.charger {
        column(format_args!("Temperature T2 / degC"), readings.charger_c);
    }
    if capabilities.probes.pair_tap {
        for (volts, cell) in slot.pair_volts(readings).into_iter().zip(1..) {
            column(format_args!("Cell {cell} Voltage / V"), volts);
        }
    }
    if let Some(pack) = capabilities.pack {
        let volts = readings.cell_volts().map(|(volts, _)| volts).unwrap_or_default();
        for (index, cell) in (0..usize::from(pack.cells)).zip(1..) {
            column(format_args!("Cell {cell} Voltage / V"), volts.get(index).copied());
            column(format_args!("Cell {cell} Temperature / degC"), readings.celsius_of(index));
            if has_converters {
                column(
                    format_args!("Cell {cell} Converter Current / A"),
                    readings.cells.get(index).and_then(|cell| cell.amps),
                );
            } else {
                column(
                    format_args!("Cell {cell} Bleed / 1"),
                    Some(slot.balances(readings, index).into()),
                );
            }
        }
    }
    if has_converters {
        column(format_args!("Bus Voltage / V"), readings.bus_v);
    }
    if capabilities.probes.humidity {
        column(format_args!("Relative Humidity / %"), readings.humidity_percent);
    }
    if slot.board().is_simulated() {
        column(format_args!("{SIMULATED}"), Some(1.0));
    }
}

/// The names of a slot's own columns.
pub fn own_columns(slot: &Slot) -> Vec<String> {
    let mut names = Vec::new();
    each(slot, &Readings::default(), |name, _| names.push(name.to_string()));
    names
}

/// Their values in one batch, for [`crate::Row::own`].
pub fn own_values(slot: &Slot, readings: &Readings) -> Option<Arc<[Option<f64>]>> {
    let mut values = Vec::new();
    each(slot, readings, |_, value| values.push(value));
    (!values.is_empty()).then(|| values.into())
}

/// How many decimals a column of this name is written with.
pub(crate) fn decimals(name: &str) -> usize {
    match name.chars().next_back() {
        Some('1') => 0,
        Some('C' | '%') => 2,
        _ => 6,
    }
}

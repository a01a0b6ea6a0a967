//! The benchmarks. Each prints its tables, and writes them into `docs/reference/figures.md`.

mod balancing;
mod cells;
mod draining;
mod fast_charge;
mod firmware;
mod instruments;
mod large_logs;
mod many_boards;
mod many_cells;
mod procedures;
mod resistance;
pub(crate) mod simulate;
mod speed;
mod window;

use anyhow::Result;
use clap::ValueEnum;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(crate) enum Part {
    Firmware,
    Speed,
    Resistance,
    Control,
    Memory,
    Draining,
    FastCharge,
    Packs,
    Race,
    ManyBoards,
    LargeLogs,
    Instruments,
    ManyInstruments,
    SoundCells,
    WrongCells,
    Window,
    Cells,
}

pub(crate) fn run(parts: &[Part]) -> Result<()> {
    for part in if parts.is_empty() { Part::value_variants() } else { parts } {
        match part {
            Part::Firmware => firmware::measure()?,
            Part::Speed => speed::measure()?,
            Part::Resistance => resistance::measure()?,
            Part::Control => procedures::control()?,
            Part::Memory => procedures::memory()?,
            Part::Draining => draining::compare()?,
            Part::FastCharge => fast_charge::compare()?,
            Part::Packs => balancing::packs()?,
            Part::LargeLogs => large_logs::measure()?,
            Part::Instruments => instruments::accuracy()?,
            Part::ManyInstruments => instruments::many()?,
            Part::SoundCells => cells::sound()?,
            Part::WrongCells => cells::wrong()?,
            Part::Window => window::measure()?,
            Part::Cells => many_cells::measure()?,
            Part::Race => balancing::race()?,
            Part::ManyBoards => many_boards::measure()?,
        }
    }
    Ok(())
}

//! From an ELF file to the UF2 that the RP2040's bootloader takes.

use anyhow::{Context, Result, ensure};
use cellbench_bench::Firmware;
use object::LittleEndian;
use object::elf::PT_LOAD;
use object::read::elf::{ElfFile32, ProgramHeader};

pub(crate) fn from_elf(elf: &[u8]) -> Result<Vec<u8>> {
    let mut flash = Vec::new();
    for segment in ElfFile32::<LittleEndian>::parse(elf)?.elf_program_headers() {
        let data =
            segment.data(LittleEndian, elf).ok().context("a segment lies outside the ELF file")?;
        if segment.p_type(LittleEndian) != PT_LOAD || data.is_empty() {
            continue;
        }
        let start = segment.p_paddr(LittleEndian).wrapping_sub(Firmware::FLASH.start) as usize;
        let end = start + data.len();
        ensure!(end <= Firmware::FLASH.len(), "a segment lies outside the flash");
        flash.resize(flash.len().max(end), 0xFF);
        flash[start..end].copy_from_slice(data);
    }
    Ok(Firmware::to_uf2(&flash))
}

//! From an ELF file to the UF2 that the RP2040's bootloader takes.

use anyhow::{Context, Result, ensure};
use object::LittleEndian;
use object::elf::PT_LOAD;
use object::read::elf::{ElfFile32, ProgramHeader};

const FLASH_START: u32 = 0x1000_0000;
const FLASH_BYTES: usize = 2 << 20;
const PAGE: usize = 256;
const START_MAGIC: [u32; 2] = [0x0A32_4655, 0x9E5D_5157];
const END_MAGIC: u32 = 0x0AB1_6F30;
const HAS_FAMILY: u32 = 0x2000;
const RP2040: u32 = 0xE48B_FF56;

pub(crate) fn from_elf(elf: &[u8]) -> Result<Vec<u8>> {
    let mut flash = Vec::new();
    for segment in ElfFile32::<LittleEndian>::parse(elf)?.elf_program_headers() {
        let data =
            segment.data(LittleEndian, elf).ok().context("a segment lies outside the ELF file")?;
        if segment.p_type(LittleEndian) != PT_LOAD || data.is_empty() {
            continue;
        }
        let start = segment.p_paddr(LittleEndian).wrapping_sub(FLASH_START) as usize;
        let end = start + data.len();
        ensure!(end <= FLASH_BYTES, "a segment lies outside the flash");
        flash.resize(flash.len().max(end.next_multiple_of(PAGE)), 0xFF);
        flash[start..end].copy_from_slice(data);
    }
    let (count, mut uf2) = ((flash.len() / PAGE) as u32, Vec::new());
    for (page, number) in flash.chunks(PAGE).zip(0..) {
        let address = FLASH_START + number * PAGE as u32;
        let header = [
            START_MAGIC[0],
            START_MAGIC[1],
            HAS_FAMILY,
            address,
            PAGE as u32,
            number,
            count,
            RP2040,
        ];
        uf2.extend(header.iter().flat_map(|word| word.to_le_bytes()));
        uf2.extend(page);
        uf2.extend([0; 476 - PAGE]);
        uf2.extend(END_MAGIC.to_le_bytes());
    }
    Ok(uf2)
}

//! The UF2 format, as the RP2040's bootloader takes it: one page of flash in each block.

use std::ops::Range;

const BLOCK: usize = 512;
const PAGE: usize = 256;
/// A block's header is eight words, and its last word is another mark.
const HEADER: usize = 32;
const START_MARKS: [u32; 2] = [0x0A32_4655, 0x9E5D_5157];
const END_MARK: u32 = 0x0AB1_6F30;
/// Flags: the block names a family of chips, and it is not meant for the flash.
const HAS_FAMILY: u32 = 0x2000;
const NOT_FOR_FLASH: u32 = 0x0001;
const RP2040: u32 = 0xE48B_FF56;
/// The addresses of a Pico's 2 MiB of flash.
pub(super) const FLASH: Range<u32> = 0x1000_0000..0x1020_0000;
/// The size of a file that fills the flash.
pub(super) const MOST_BYTES: usize = (FLASH.end - FLASH.start) as usize / PAGE * BLOCK;

/// The file for these bytes, from the start of the flash.
pub(super) fn encode(flash: &[u8]) -> Vec<u8> {
    let count = flash.len().div_ceil(PAGE) as u32;
    let mut file = Vec::new();
    for (page, number) in flash.chunks(PAGE).zip(0..) {
        let address = FLASH.start + number * PAGE as u32;
        let [first, second] = START_MARKS;
        let header = [first, second, HAS_FAMILY, address, PAGE as u32, number, count, RP2040];
        let mut block: Vec<u8> = header.iter().flat_map(|word| word.to_le_bytes()).collect();
        block.extend(page);
        // Erased flash is all ones.
        block.resize(HEADER + PAGE, 0xFF);
        block.resize(BLOCK - 4, 0);
        block.extend(END_MARK.to_le_bytes());
        file.extend(block);
    }
    file
}

/// The pages in a file, or what is wrong with it. The bootloader itself passes over a bad block in
/// silence, and then never restarts.
pub(super) fn decode(file: &[u8]) -> Result<Vec<u8>, &'static str> {
    let count = file.len().div_ceil(BLOCK) as u32;
    let mut flash = Vec::new();
    for (block, expected) in file.chunks(BLOCK).zip(0..) {
        let word = |index: usize| {
            let bytes = block.get(4 * index..).and_then(|rest| rest.first_chunk());
            bytes.map_or(0, |bytes| u32::from_le_bytes(*bytes))
        };
        let [first, second, flags, address, size, number, of, family] = std::array::from_fn(word);
        if expected == 0 && first != START_MARKS[0] {
            return Err("is not a UF2 file");
        }
        let is_marked = [first, second] == START_MARKS && word(BLOCK / 4 - 1) == END_MARK;
        if !is_marked || number != expected || of != count {
            return Err("is damaged or cut short");
        }
        if flags & (HAS_FAMILY | NOT_FOR_FLASH) != HAS_FAMILY || family != RP2040 {
            return Err("is not for an RP2040");
        }
        let is_page = size == PAGE as u32 && address % size == 0 && FLASH.contains(&address);
        if !is_page || (number == 0) != (address == FLASH.start) {
            return Err("does not fit a Pico's flash");
        }
        flash.extend(&block[HEADER..HEADER + PAGE]);
    }
    // The first page is the boot stage, and ends with its own checksum.
    let (stage, sum) = flash.get(..PAGE).ok_or("is empty")?.split_at(PAGE - 4);
    if crc::Crc::<u32>::new(&crc::CRC_32_MPEG_2).checksum(stage).to_le_bytes() != sum {
        return Err("has no boot stage that a Pico would start");
    }
    Ok(flash)
}

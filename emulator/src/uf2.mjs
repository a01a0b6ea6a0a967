// Reads a UF2 as strictly as the boot ROM does, so that the file that users flash is what is tested.

export const FLASH_START = 0x10000000;
const BLOCK = 512;
const PAGE = 256;

/**
 * The boot ROM's check on the first page: CRC-32/MPEG-2 of all but its last four bytes.
 * @param {Buffer} page
 * @returns {boolean}
 */
function boots(page) {
  let crc = -1;
  for (const byte of page.subarray(0, PAGE - 4)) {
    crc ^= byte << 24;
    for (let bit = 0; bit < 8; bit++) crc = crc < 0 ? (crc << 1) ^ 0x04c11db7 : crc << 1;
  }
  return crc === page.readInt32LE(PAGE - 4);
}

/**
 * @param {Buffer} uf2
 * @returns {Buffer} The contents of the flash.
 */
export function flashImage(uf2) {
  const flash = Buffer.alloc(2 << 20, 0xff);
  const blocks = uf2.length / BLOCK;
  for (let number = 0; number < blocks; number++) {
    /** @type {(offset: number) => number} */
    const word = (offset) => uf2.readUInt32LE(number * BLOCK + offset);
    const expected = [
      [0, 0x0a324655], [4, 0x9e5d5157], [8, 0x2000], [16, PAGE],
      [20, number], [24, blocks], [28, 0xe48bff56], [508, 0x0ab16f30],
    ];
    if (expected.some(([offset, value]) => word(offset) !== value) || word(12) % PAGE !== 0) {
      throw new Error(`UF2 block ${number} is not one that an RP2040 takes`);
    }
    flash.set(uf2.subarray(number * BLOCK + 32, number * BLOCK + 32 + PAGE), word(12) - FLASH_START);
  }
  if (!boots(flash)) throw new Error('the boot stage has a wrong checksum');
  return flash;
}

// One exchange with the physics. `crates/xtask/src/emulator/mod.rs` is the other end. Little-endian.
//
// Out: 30 × f32 share of the time that each GPIO is high; 8 × f32 frequency of each PWM slice;
//      u8 status; u16 count; USB bytes.
// In:  3 × u16 ADC codes; u8 action; u16 bytes that the host would take; u16 count;
//      for each I2C part, 4 × f64 inputs and u8 state; USB bytes.
import fs from 'node:fs';

export const Action = { None: 0, Reset: 1, Hang: 2, Crash: 3, PowerOff: 4 };
const Status = { Starting: 0, Enumerated: 1, Bootloader: 2 };
const PINS = 30;
const SLICES = 8;
const STATUS = 4 * (PINS + SLICES);
const OUT_HEADER = STATUS + 3;
const IN_HEADER = 11;
const PART_BYTES = 33;

/**
 * @typedef {object} World
 * @property {{inputs: number[], state: number}[]} parts
 * @property {number[]} adcCodes
 * @property {number} action
 * @property {number} room
 * @property {Uint8Array} bytes
 */

const buffer = Buffer.alloc(1 << 16);

/**
 * @param {number} from
 * @param {number} to
 * @returns {boolean} False once the other end has gone.
 */
function fill(from, to) {
  for (let at = from; at < to; ) {
    const count = fs.readSync(0, buffer, at, to - at, null);
    if (count === 0) return false;
    at += count;
  }
  return true;
}

/**
 * @param {import('./chip.mjs').Chip | null} chip
 * @param {number} partCount
 * @returns {World | null} Null once the other end has gone.
 */
export function exchange(chip, partCount) {
  for (let pin = 0; pin < PINS; pin++) buffer.writeFloatLE(chip?.level(pin) ?? 0, 4 * pin);
  for (let slice = 0; slice < SLICES; slice++) buffer.writeFloatLE(chip?.frequency(2 * slice) ?? 0, 4 * (PINS + slice));
  const serving = chip?.usb.enumerated ? Status.Enumerated : Status.Starting;
  buffer[STATUS] = chip?.state === 'bootloader' ? Status.Bootloader : serving;
  const sent = chip?.usb.toHost() ?? [];
  buffer.writeUInt16LE(sent.length, STATUS + 1);
  buffer.set(sent, OUT_HEADER);
  try {
    fs.writeFileSync(1, buffer.subarray(0, OUT_HEADER + sent.length));
  } catch (error) {
    if (/** @type {NodeJS.ErrnoException} */ (error).code === 'EPIPE') return null;
    throw error;
  }

  const start = IN_HEADER + PART_BYTES * partCount;
  if (!fill(0, start)) return null;
  const end = start + buffer.readUInt16LE(9);
  if (!fill(start, end)) return null;
  const parts = Array.from({ length: partCount }, (_, index) => {
    const at = IN_HEADER + PART_BYTES * index;
    return { inputs: [0, 8, 16, 24].map((offset) => buffer.readDoubleLE(at + offset)), state: buffer[at + 32] };
  });
  return {
    parts,
    adcCodes: [0, 2, 4].map((at) => buffer.readUInt16LE(at)),
    action: buffer[6],
    room: buffer.readUInt16LE(7),
    bytes: buffer.subarray(start, end),
  };
}

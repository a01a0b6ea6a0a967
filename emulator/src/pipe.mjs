// One exchange with the physics. `crates/xtask/src/emulator.rs` is the other end. Little-endian.
//
// Out: 30 × f32 share of the time that each GPIO is high; u8 status; u16 count; USB bytes.
// In:  f64 bus volts; f64 shunt volts; f64 tap volts; 3 × u16 ADC codes; u8 sensor state; u8 action;
//      u16 bytes that the host would take; u16 count; USB bytes.
import fs from 'node:fs';

export const Action = { None: 0, Reset: 1, Hang: 2, Crash: 3, PowerOff: 4 };
const Status = { Starting: 0, Enumerated: 1, Bootloader: 2 };
const PINS = 30;
const OUT_HEADER = 4 * PINS + 3;
const IN_HEADER = 36;

/**
 * @typedef {object} World
 * @property {number} busVolts
 * @property {number} shuntVolts
 * @property {number} tapVolts
 * @property {number[]} adcCodes
 * @property {number} meterState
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
 * @returns {World | null} Null once the other end has gone.
 */
export function exchange(chip) {
  for (let pin = 0; pin < PINS; pin++) buffer.writeFloatLE(chip?.level(pin) ?? 0, 4 * pin);
  const serving = chip?.usb.enumerated ? Status.Enumerated : Status.Starting;
  buffer[4 * PINS] = chip?.state === 'bootloader' ? Status.Bootloader : serving;
  const sent = chip?.usb.toHost() ?? [];
  buffer.writeUInt16LE(sent.length, 4 * PINS + 1);
  buffer.set(sent, OUT_HEADER);
  try {
    fs.writeFileSync(1, buffer.subarray(0, OUT_HEADER + sent.length));
  } catch (error) {
    if (/** @type {NodeJS.ErrnoException} */ (error).code === 'EPIPE') return null;
    throw error;
  }

  if (!fill(0, IN_HEADER)) return null;
  const end = IN_HEADER + buffer.readUInt16LE(34);
  if (!fill(IN_HEADER, end)) return null;
  return {
    busVolts: buffer.readDoubleLE(0),
    shuntVolts: buffer.readDoubleLE(8),
    tapVolts: buffer.readDoubleLE(16),
    adcCodes: [24, 26, 28].map((at) => buffer.readUInt16LE(at)),
    meterState: buffer[30],
    action: buffer[31],
    room: buffer.readUInt16LE(32),
    bytes: buffer.subarray(IN_HEADER, end),
  };
}

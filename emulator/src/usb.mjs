// The host's side of USB serial, including a host that does not read.
import { USBCDC } from 'rp2040js';

/** Each endpoint has two buffer control words from here: IN, then OUT. */
const BUFFER_CONTROL = 0x80;
const ENDPOINTS = 16;
const OWNED_BY_CONTROLLER = 1 << 10;
const LENGTH = 0x3ff;

export class UsbHost {
  enumerated = false;
  /** @type {number[]} */
  #received = [];
  /** @type {number[]} */
  #unsent = [];
  #room = 0;
  /** @type {(() => boolean) | null} Tries to take the packet that the firmware has offered. */
  #offered = null;
  #cdc;

  /** @param {import('rp2040js').RP2040} mcu */
  constructor({ usbCtrl, usbDPRAMView: memory }) {
    this.#cdc = new USBCDC(usbCtrl);
    this.#cdc.onDeviceConnected = () => (this.enumerated = true);
    this.#cdc.onSerialData = (packet) => this.#received.push(...packet);

    /** @type {(offset: number, owned: boolean) => void} */
    const mark = (offset, owned) => {
      const rest = memory.getUint32(offset, true) & ~OWNED_BY_CONTROLLER;
      memory.setUint32(offset, owned ? rest | OWNED_BY_CONTROLLER : rest, true);
    };
    // rp2040js hands a buffer back the moment that it is armed. The chip keeps an OUT buffer
    // until a packet comes, and an IN buffer until the host asks for it.
    const arm = usbCtrl.DPRAMUpdated.bind(usbCtrl);
    usbCtrl.DPRAMUpdated = (offset, value) => {
      const endpoint = (offset - BUFFER_CONTROL) >> 3;
      if (endpoint < 1 || endpoint >= ENDPOINTS || !(value & OWNED_BY_CONTROLLER)) {
        arm(offset, value);
      } else if (offset & 4) {
        arm(offset, value);
        mark(offset, true);
      } else {
        this.#offered = () => {
          if (this.#room < (value & LENGTH)) return false;
          this.#room -= value & LENGTH;
          arm(offset, value);
          return true;
        };
        this.#take();
      }
    };
    const deliver = usbCtrl['finishRead'].bind(usbCtrl);
    usbCtrl['finishRead'] = (/** @type {number} */ endpoint, /** @type {Uint8Array} */ packet) => {
      mark(BUFFER_CONTROL + 8 * endpoint + 4, false);
      deliver(endpoint, packet);
    };
  }

  #take() {
    if (this.#offered?.()) this.#offered = null;
  }

  /**
   * @param {Uint8Array} bytes What the host has written.
   * @param {number} room How many more it would read.
   */
  fromHost(bytes, room) {
    this.#room = room;
    this.#take();
    if (!this.enumerated) return;
    this.#unsent.push(...bytes);
    const queue = this.#cdc.txFIFO;
    const fitting = this.#unsent.splice(0, queue.size - queue.itemCount);
    // Only the last byte goes through the call that starts a transfer, so that they share a packet.
    const last = fitting.pop();
    for (const byte of fitting) queue.push(byte);
    if (last !== undefined) this.#cdc.sendSerialByte(last);
  }

  /** @returns {number[]} What the firmware has sent since the last call. */
  toHost() {
    return this.#received.splice(0);
  }
}

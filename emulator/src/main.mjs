// Runs a UF2 in lockstep with the simulator's physics, which are at the other end of the pipes.
//   node main.mjs BOOTROM UF2 SENSOR SENSORS STEP_MICROSECONDS
import fs from 'node:fs';
import { Chip } from './chip.mjs';
import { Ina } from './ina.mjs';
import { Action, exchange } from './pipe.mjs';
import { flashImage } from './uf2.mjs';

const [romPath, uf2Path, sensor, sensors, stepMicros] = process.argv.slice(2);
const stepNanos = Number(stepMicros) * 1000;
const rom = new Uint32Array(new Uint8Array(fs.readFileSync(romPath)).buffer);
const flash = flashImage(fs.readFileSync(uf2Path));

/** The main sensor, and the tap's if the board has one. */
const powerUp = () => [0x40, 0x41].slice(0, Number(sensors)).map((address) => new Ina(sensor, address));

let inas = powerUp();
/** @type {Chip | null} Null without power. */
let chip = null;

for (let now = 0; ; now += stepNanos) {
  const world = exchange(chip);
  if (world === null) break;

  if (world.action === Action.PowerOff) {
    chip = null;
    inas = powerUp();
    continue;
  }
  if (chip === null || world.action === Action.Reset) {
    chip = new Chip(rom, flash, inas, now, null);
  } else if (chip.state === 'watchdog') {
    chip = new Chip(rom, flash, inas, now, chip);
  } else if (world.action === Action.Hang) {
    chip.hang();
  } else if (world.action === Action.Crash) {
    chip.crash();
  }
  inas[0].present(now, world.busVolts, world.shuntVolts, world.meterState);
  inas[1]?.present(now, world.tapVolts, 0, world.meterState);
  chip.setAdc(world.adcCodes);
  chip.usb.fromHost(world.bytes, world.room);
  chip.runUntil(now + stepNanos);
}

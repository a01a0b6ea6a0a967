// Puts the sensors on I2C0, with every bit taking the time that the firmware set the clock to.
import { I2CMode, RPI2C } from 'rp2040js';
import { MeterState } from './ina.mjs';

const I2C0_BLOCK = 0x40044;
const I2C0_IRQ = 23;
const INTERRUPT_MASK = 0x30;
const RESETS_BLOCK = 0x4000c;
const RESET_I2C0 = 1 << 3;
const FUNCTION_I2C = 3;
const [SDA, SCL] = [4, 5];

/**
 * @param {import('rp2040js').RP2040} mcu
 * @param {import('./ina.mjs').Ina[]} inas
 * @param {() => number} now Nanoseconds on the sensor's clock.
 */
export function attachSensors(mcu, inas, now) {
  let pending = () => {};
  /** The one that was addressed last. */
  let [ina] = inas;
  const alarm = mcu.clock.createAlarm(() => pending());

  function freshController() {
    alarm.cancel();
    mcu.setInterrupt(I2C0_IRQ, false);
    const bus = new RPI2C(mcu, 'I2C0', I2C0_IRQ);
    /** @type {(bits: number, then: () => void) => void} */
    const after = (bits, then) => {
      pending = then;
      const cycles = bits * (bus.sclLowPeriod + bus.sclHighPeriod);
      if (ina.state !== MeterState.BusStuck) alarm.schedule((cycles * 1e9) / mcu.clkSys);
    };
    bus.onStart = () => after(1, () => bus.completeStart());
    bus.onStop = () => after(1, () => bus.completeStop());
    bus.onConnect = (address, mode) =>
      after(9, () => {
        const wired = [SDA, SCL].every((pin) => mcu.gpio[pin].functionSelect === FUNCTION_I2C);
        ina = inas.find((sensor) => sensor.address === address) ?? ina;
        const answers = wired && address === ina.address && ina.state !== MeterState.Lost;
        if (answers) ina.select(now(), mode === I2CMode.Read);
        bus.completeConnect(answers);
      });
    bus.onReadByte = () => after(9, () => bus.completeRead(ina.read()));
    bus.onWriteByte = (byte) =>
      after(9, () => {
        ina.write(now(), byte);
        bus.completeWrite(true);
      });
    // rp2040js drops writes to the interrupt mask, so an async driver would never be woken.
    const write = bus.writeUint32.bind(bus);
    bus.writeUint32 = (offset, value) => {
      if (offset !== INTERRUPT_MASK) return write(offset, value);
      bus.intEnable = value;
      bus.checkInterrupts();
    };
    mcu.peripherals[I2C0_BLOCK] = bus;
  }

  // rp2040js records a block's reset bit and does not act on it.
  const resets = mcu.peripherals[RESETS_BLOCK];
  const write = resets.writeUint32.bind(resets);
  resets.writeUint32 = (offset, value) => {
    write(offset, value);
    if (offset === 0 && value & RESET_I2C0) freshController();
  };
  freshController();
}

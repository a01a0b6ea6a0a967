"""The simulated instruments under other people's clients. Usage: instrument_peers.py CELLBENCH"""

import datetime
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bench import expect
from dl24_dash.dl24.dl24 import DL24
from kelctl import BattList, KELSerial, Mode
from rd6006 import RD6006

# A simulated 18650 at 80 % of its charge, and the least that one ampere moves it by.
RESTED_V = 4.042
MOVED_V = 0.03


@contextmanager
def served(name: str) -> Iterator[str]:
    """The port of a simulated instrument with that cell on it."""
    line = [sys.argv[1], "sim", name, "--pty", "--cell", "nmc-18650"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            assert server.stdout
            yield server.stdout.readline().decode().strip()
        finally:
            server.kill()


def expect_soon(what: str, read: Callable[[], float], low: float, high: float) -> None:
    """Ends the script unless a reading comes into that range. Every meter here lags."""
    deadline = time.monotonic() + 30
    while not low <= (value := read()) <= high and time.monotonic() < deadline:
        time.sleep(0.2)
    expect(low <= value <= high, what, value)


def riden() -> None:
    """Charges at 0.5 A."""
    with served("riden") as port:
        supply = RD6006(port)
        supply.read_timeout = 2.0
        expect(supply.type == 6006, "rd6006 finds an RD6006", supply.type)
        # This client leaves that register in its steps of 10 mV.
        expect_soon("it has the cell", lambda: supply.battvoltage / 100 - RESTED_V, -0.02, 0.02)
        expect(supply.meastemp_external == 25, "its probe reads", supply.meastemp_external)
        supply.voltage, supply.current = 4.2, 0.5
        supply.voltage_protection, supply.current_protection = 4.25, 0.6
        supply.enable = 1
        expect_soon("it charges", lambda: supply.meascurrent, 0.495, 0.505)
        supply.current_protection = 0.4
        expect_soon("it trips on its current", lambda: supply.ocpovp, 2, 2)
        expect_soon("it is off", lambda: supply.meascurrent, 0, 0.001)


def dl24() -> None:
    """Discharges at 1.23 A until the timer runs out."""
    with served("dl24") as port:
        load = DL24(port)
        expect_soon("dl24-dash has the cell", load.get_voltage, RESTED_V - 0.01, RESTED_V + 0.01)
        load.set_voltage_cutoff(3.0)
        load.set_current(1.23)
        load.set_timer(datetime.timedelta(hours=2))
        armed = load.get_voltage_cutoff(), load.get_current_limit(), load.get_timer().seconds
        expect(armed == (3.0, 1.23, 7200), "its settings read back", armed)
        load.enable()
        expect_soon("it discharges", load.get_current, 1.22, 1.24)
        expect_soon("its report agrees", lambda: load.wait_for_broadcast().current, 1.22, 1.24)
        load.set_timer(datetime.timedelta(seconds=1))
        expect_soon("its timer stops it", load.get_current, 0, 0.001)
        expect(not load.get_is_on(), "it says that it is off", None)


def kel103() -> None:
    """Discharges at 1 A in the battery mode."""
    with served("kel103") as port, KELSerial(port) as load:
        expect("KEL103" in load.model, "py-kelctl finds a KEL103", load.model)
        load.set_batt(BattList(2, 30, 1, 3, 11, 30))
        stored = load.get_batt(2)
        limits = stored.cutoff_voltage, stored.cutoff_capacity, stored.cutoff_time
        expect(limits == (3, 11, 30) and load.function == Mode.battery, "it is armed", limits)
        load.input.on()
        expect_soon("it discharges", lambda: load.measured_current, 0.99, 1.01)
        expect_soon("the cell sinks", lambda: load.measured_voltage, 3.9, RESTED_V - MOVED_V)
        expect_soon("it counts", load.get_batt_cap, 0.0002, 0.01)
        load.input.off()
        expect_soon("it is off", lambda: load.measured_current, 0, 0.001)


if __name__ == "__main__":
    riden()
    dl24()
    kel103()

"""The board's self-test, run on its synthesised netlist from the pins inwards."""

import math

from bitwalk.devices import trials
from bitwalk.devices.driver import Driver
from bitwalk.devices.link import Link
from bitwalk.errors import DeviceError
from bitwalk.fixed import reference
from bitwalk.fixed.design import Design
from bitwalk.fixed.job import Job
from bitwalk_hw.build.netlist import Netlist
from bitwalk_hw.build.top import RESET_SECONDS, RX_PIN, TX_PIN
from bitwalk_sim.netlist.chip import power_up
from bitwalk_sim.netlist.port import NetlistPort

_FINEST_IN_FULL = 3  # jobs above this level shrink to one group of paths, to save time


def connect(netlist: Netlist, reference_hz: float) -> NetlistPort:
    """Power up a board's netlist, let its PLL lock, and wait for the end of its reset."""
    chip = power_up(netlist)
    if [pll.clock for pll in chip.plls] != [chip.clock]:
        raise DeviceError("its clock is not the PLL's")
    (pll,), simulator = chip.plls, chip.simulator
    (rx,), (tx,) = netlist.ports[RX_PIN], netlist.ports[TX_PIN]
    clock_hz = reference_hz * pll.ratio
    simulator[rx] = 1
    for locked in (0, 1):
        simulator[pll.locked] = locked
        simulator.run(math.ceil(3 * RESET_SECONDS * clock_hz))
    return NetlistPort(simulator, rx=rx, tx=tx, clock_hz=clock_hz)


def check_netlist(netlist: Netlist, design: Design, reference_hz: float) -> None:
    """Raises `DeviceError` unless jobs through the netlist's UART give the reference's sums."""
    try:
        port = connect(netlist, reference_hz)
        link = Link(port, "the netlist's UART", clock=port.now, sequence=0)
        identity, datapath = link.identify(), design.datapath
        if not math.isclose(identity.clock_hz, port.clock_hz, abs_tol=1):
            raise DeviceError(f"its PLL makes {port.clock_hz} Hz, not {identity.clock_hz}")
        jobs = _jobs(design, identity.lanes)
        for job, sums in zip(jobs, Driver(link, identity, datapath).run(jobs), strict=True):
            if sums != reference.run(datapath, job):
                raise DeviceError(f"a job on level {job.block.level} gave wrong sums")
        if link.retries:
            raise DeviceError("it lost requests on a faultless line")
    except DeviceError as error:
        raise DeviceError(
            f"the synthesised netlist failed its simulation ({error}), so no bitstream was "
            "written. This is a fault of Yosys or of bitwalk; please report it."
        ) from error


def _jobs(design: Design, lanes: int) -> list[Job]:
    """The self-test's jobs, with the finest cut short, and one that reaches every lane."""
    datapath, values = design.datapath, trials.middle_values(design)
    jobs = trials.thorough_jobs(design, lanes, finest_in_full=_FINEST_IN_FULL)
    histogram = datapath.profile.histogram_bits > 0
    return [*jobs, trials.quick_job(datapath, values, lanes, histogram=histogram)]

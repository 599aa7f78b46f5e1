"""The shipped bitstreams: what they take, and the rate that their gateware sustains.

That is the rate of the whole design in Verilator, from a job's start to its end, on the slower of
two levels. The jobs go through the UART, and their sums must be the twin's.
"""

import argparse
from functools import partial
from unittest import mock

from bitwalk.bits.streams import GROUP, MAX_PATHS, Block
from bitwalk.devices.driver import Driver
from bitwalk.fixed.job import Job
from bitwalk.kernels import Twin
from bitwalk.manifest import read_manifest, shipped_manifests
from bitwalk.problem import Problem
from bitwalk_hw.schedule import schedule_for
from bitwalk_sim.board import SimulatedBoard
from bitwalk_sim.verilator import build_program
from tests.support.boards import link_to
from tests.support.correction import variance_ratio

LEVELS = (4, 6)
STREAMS_A_UNIT = 16
LONGEST_OPTIMISED = 48  # lanes; the compiler's optimiser takes many minutes over more


def sustained(manifest, problem):
    datapath, lanes, rates = manifest.design.datapath, manifest.lanes, []
    streams = STREAMS_A_UNIT * lanes // schedule_for(datapath, lanes).unit_lanes
    builder = partial(build_program, optimise=lanes <= LONGEST_OPTIMISED)
    with mock.patch("bitwalk_sim.board.board.build_program", builder):
        board = SimulatedBoard.of(manifest.design, lanes=lanes)
    with board.port() as port:
        link = link_to(port)
        driver = Driver(link, link.identify(), datapath)
        for level in LEVELS:
            paths = streams * Block(0, 0, level, 0, MAX_PATHS).rounds * GROUP
            block = Block(0, 0, level, 0, paths, True, sobol=datapath.sobol)
            job, before = Job(block, datapath.bind(problem.values, level)), port.busy_clocks
            assert driver.run([job]) == [Twin(datapath).sums(job)]
            rates.append(block.paths * block.steps / (port.busy_clocks - before))
    return min(rates) * manifest.clock_mhz * 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="PROBLEM-BOARD", help="default: all")
    names = parser.parse_args().names
    paths = [path for path in shipped_manifests() if not names or path.stem in names]
    print(
        "| Bitstream | Lanes | LUTs | Flip-flops | Multipliers | RAM blocks "
        "| Clock (Fmax), MHz | Steps a second | Simulated | Correction variance |"
    )
    print("|---" * 10 + "|")
    for path in paths:
        manifest = read_manifest(path)
        problem, datapath = Problem.load(manifest.problem), manifest.design.datapath
        ratio = max(variance_ratio(problem, datapath, level, paths=2**16) for level in range(7))
        cells = [
            *(path.stem, manifest.lanes),
            *(f"{count:,}" for count in manifest.resources.values()),
            f"{manifest.clock_mhz:.4g} ({manifest.fmax_mhz:.1f})",
            f"{manifest.steps_per_second:.3g}",
            f"{sustained(manifest, problem):.3g}",
            "" if datapath.sobol else f"{ratio:.2%}",
        ]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()

"""The shipped bitstreams: what they take, the rate that their gateware sustains, and the twin's.

The sustained rate is that of the whole design in Verilator, from a job's start to its end.
"""

import argparse

from bitwalk.bits.streams import GROUP, MAX_PATHS, Block
from bitwalk.devices.driver import Driver
from bitwalk.fixed.job import Job
from bitwalk.kernels import Twin
from bitwalk.manifest import read_manifest, shipped_manifests
from bitwalk.problem import Problem
from bitwalk_sim.board import SimulatedBoard
from tests.benchmarks.contenders import isolated
from tests.support.boards import link_to
from tests.support.correction import variance_ratio

LEVELS = (2, 6)
STREAMS_A_LANE = 16
TWIN_LEVEL = 4


def sustained(manifest, problem):
    """Fine steps a second on the slower of `LEVELS`. The sums must be the twin's."""
    datapath, rates = manifest.design.datapath, []
    with SimulatedBoard.of(manifest.design, lanes=manifest.lanes).port() as port:
        link = link_to(port)
        driver = Driver(link, link.identify(), datapath)
        for level in LEVELS:
            rounds = Block(0, 0, level, 0, MAX_PATHS).rounds
            block = Block(0, 0, level, 0, STREAMS_A_LANE * manifest.lanes * rounds * GROUP, True)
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
        "| Problem | Board | Lanes | LUTs | Flip-flops | Multipliers | RAM blocks "
        "| Clock (Fmax), MHz | Steps a second | Simulated | Twin | Correction variance |"
    )
    print("|---" * 12 + "|")
    for manifest in map(read_manifest, paths):
        problem, datapath = Problem.load(manifest.problem), manifest.design.datapath
        (twin,), _ = isolated("in_bitwalk.rates", TWIN_LEVEL, ("twin", manifest.problem))
        ratio = max(variance_ratio(problem, datapath, level, paths=2**16) for level in range(7))
        cells = [
            *(manifest.problem, manifest.board, manifest.lanes),
            *(f"{count:,}" for count in manifest.resources.values()),
            f"{manifest.clock_mhz:.4g} ({manifest.fmax_mhz:.1f})",
            f"{manifest.steps_per_second:.3g}",
            f"{sustained(manifest, problem):.3g}",
            f"{twin.steps / twin.seconds:.2g}",
            f"{ratio:.2%}",
        ]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()

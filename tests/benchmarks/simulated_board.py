"""The simulated board's speed, whole runs on it with its build, and a board's busy time."""

import resource
import sys
import tempfile
import time

from bitwalk import Problem
from bitwalk.api.simulation import simulated_design
from bitwalk.bits.streams import Block
from bitwalk.devices.driver import Driver
from bitwalk.fixed.job import Job
from bitwalk_sim.board import SimulatedBoard
from tests.support.boards import link_to
from tests.support.busy_board import TEN_SECONDS_EPS, busy_run
from tests.support.cases import EXPECTED
from tests.support.cli import bitwalk_process
from tests.support.language import FILES

RUNS = {"european_call": 0.02, "heston_call": 0.05}


def children_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def speed():
    print(
        "| Problem | Operations | Nominal clock, MHz | 10⁶ clocks a CPU second |\n|---|--:|--:|--:|"
    )
    for name in RUNS:
        problem = Problem.load(name)
        design, _ = simulated_design(problem)
        board, datapath = SimulatedBoard.of(design), design.datapath
        job = Job(Block(1, 0, 4, 0, 2**18, coupled=True), datapath.bind(problem.values, 4))
        before = children_seconds()
        with board.port() as port:
            link = link_to(port)
            Driver(link, link.identify(), datapath).run([job])
        rate = port.clocks / (children_seconds() - before)
        print(f"| {name} | {len(datapath.ops)} | {board.clock_hz / 1e6:.2f} | {rate / 1e6:.2f} |")


def runs():
    print("| Problem | eps | Error / eps | Board's share of samples | Seconds | CPU seconds |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, eps in RUNS.items():
        with tempfile.TemporaryDirectory() as empty_cache:
            began, before = time.perf_counter(), children_seconds()
            arguments = "run", name, "--device", "sim", "--eps", eps, "--seed", 1, "--json"
            result = bitwalk_process(*arguments, env={"BITWALK_CACHE": empty_cache}).json
            seconds, cpu = time.perf_counter() - began, children_seconds() - before
        on_board, on_cpu = (
            sum(level[key] for level in result["levels"])
            for key in ("device_samples", "cpu_samples")
        )
        error, share = (
            (result["estimate"] - EXPECTED[name].value) / eps,
            on_board / (on_board + on_cpu),
        )
        print(f"| {name} | {eps} | {error:+.2f} | {share:.0%} | {seconds:.1f} | {cpu:.1f} |")


def busy():
    busy_run(0.1, host_time=False)  # fills the caches
    tabled = FILES["curves"].problem
    with_tables = {"problem": tabled, "simulated": SimulatedBoard.of(simulated_design(tabled)[0])}
    cases = {
        "European call": (TEN_SECONDS_EPS, False, {}),
        "the same with this host's time": (TEN_SECONDS_EPS, True, {}),
        "a call with two curves": (0.008, False, with_tables),
    }
    print("| Run | Board's seconds | Busy |\n|---|--:|--:|")
    for name, (eps, host_time, options) in cases.items():
        seconds, share = busy_run(eps, host_time=host_time, **options)
        print(f"| {name} | {seconds:.1f} | {share:.1%} |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, runs, busy)}
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()

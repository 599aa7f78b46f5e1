"""How far one host and one scheduler scale, on paper, from measured rates and bytes."""

import pickle

from bitwalk import Problem
from bitwalk.devices import protocol, registers
from bitwalk.devices.audit import REPLAY_BUDGET
from bitwalk.devices.framing import framed_length
from bitwalk.fixed.job import Job
from bitwalk.fixed.profile import NARROW
from bitwalk.kernels import TILE, DoubleKernel, Twin, correction_moments
from bitwalk.manifest import readable, shipped_manifests
from bitwalk.runs import cluster
from bitwalk.runs.terms import PathRequest, Term
from bitwalk.sampling.hardware import Hardware
from bitwalk.sampling.sde import SdeSampler
from bitwalk.sampling.summation import MomentSummation
from bitwalk.schemes import step_graph
from tests.benchmarks.contenders import sustained, timed
from tests.benchmarks.contenders.in_bitwalk import blocks_for

LEVEL = 4
_TASKS = 500
_LINE_BITS = 10  # for each byte on a serial line


def block_seconds(*, board=False):
    """The length of a block in a long run."""
    overheads = MomentSummation.overheads
    time = overheads.board_block_time if board else overheads.block_time
    nanosecond_paths = Term("", 0, print, 1.0, None, TILE, block_time=time)
    return PathRequest(nanosecond_paths, 10**13).block_size() * 1e-9


def board_row(manifest):
    datapath, problem = manifest.design.datapath, Problem.load(manifest.problem)
    double, twin = DoubleKernel(step_graph(problem.model, datapath.scheme)), Twin(datapath)
    block = blocks_for(double.cost(problem.values, LEVEL, True), LEVEL)
    constants = datapath.bind(problem.values, LEVEL)

    def correct(index):
        return correction_moments(double, twin, problem.values, Job(block(index), constants))

    seconds, found = sustained(correct)
    ratio = sum(c.difference.m2[0] for c in found) / sum(c.exact.m2[0] for c in found)
    rate = (block(0).paths << LEVEL) / seconds
    cores = ratio * manifest.steps_per_second / rate + REPLAY_BUDGET
    # A request that submits and one that collects, each with its reply.
    payloads = (
        registers.job_length(datapath) * protocol.WORD_BYTES,
        0,
        0,
        protocol.record_bytes(datapath),
    )
    size = sum(framed_length(protocol.HEADER_BYTES + payload) for payload in payloads)
    load = size * _LINE_BITS / protocol.BASE_BAUD / block_seconds(board=True)
    return (
        f"| `{manifest.problem}` on {manifest.board} | {manifest.steps_per_second:.2g} "
        f"| {ratio:.2%} | {rate:.2g} | {1 / cores:.1f} | {size} | {load:.0%} |"
    )


def boards():
    print(
        "| Bitstream | Board's steps a second, by timing analysis | Variance ratio "
        "| Corrected steps a second, one core | Boards a core | Bytes a block "
        f"| Load of a {protocol.BASE_BAUD:,} baud line |\n{'|---' * 7}|"
    )
    for _, manifest in readable(shipped_manifests()):
        if not manifest.design.datapath.sobol:
            print(board_row(manifest), flush=True)


def workers():
    """Sends real tasks of the largest kind and does not run them, so that only their way counts."""
    hardware = Hardware(profiles={"narrow": NARROW})
    sampler = SdeSampler(Problem.load("heston_call"), "euler", hardware, seed=1)
    (pipeline,) = sampler.nestings("euler", 1, True)[0].derive()
    bundle = [pipeline.correction.block(n, TILE) for n in range(cluster.BUNDLE)]
    size = len(pickle.dumps(bundle)) + len(pickle.dumps([task() for task in bundle]))
    with cluster.connected("local", 1) as client:
        executor = client.get_executor(pure=False)
        executor.submit(len, bundle).result()
        seconds, _ = timed(lambda: list(executor.map(len, [bundle] * _TASKS)))
    rate, task_seconds = _TASKS / seconds, cluster.BUNDLE * block_seconds()
    print(
        "| Tasks a second through one client and scheduler | Seconds a task "
        f"| Worker threads kept busy | Bytes a task | MB a second then |\n{'|---' * 5}|\n"
        f"| {rate:.0f} | {task_seconds:.2f} | {rate * task_seconds:.0f} | {size:,} "
        f"| {rate * size / 1e6:.1f} |"
    )


def main():
    boards()
    print()
    workers()

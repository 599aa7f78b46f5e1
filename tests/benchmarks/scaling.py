"""How far one host and one scheduler scale, on paper, from measured rates and bytes."""

import pickle
from functools import partial

from bitwalk import Problem
from bitwalk.bits.streams import Block
from bitwalk.devices import protocol, registers
from bitwalk.devices.audit import REPLAY_BUDGET
from bitwalk.devices.framing import framed_length
from bitwalk.estimators.ledger import Order
from bitwalk.estimators.protocol import Source
from bitwalk.fixed.compiler import compile_datapath
from bitwalk.fixed.job import Job
from bitwalk.fixed.profile import NARROW
from bitwalk.kernels import TILE, DoubleKernel, Twin, correction_moments
from bitwalk.manifest import readable, shipped_manifests
from bitwalk.sampling import blocks, cluster
from bitwalk.schemes import step_graph
from tests.benchmarks.contenders import sustained, timed
from tests.benchmarks.contenders.in_bitwalk import blocks_for

LEVEL = 4
_TASKS = 500
_LINE_BITS = 10  # for each byte on a serial line


def block_seconds(device=""):
    """The length of a block in a long run."""
    nanosecond_paths = Source("", print, 1.0, None, TILE, device=device)
    return Order(nanosecond_paths, 10**13).blocks()[1] * 1e-9


def board_row(manifest):
    datapath, problem = manifest.design.datapath, Problem.load(manifest.problem)
    double, twin = DoubleKernel(step_graph(problem.model, datapath.scheme)), Twin(datapath)
    block, constants = blocks_for(double, LEVEL), datapath.bind(problem.values, LEVEL)

    def correct(index):
        return correction_moments(double, twin, problem.values, Job(block(index), constants))

    seconds, found = sustained(correct)
    ratio = sum(c.difference.m2 for c in found) / sum(c.exact.m2 for c in found)
    rate = (block(0).paths << LEVEL) / seconds
    cores = ratio * manifest.steps_per_second / rate + REPLAY_BUDGET
    # A request that submits and one that collects, each with its reply.
    payloads = registers.job_length(datapath) * protocol.WORD_BYTES, 0, 0, protocol.RECORD_BYTES
    size = sum(framed_length(protocol.HEADER_BYTES + payload) for payload in payloads)
    load = size * _LINE_BITS / protocol.BASE_BAUD / block_seconds("board")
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
        print(board_row(manifest), flush=True)


def workers():
    """Sends real tasks of the largest kind and does not run them, so that only their way counts."""
    problem = Problem.load("heston_call")
    graph, values = step_graph(problem.model), problem.values
    datapath = compile_datapath(graph, values, NARROW, levels=(1, 1))
    constants = datapath.bind(values, 1)
    jobs = (Job(Block(1, 0, 1, n, TILE, True), constants) for n in range(cluster.BUNDLE))
    bundle = [partial(blocks.correction, graph, values, datapath, job) for job in jobs]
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

"""The meaning of a datapath, in plain numpy. The twin and the gateware equal it bit for bit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from bitwalk.bits import bridge
from bitwalk.bits.points import ChannelWords
from bitwalk.bits.streams import GROUP, Block, in_path_order, table_indices
from bitwalk.fixed.datapath import Datapath, Op, Part
from bitwalk.fixed.job import Binning, Job, Sums
from bitwalk.fixed.profile import Rounding
from bitwalk.timegrid import TimeGrid


@dataclass(frozen=True)
class PathOutputs:
    """A job's results as integers `[output, path]`. `coarse` is 0 if the block is not coupled.

    `saturated` has one flag for each path, which all outputs share.
    """

    sample: np.ndarray
    fine: np.ndarray
    coarse: np.ndarray
    saturated: np.ndarray


def shifted(x: Any, shift: int, rounding: Rounding) -> Any:
    """x / 2^shift, rounded to an integer."""
    if shift <= 0:
        return x << -shift
    half = 1 << shift - 1
    if rounding == "even":
        return (x + half - 1 + (x >> shift & 1)) >> shift
    return (x + half) >> shift if rounding == "nearest" else x >> shift


def operate(op: Op, *args: Any) -> Any:
    """The exact result of an operation that has arguments, before saturation."""
    match op.kind:
        case "add":
            return args[0] + args[1]
        case "sub":
            return args[0] - args[1]
        case "mul":
            return shifted(args[0] * args[1], op.shift, op.rounding)
        case "shift":
            return shifted(args[0], op.shift, op.rounding)
        case "min":
            return np.minimum(*args)
        case "max":
            return np.maximum(*args)
        case "less":
            return np.int64(args[0] < args[1])
        case "select":
            return np.where(args[0] != 0, args[1], args[2])
        case "low":
            return args[0] & (1 << op.width - 1) - 1
        case "lookup":
            return np.array(op.table)[args[0] % len(op.table)]
    raise ValueError(f"no operation {op.kind!r}")


Draws = dict[
    int, np.ndarray
]  # by the number of a `draw` operation: `[step, stream, path in group]`


def _random_draws(datapath: Datapath, block: Block) -> Iterator[Draws]:
    """Those of each round."""
    by_step = table_indices(block, len(datapath.laws), datapath.profile.table_bits)
    for _ in range(block.rounds):
        indices = np.array([step.astype(np.uint16) for step in islice(by_step, block.steps)])
        yield {n: np.array(op.table, np.int32)[indices[:, op.index]] for n, op in datapath.draws}


def _sobol_draws(datapath: Datapath, block: Block) -> Iterator[Draws]:
    points = datapath.checked_points(block)
    words = {n: ChannelWords(block, len(datapath.laws), op.index) for n, op in datapath.draws}

    def term(own: ChannelWords, node: int, span: int) -> np.ndarray:
        is_fine = node < min(bridge.FINE_NODES, len(own.directions))
        bits = bridge.FINE_INDEX_BITS if is_fine else bridge.INDEX_BITS
        return bridge.fixed_term(own.word(node) >> 32 - bits, bits, span)

    def draws(op: Op, own: ChannelWords) -> np.ndarray:
        own.next_group()
        if op.index >= points.noises:
            indices = [own.word(step) >> 32 - bridge.INDEX_BITS for step in range(block.steps)]
            return np.asarray(bridge.by_index(op.table)[np.array(indices)])
        means = np.array(list(bridge.bridged(block.steps, partial(term, own))))
        right, low, high, left = bridge.conversion(op.table, op.exponent)
        return np.asarray(np.clip(shifted(means, right, "nearest"), low, high) << left)

    for _ in range(block.rounds):
        yield {n: draws(op, words[n]) for n, op in datapath.draws}


def run_paths(datapath: Datapath, job: Job) -> PathOutputs:
    """The results of each of the job's paths."""
    ops, block = datapath.ops, datapath.block(job.block, job.constants)
    length = TimeGrid.interval_steps(block.level)
    zeros = np.zeros((block.streams, GROUP), dtype=np.int64)

    def leaf(number: int, registers: dict[int, Any], step: int, draws: Any) -> Any:
        op, (interval, before) = ops[number], divmod(step, length)
        match op.kind:
            case "interval" | "date":
                table = job.constants[op.index]
                is_due = op.kind == "interval" or before == length - 1
                return zeros + table[min(interval, len(table) - 1)] * is_due
            case "const":
                return zeros + job.constants[op.index]
            case "literal":
                return zeros + op.index
            case "state":
                return registers[op.index]
            case "draw":
                return zeros + draws[number][step]
        return zeros + ((before - before % op.index) << op.width - 1) // length

    def run_part(part: Part, saturated: np.ndarray, *inputs: Any) -> dict[int, Any]:
        signals: dict[int, Any] = {}
        for number in datapath.live_ops(block.coupled, part):
            op = ops[number]
            if op.kind == "entry":
                op = replace(op, kind="lookup", table=job.constants[op.index])
            exact = (
                operate(op, *(signals[a] for a in op.args)) if op.args else leaf(number, *inputs)
            )
            signals[number] = np.clip(exact, *op.limits) if op.saturates else exact
            if op.saturates:
                saturated |= signals[number] != exact
        return signals

    live = {number: datapath.registers[number] for number in datapath.live_registers(block.coupled)}
    rounds = []
    for draws in (_sobol_draws if block.sobol else _random_draws)(datapath, block):
        saturated = zeros.astype(bool)
        registers = {number: leaf(r.initial, {}, 0, None) for number, r in live.items()}
        for step in range(block.steps):
            part: Part = "odd" if step % length % 2 else "even"
            signals = run_part(part, saturated, registers, step, draws)
            registers |= {
                n: signals[r.update] for n, r in live.items() if r.stride == 1 or part == "odd"
            }
        signals = run_part("output", saturated, registers, 0, None)
        results = np.zeros((3, len(datapath.outputs), *zeros.shape), np.int64)
        for number, output in enumerate(datapath.outputs):
            for kind, signal in enumerate(output.signals(block.coupled)):
                results[kind, number] = signals[signal]
        rounds.append((*results, saturated))
    columns = zip(*rounds, strict=True)
    return PathOutputs(*(in_path_order(block, list(column)) for column in columns))


def bin_numbers(outputs: np.ndarray, binning: Binning, histogram_bits: int) -> np.ndarray:
    return np.clip((outputs - binning.low) >> binning.shift, 0, 2**histogram_bits - 1)


def run(datapath: Datapath, job: Job) -> Sums:
    """The sums that any device must return for `job`."""
    job.check_binning(datapath)
    paths = run_paths(datapath, job)
    histograms: list[tuple[int, ...]] = []
    if job.binning is not None:
        bits = datapath.profile.histogram_bits
        for (outputs,) in [paths.fine, paths.coarse][: 1 + job.block.coupled]:
            counts = np.bincount(bin_numbers(outputs, job.binning, bits), minlength=2**bits)
            histograms.append(tuple(counts.tolist()))
    fine_counts, coarse_counts, *_ = *histograms, (), ()
    saturated, outputs = int(paths.saturated.sum()), []
    for samples in paths.sample:
        totals = samples.reshape(job.block.streams, -1).sum(axis=1) if job.block.sobol else []
        values = samples.tolist()
        moments = len(values), sum(values), sum(x * x for x in values)
        outputs.append(
            Sums(*moments, saturated, fine_counts, coarse_counts, tuple(map(int, totals)))
        )
    return Sums.of_outputs(outputs)

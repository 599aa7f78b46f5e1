"""Valid datapaths and jobs that no compiler would derive, to hold the back ends equal."""

import numpy as np
from hypothesis import strategies

from bitwalk.bits.streams import Block
from bitwalk.expr import ZERO, const
from bitwalk.fixed.builder import Builder
from bitwalk.fixed.datapath import INTERVALS, Constant, Datapath, OutputSignals, Register
from bitwalk.fixed.job import Binning, Job
from bitwalk.fixed.profile import Profile
from bitwalk.fixed.verify import verify
from bitwalk.timegrid import TimeGrid

KINDS = ["add", "sub", "mul", "mul", "shift", "min", "max", "less", "select", "low", "lookup"]


def _pick(rng, choices):
    return choices[rng.integers(len(choices))]


def _between(rng, low, high):
    return int(rng.integers(low, high + 1))


def _table(rng, bits, width):
    return tuple(rng.integers(-(2 ** (width - 1)) + 1, 2 ** (width - 1), 2**bits).tolist())


def _constant(rng, builder, width):
    bound = 2 ** (width - 1)
    if rng.random() < 0.25:
        return builder.emit("literal", index=_between(rng, -bound, bound - 1))
    return builder.constant(Constant(ZERO, 0, _pick(rng, [-bound, 0]), bound - 1))


def _loaded(rng, builder, pool, widest):
    """A count of intervals, and a signal from each kind of table that the host loads."""

    def table(number, entries):
        bound = 2 ** (_between(rng, 3, widest) - 1)
        return Constant(const(number), 0, -bound, bound - 1, entries=entries)

    builder.constants.append(Constant(INTERVALS, 0, 1, 12))
    return [
        builder.constant(table(1, _pick(rng, [4, 16, 128])), "interval"),
        builder.constant(table(2, _pick(rng, [2, 8])), "date"),
        builder.constant(table(3, _pick(rng, [4, 64, 512])), "entry", _pick(rng, pool)),
    ]


def _content(rng, constant):
    if not constant.entries:
        return _between(rng, constant.low, constant.high)
    return tuple(rng.integers(constant.low, constant.high + 1, constant.entries).tolist())


def _operation(rng, builder, pool, widest):
    """One more operation on the signals in `pool`, of at most `widest` bits."""
    kind = _pick(rng, KINDS)
    a, b, c = _pick(rng, pool[-3:]), _pick(rng, pool), _pick(rng, pool)
    width_a, width_b = builder.ops[a].width, builder.ops[b].width
    rounding = _pick(rng, ["even", "nearest", "floor"])
    cap = _pick(rng, [widest, widest, _between(rng, widest // 2, widest)])
    if kind == "mul" and width_a + width_b <= 62:
        fitting = max(width_a + width_b - widest - _between(rng, 0, 2), 0)
        shift = _pick(rng, [fitting, fitting, min(15, width_a + width_b - 1)])
        return builder.emit(kind, a, b, most_bits=cap, shift=shift, rounding=rounding)
    if kind in ("mul", "shift"):
        shift = _between(rng, -3, min(width_a - 1, 9))
        return builder.emit("shift", a, most_bits=cap, shift=shift, rounding=rounding)
    if kind in ("add", "sub"):
        return builder.emit(kind, a, b, most_bits=cap)
    if kind == "select":
        return builder.emit(kind, _pick(rng, [c, builder.emit("less", b, c)]), a, b)
    if kind == "low":
        return builder.leaf(kind, _between(rng, 2, widest), args=(a,))
    if kind == "lookup":
        return builder.emit(kind, a, table=_table(rng, _between(rng, 1, 7), cap))
    return builder.emit(kind, a, b)


def _output(rng, builder, fixed, states, widest, size):
    sides = []
    for own in states[:2]:
        pool = [*fixed, *states[2:], own]
        for _ in range(size // 4):
            pool.append(_operation(rng, builder, pool, widest))
        sides.append(builder.emit("sub", own, pool[-1], most_bits=widest))
    sample_bits = min(widest, 30)
    return OutputSignals(
        single=builder.emit("shift", sides[0], most_bits=sample_bits),
        difference=builder.emit("sub", *sides, most_bits=sample_bits),
        fine=sides[0],
        coarse=sides[1],
    )


def random_datapath(rng, *, size=12, outputs=1, loaded=False):
    widest = _pick(rng, [9, 16, 16, 24, 32])
    profile = Profile(table_bits=_pick(rng, [2, 5, 8, 8, 10]), histogram_bits=_pick(rng, [0, 3, 5]))
    builder = Builder()
    widths = [_between(rng, widest - 3, widest) for _ in range(_between(rng, 2, 4))]
    states = [builder.leaf("state", width, index=n) for n, width in enumerate(widths)]
    initials = [_constant(rng, builder, width - 2) for width in widths]
    fixed = [_constant(rng, builder, _between(rng, 3, widest)) for _ in range(2)]

    pool = [*fixed, *states]
    if rng.random() < 0.5:
        pool.append(builder.leaf("time", _between(rng, 3, widest), index=_pick(rng, [1, 2])))
    draws = []
    for channel in range(_pick(rng, [0, 1, 1, 1, 2, 2, 3, 3])):
        table = _table(rng, profile.table_bits, min(widest - 3, 16))
        if rng.random() < 0.5:
            half = table[: len(table) // 2]
            table = (*half, *(-entry for entry in reversed(half)))
        draws.append(builder.emit("draw", index=channel, table=table))
    pool += draws
    if loaded:
        for signal in _loaded(rng, builder, pool, widest):
            pool.append(builder.emit("add", pool[-1], signal, most_bits=widest))
    for _ in range(size):
        pool.append(_operation(rng, builder, pool, widest))

    registers = []
    for n, width in enumerate(widths):
        # Shrinking the increment keeps some paths off the limits, so that they differ.
        change = _pick(rng, pool[-size:])
        shift = min(max(builder.ops[change].width - width + 3, 0), builder.ops[change].width - 1)
        change = builder.emit("shift", change, shift=shift, rounding="even")
        if draws:
            change = builder.emit("add", change, _pick(rng, draws), most_bits=widest)
        if n == 2:
            update = builder.emit("shift", change, most_bits=width)
        else:
            update = builder.emit("add", states[n], change, most_bits=width)
        registers.append(Register(f"r{n}", width, initials[n], update, stride=1 + n % 2))

    datapath = Datapath(
        outputs=tuple(_output(rng, builder, fixed, states, widest, size) for _ in range(outputs)),
        ops=tuple(builder.ops),
        constants=tuple(builder.constants),
        registers=tuple(registers),
        laws=("normal",) * len(draws),
        profile=profile,
        grid=TimeGrid(1.0) if loaded else None,
    )
    verify(datapath)
    return datapath


def random_job(rng, datapath, *, most_paths=300, top_level=4):
    level = _between(rng, 0, top_level)
    block = Block(
        seed=_between(rng, 0, 2**40),
        term=_between(rng, 0, 3),
        level=level,
        index=_between(rng, 0, 1000),
        paths=_between(rng, 1, most_paths),
        coupled=bool(level and rng.random() < 0.75),
        rounds=_between(rng, 1, 3),
    )
    constants = tuple(_content(rng, constant) for constant in datapath.constants)
    binning = None
    if (
        (bits := datapath.profile.histogram_bits)
        and len(datapath.outputs) == 1
        and rng.random() < 0.75
    ):
        fine = datapath.ops[datapath.fine]
        shift = max(fine.width - bits - _between(rng, 0, 2), 0)
        binning = Binning(_between(rng, fine.limits[0], 0), shift)
    return Job(block, constants, binning)


def datapaths(**options):
    generators = strategies.integers(0, 2**32).map(np.random.default_rng)
    return generators.map(lambda rng: random_datapath(rng, **options))

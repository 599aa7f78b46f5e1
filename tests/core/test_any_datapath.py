"""Reference, twin and gateware agree on datapaths that no compiler would derive."""

import numpy as np
from hypothesis import Phase, given, settings, strategies

from bitwalk.bits.streams import Block
from bitwalk.expr import ZERO
from bitwalk.fixed import reference
from bitwalk.fixed.builder import Builder
from bitwalk.fixed.datapath import Constant, Datapath, Op, OutputSignals, Register
from bitwalk.fixed.job import Job
from bitwalk.fixed.profile import Profile
from bitwalk.kernels import Twin
from bitwalk_hw.schedule import schedule_for
from tests.support.cores import check_cores
from tests.support.random_datapaths import random_datapath, random_job


def jobs_for(rng, datapath):
    return [random_job(rng, datapath) for _ in range(6)]


@settings(max_examples=2, phases=[Phase.generate])  # a build for each step of shrinking is too slow
@given(strategies.integers(0, 2**32))
def test_reference_twin_and_gateware_agree(seed):
    rng, cases = np.random.default_rng(seed), {}
    for number, lanes in enumerate([1, 2, 3, 4]):
        datapath = random_datapath(rng, loaded=number % 2 == 1)
        jobs, twin = jobs_for(rng, datapath), Twin(datapath)
        assert [twin.sums(job) for job in jobs] == [reference.run(datapath, job) for job in jobs]
        cases[f"core{number}"] = datapath, lanes, jobs
    check_cores(cases)


def assembled(builder, registers, fine, coarse, channels=0):
    difference = builder.emit("sub", fine, coarse)
    return Datapath(
        outputs=(OutputSignals(fine=fine, coarse=coarse, single=fine, difference=difference),),
        ops=tuple(builder.ops),
        constants=tuple(builder.constants),
        registers=tuple(registers),
        laws=("normal",) * channels,
        profile=Profile(table_bits=2, histogram_bits=1),
    )


def deep_loops():
    """Two registers that feed each other through far more than a group's worth of clocks."""
    b = Builder()
    x, y = (b.leaf("state", 16, index=n) for n in range(2))
    factor = b.constant(Constant(ZERO, 0, 900, 1100))
    deep = b.emit("add", x, b.emit("draw", index=0, table=(-900, -200, 300, 1000)), most_bits=16)
    for _ in range(20):
        deep = b.emit("mul", deep, factor, most_bits=16, shift=10, rounding="even")
    back = b.emit("sub", y, factor, most_bits=16)
    registers = [Register("x", 16, factor, back), Register("y", 16, factor, deep)]
    return assembled(b, registers, y, x, channels=1)


def bare_updates():
    """Registers that copy a constant, the time, a draw, themselves and one another; 32-bit sums."""
    b = Builder()
    states = [b.leaf("state", 32, index=n) for n in range(7)]
    again = b.leaf("state", 32, index=2)
    constant = b.constant(Constant(ZERO, 0, -(2**31), 2**31 - 1))
    doubled = b.emit("add", constant, constant)
    updates = [
        (constant, 2),
        (b.leaf("time", 32, index=2), 1),
        (b.emit("draw", index=1, table=(-(2**31), -5, 7, 2**31 - 1)), 1),
        (states[3], 2),
        (again, 2),
        (b.leaf("time", 2, index=1), 2),
        (doubled, 1),
    ]
    start = b.emit("literal", index=-3)
    registers = [Register(f"r{n}", 32, start, *update) for n, update in enumerate(updates)]
    fine = b.emit("sub", b.emit("add", states[1], states[2]), b.emit("min", states[0], states[3]))
    coarse = b.emit("add", b.emit("add", states[4], states[5]), b.emit("max", states[6], again))
    return assembled(b, registers, fine, coarse, channels=2)


def no_registers():
    """Outputs of constants alone, in signals that are declared wider than their values."""
    b = Builder()
    small = b.constant(Constant(ZERO, 0, -4, 3))
    b.ops[small] = Op("const", (), 20)
    rounded = [b.emit("shift", small, shift=n, rounding="even") for n in (1, 2, 3, 12)]
    looked_up = b.emit("lookup", small, table=tuple(range(-100, 156)))
    fine = b.emit("add", b.emit("add", *rounded[:2]), b.emit("select", *rounded[2:], looked_up))
    coarse = b.leaf("low", 9, args=(small,))
    return assembled(b, [], fine, b.emit("mul", coarse, small, shift=25, rounding="nearest"))


def test_corner_cases_of_the_schedule():
    assert schedule_for(deep_loops()).period > 40
    rng = np.random.default_rng(0)
    cases = {
        make.__name__: (make(), lanes, jobs_for(rng, make()) + jobs_for(rng, make()))
        for make, lanes in [(deep_loops, 2), (bare_updates, 2), (no_registers, 1)]
    }
    for constant in range(-4, 4):
        cases["no_registers"][2].append(Job(Block(0, 0, 1, 0, 3, coupled=True), (constant,)))
    check_cores(cases)

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings

from bitwalk.bits.streams import Block, table_indices
from bitwalk.fixed import reference
from bitwalk.fixed.builder import Builder
from bitwalk.fixed.datapath import Datapath, OutputSignals, Register, width_for
from bitwalk.fixed.job import Binning, Job
from bitwalk.fixed.profile import Profile
from bitwalk.fixed.verify import verify
from tests.support.random_datapaths import datapaths, random_job


@pytest.mark.parametrize("shift", [1, 2, 5])
def test_rounding_agrees_with_exact_fractions(shift):
    for x in range(-100, 100):
        exact = Fraction(x, 2**shift)
        assert reference.shifted(x, shift, "even") == round(exact)
        assert reference.shifted(x, shift, "nearest") == (exact + Fraction(1, 2)) // 1
        assert reference.shifted(x, shift, "floor") == exact // 1


def test_widths():
    assert [width_for(*r) for r in [(0, 0), (0, 1), (-2, 1), (0, 2), (-128, 127), (0, 128)]] == [
        2, 2, 2, 3, 8, 9,
    ]  # fmt: skip


def coin_walk(bits):
    """A fine walk of ±3 in every step, and a coarse one that takes every second of those."""
    builder = Builder()
    fine, coarse = (builder.leaf("state", bits, index=n) for n in range(2))
    zero = builder.emit("literal", index=0)
    coin = builder.emit("draw", table=(-3, 3))
    registers = tuple(
        Register(str(x), bits, zero, builder.emit("add", x, coin, most_bits=bits), stride)
        for x, stride in ((fine, 1), (coarse, 2))
    )
    difference = builder.emit("sub", fine, coarse)
    return Datapath(
        ops=tuple(builder.ops),
        constants=(),
        registers=registers,
        laws=("normal",),
        outputs=(OutputSignals(fine=fine, coarse=coarse, single=fine, difference=difference),),
        profile=Profile(table_bits=1, histogram_bits=2),
    )


def test_a_job_equals_a_loop_over_single_paths():
    block = Block(seed=3, term=0, level=3, index=0, paths=50, coupled=True, rounds=1)
    coins = np.array([6 * j.ravel()[:50] - 3 for j in table_indices(block, 1, 1)])
    samples, saturated, counts = [], 0, [0] * 4
    for path in coins.T.tolist():
        fine, coarse, hit = 0, 0, False
        for step, coin in enumerate(path):
            hit |= not -8 <= fine + coin <= 7 or bool(step % 2 and not -8 <= coarse + coin <= 7)
            fine = max(-8, min(fine + coin, 7))
            coarse = max(-8, min(coarse + coin, 7)) if step % 2 else coarse
        samples.append(fine - coarse)
        saturated += hit
        counts[max(0, min((fine + 4) // 2, 3))] += 1
    sums = reference.run(coin_walk(4), Job(block, (), Binning(low=-4, shift=1)))
    assert (sums.count, sums.total, sums.squares) == (50, sum(samples), sum(x * x for x in samples))
    assert 0 < sums.saturated == saturated < 50
    assert sums.fine_counts == tuple(counts)


@settings(max_examples=25)
@given(datapaths())
def test_outputs_of_a_verified_datapath_fit_their_widths(datapath):
    job = random_job(np.random.default_rng(0), datapath)
    low, high = datapath.ops[datapath.sample(job.block.coupled)].limits
    samples = reference.run_paths(datapath, job).sample
    assert low <= samples.min() <= samples.max() <= high


def test_the_verifier_refuses_a_silent_overflow():
    datapath = coin_walk(4)
    verify(datapath)
    careless = tuple(replace(op, saturates=False) for op in datapath.ops)
    with pytest.raises(ValueError, match="can overflow"):
        verify(replace(datapath, ops=careless))

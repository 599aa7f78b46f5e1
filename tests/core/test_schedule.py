"""The schedule's promises, which need no simulator, and the register map's encoding."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies

from bitwalk.bits.streams import GROUP, Block
from bitwalk.devices import registers
from bitwalk.fixed.job import Binning, Job, Sums
from bitwalk.fixed.profile import Profile
from bitwalk_hw.schedule import FULL_RATE_LEVEL, MAX_LANES, schedule_for, steps_per_clock
from tests.support.cores import example
from tests.support.random_datapaths import random_datapath


@given(strategies.integers(0, 2**32), strategies.sampled_from([12, 100]), strategies.integers(1, 4))
def test_nothing_is_read_before_it_exists(seed, size, lanes):
    schedule = schedule_for(random_datapath(np.random.default_rng(seed), size=size), lanes)
    loops = (schedule.fine, schedule.period), (schedule.coarse, 2 * schedule.period)
    for stage, clocks in (*loops, (schedule.tables, 0), (schedule.output, 0)):
        for number, op in stage.ops.items():
            varying = set(op.args) - stage.steady
            assert all(stage.ready[arg] <= stage.start(number) for arg in varying)
            if op.kind in ("state", "final"):
                assert schedule.written(op.index) <= stage.start(number) + clocks


@pytest.mark.parametrize("name", ["european_call", "asian_arithmetic", "heston_call"])
def test_the_boards_examples_need_no_bubbles(name):
    schedule = schedule_for(example(name)[1], lanes=16)
    assert schedule.period * schedule.unit_lanes == GROUP


@pytest.mark.parametrize("lanes", [1, 3, 24, MAX_LANES])
def test_no_level_above_the_first_at_full_rate_is_slower(lanes):
    rates = [steps_per_clock(example("heston_call")[1], lanes, level) for level in range(25)]
    assert rates[FULL_RATE_LEVEL] == min(rates[FULL_RATE_LEVEL:]) and max(rates) < lanes


def test_a_job_is_written_as_the_manual_says():
    _, datapath = example("european_call")
    block = Block(1, 0, level=5, index=0, paths=1234, coupled=True, rounds=7)
    constants = (-2,) * len(datapath.constants)
    words = registers.job_words(datapath, Job(block, constants, Binning(low=-1, shift=9)))
    assert words[:4] == [5 | 1 << 5 | 1 << 6 | 9 << 7, 1234, 7, 0xFFFFFFFF]
    assert words[4:] == [*block.origin(1), *[0xFFFFFFFE] * len(constants)]
    assert len(words) == registers.job_length(datapath)


def test_a_job_for_another_datapath_is_refused():
    _, datapath = example("european_call")
    job = Job(Block(1, 0, 0, 0, 1), (0,) * len(datapath.constants), Binning(0, 0))
    with pytest.raises(ValueError, match="constants"):
        registers.job_words(datapath, replace(job, constants=()))
    with pytest.raises(ValueError, match="histogram"):
        registers.job_words(replace(datapath, profile=Profile()), job)


def test_results_use_all_their_words():
    words = [2**32 - 1, 3, 2**32 - 5, 2**32 - 2, 1, 2, 3]
    expected = Sums(2**32 - 1, -(2**32) - 5, 1 + (2 << 32) + (3 << 64), saturated=3)
    assert registers.sums_from(example("european_call")[1], words) == expected

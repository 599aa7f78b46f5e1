"""Stratified paths: the arrays themselves, and the twin against the reference on their indices."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from bitwalk import Problem
from bitwalk.bits import streams, xoshiro
from bitwalk.bits.arrays import ARRAY_PATHS, SYMBOLS, products, scrambles
from bitwalk.bits.points import ENUMERATION, ORTHOGONAL_ARRAYS
from bitwalk.bits.streams import GROUP, Block, generators
from bitwalk.fixed import reference
from bitwalk.fixed.compiler import compile_datapath
from bitwalk.fixed.job import Job
from bitwalk.fixed.profile import NARROW, WIDE
from bitwalk.kernels import Twin
from bitwalk.kernels.layout import STREAMS, TILE
from bitwalk.schemes import step_graph


def documented_indices(shifts):
    """[draw, path]"""
    b, a = np.divmod(np.arange(ARRAY_PATHS), SYMBOLS)
    return np.array([scrambles()[d, a ^ products()[b, d] ^ s] for d, s in enumerate(shifts)])


def documented_shifts(block, channels):
    """[array, draw]"""
    block = replace(block, rounds=ARRAY_PATHS // TILE)
    state = generators(block.origin(channels, extension=True), block.streams * channels)
    words = []
    for _ in range(4):
        words.append(xoshiro.output(state)[::channels].reshape(-1, STREAMS))
        state = xoshiro.advance(state)
    return np.hstack(words).astype("<u4").view(np.uint8)


def setting(name, profile, level, coupled, arrays):
    problem = Problem.load(name)
    graph = step_graph(problem.model)
    datapath = compile_datapath(graph, problem.values, profile, levels=(level, level))
    block = Block(5, 2, level, 3, arrays * ARRAY_PATHS, coupled)
    return datapath, Job(block, datapath.bind(problem.values, level))


def test_any_two_draws_meet_every_pair_of_indices_once():
    indices = documented_indices(np.random.default_rng(1).integers(SYMBOLS, size=SYMBOLS))
    # The difference of two draws' multipliers decides, and the first draw has them all.
    pairs = [(0, d) for d in range(1, SYMBOLS)] + list(combinations(range(1, SYMBOLS, 23), 2))
    for first, second in pairs:
        assert np.bincount(indices[first] * SYMBOLS + indices[second]).max() == 1


@pytest.mark.parametrize(
    ("name", "profile", "level", "coupled"),
    [
        ("european_call", NARROW, 2, True),
        ("european_call", NARROW, 8, False),
        ("heston_call", WIDE, 3, True),
        ("lookback_call", NARROW, 2, False),
        ("four_dimensional", WIDE, 0, False),
    ],
)
def test_the_twin_equals_the_reference_on_the_documented_indices(
    name, profile, level, coupled, on_all_targets, monkeypatch
):
    datapath, job = setting(name, profile, level, coupled, arrays=2)
    channels, expected = len(datapath.laws), []
    one_array = Job(replace(job.block, paths=ARRAY_PATHS, rounds=1), job.constants)
    for shifts in documented_shifts(job.block, channels):
        indices = documented_indices(shifts[: channels << level])
        by_step = indices.reshape(2**level, channels, -1, GROUP)
        monkeypatch.setattr(streams, "table_indices", lambda *_, steps=by_step: iter(steps))
        expected.append(reference.run(datapath, one_array))

    for (sums,), (totals,) in on_all_targets(lambda: Twin(datapath).run(job, ORTHOGONAL_ARRAYS)):
        assert totals.tolist() == [each.total for each in expected]
        for field in ("count", "total", "squares", "saturated"):
            assert getattr(sums, field) == sum(getattr(each, field) for each in expected)


def test_the_means_of_arrays_are_unbiased_and_close_to_normal():
    datapath, job = setting("european_call", NARROW, 2, True, arrays=1000)
    twin = Twin(datapath)
    (exact,) = twin.run(job, ENUMERATION).sums
    mean = exact.total / exact.count
    errors = twin.run(job, ORTHOGONAL_ARRAYS)[1][0] / ARRAY_PATHS - mean
    assert abs(errors.mean()) < 4 * errors.std() / len(errors) ** 0.5
    assert np.mean(errors**4) / errors.var() ** 2 < 3 + 4 * (24 / len(errors)) ** 0.5
    assert errors.var() * ARRAY_PATHS < (exact.squares / exact.count - mean**2) / 2


@pytest.mark.parametrize(
    ("profile", "level", "paths"),
    [(NARROW, 9, ARRAY_PATHS), (NARROW, 2, 1000), (replace(WIDE, table_bits=10), 2, ARRAY_PATHS)],
)
def test_what_no_array_holds_is_refused(profile, level, paths):
    datapath, job = setting("european_call", profile, level, True, arrays=1)
    with pytest.raises(
        ValueError, match=r"no orthogonal arrays make up|cannot come from orthogonal"
    ):
        Twin(datapath).run(Job(replace(job.block, paths=paths), job.constants), ORTHOGONAL_ARRAYS)


def test_tables_that_are_too_wide_for_arrays_are_refused():
    profile = replace(WIDE, widths=(("table Z1", 20),))
    datapath, job = setting("european_call", profile, 2, True, arrays=1)
    twin = Twin(datapath)
    assert twin.serves(ENUMERATION, 2)
    assert not twin.serves(ORTHOGONAL_ARRAYS, 2)
    with pytest.raises(ValueError, match="too wide for orthogonal arrays"):
        twin.run(job, ORTHOGONAL_ARRAYS)

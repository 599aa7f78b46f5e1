"""What the sources of points promise, and paths that are built in another order than time's."""

import numpy as np
import pytest

from bitwalk.bits.construction import TimeOrder
from bitwalk.bits.points import ENUMERATION, ORTHOGONAL_ARRAYS, PSEUDO_RANDOM
from bitwalk.bits.streams import Block
from bitwalk.fixed import reference
from bitwalk.fixed.compiler import compile_datapath
from bitwalk.fixed.job import Job
from bitwalk.fixed.profile import Profile
from bitwalk.kernels import DoubleKernel
from bitwalk.schemes import step_graph
from tests.support.path_problems import PLANE, problem, with_outputs

CASE = problem(PLANE, "X", X=0, Y=0)
GRAPH = step_graph(with_outputs(CASE, "X", "integral(X)", "Y"))


def test_what_each_source_takes_and_serves():
    sources = PSEUDO_RANDOM, ORTHOGONAL_ARRAYS, ENUMERATION
    assert [source.random_bits(4, 8) for source in sources] == [32, 32 / 2**16, 0]
    assert [source.exhaustive for source in sources] == [False, False, True]
    served = {(4, 8): 3, (5, 8): 2, (256, 8): 2, (257, 8): 1}
    for size, count in served.items():
        assert [source.serves(*size) for source in sources] == [n < count for n in range(3)]
    assert not ORTHOGONAL_ARRAYS.serves(2, 10)


@pytest.mark.parametrize("channels", [1, 3, 100])
@pytest.mark.parametrize("level", [0, 9, 11, 20])
def test_the_largest_block_has_enough_generators(channels, level):
    paths = PSEUDO_RANDOM.most_paths(channels << level, 8)
    block = Block(1, 0, level, 0, paths)
    assert block.streams * channels <= 2**24
    assert paths >= min(2**32 - 1, 2**39 // (channels << level))


class Midpoint(TimeOrder):
    """A Brownian bridge of two steps: the first variate sets the end, and the second the middle."""

    def draws(self, variates, laws, grid, level):
        end, middle = variates
        return np.array([end + middle, end - middle]) / np.sqrt(2)


def test_given_variates_go_through_the_construction():
    variates = np.random.default_rng(1).standard_normal((2, 2, 40))
    fine, _ = DoubleKernel(GRAPH).outputs_from(CASE.values, variates, False, Midpoint())
    (x, y), (bend, _) = variates
    np.testing.assert_allclose(fine, [x, x / 2 + bend / 4, y], atol=1e-14)


class ChannelsSwapped(TimeOrder):
    def coordinates(self, laws, grid, level):
        return super().coordinates(laws, grid, level)[:, ::-1]


class Backwards(TimeOrder):
    def draws(self, variates, laws, grid, level):
        return variates[::-1]


def test_the_reference_goes_through_the_construction():
    datapath = compile_datapath(GRAPH, CASE.values, Profile(), levels=(2, 2))
    job = Job(Block(1, 0, 2, 0, 100), datapath.bind(CASE.values, 2))
    unit, _ = datapath.sample_scales(False, CASE.values, 2)
    (x, area, y), swapped, backwards = (
        unit[:, None] * reference.run_paths(datapath, job, construction=construction).sample
        for construction in (TimeOrder(), ChannelsSwapped(), Backwards())
    )
    np.testing.assert_allclose(swapped[[0, 2]], [y, x], atol=1e-3)
    # The path with its increments reversed is X(1) − X(1 − t).
    np.testing.assert_allclose(backwards, [x, x - area, y], atol=1e-3)

"""On Sobol points the twin equals the reference, and the double-precision kernel the step graph."""

from dataclasses import astuple, replace
from functools import cache

import numpy as np
import pytest
from scipy.special import ndtri

from bitwalk import PathError, Problem
from bitwalk.bits import bridge
from bitwalk.bits.points import ChannelWords
from bitwalk.bits.sobol import SobolPoints
from bitwalk.bits.streams import Block, in_path_order
from bitwalk.fixed import reference
from bitwalk.fixed.compiler import compile_datapath
from bitwalk.fixed.job import Job
from bitwalk.fixed.profile import NARROW, WIDE
from bitwalk.kernels import DoubleKernel, Twin, correction_moments
from bitwalk.schemes import step_graph

POINTS = SobolPoints((1.0, 0.25))
COMPONENTS = (4, 3, 2, 0, 1, -2, 0, 0), (0, 1, -1, 0, 5, 3, 1, 0)  # four nodes of each noise


@cache
def graph_for(dates):
    """Two noises, a draw for the maximum, and two outputs."""
    outputs = {"a": "average(X, d) + Y" if dates else "integral(X) + Y", "b": "maximum(X)"}
    problem = Problem(
        T=1,
        sde=["dX = dW1", "dY = 0.5*X*dW2"],
        initial={"X": 0, "Y": 0},
        outputs=outputs,
        **{"dates": {"d": dates}} if dates else {},
    )
    return step_graph(problem.model), problem.values


def job_for(profile, dates, level, paths=2048):
    graph, values = graph_for(dates)
    datapath = compile_datapath(graph, values, profile, levels=(level, level))
    block = Block(3, 1, level, 5, paths, level > 0, intervals=dates or 1, sobol=POINTS)
    return datapath, Job(block, datapath.bind(values, level))


# One step, single steps between dates, a bridge that is cut short, and one that needs padding.
SHAPES = [(0, 0), (0, 3), (5, 0), (3, 2), (0, 9)]


@pytest.mark.parametrize(("dates", "level"), SHAPES)
@pytest.mark.parametrize("profile", [NARROW, WIDE], ids=["narrow", "wide"])
def test_the_twin_equals_the_reference(monkeypatch, on_all_targets, profile, dates, level):
    datapath, job = job_for(replace(profile, table_bits=12), dates, level)
    paths = reference.run_paths(datapath, job)
    twins = on_all_targets(lambda: Twin(datapath))
    monkeypatch.setenv("BITWALK_ISA", "portable")
    for twin in [*twins, Twin(datapath)]:
        for found, expected in zip(astuple(twin.paths(job)), astuple(paths), strict=True):
            np.testing.assert_array_equal(found, expected, twin.target.name)
        sums = twin.sums(job).outputs
        assert [each.total for each in sums] == paths.sample.sum(axis=1).tolist()
        assert np.array_equal(
            [each.replicates for each in sums], paths.sample.reshape(2, 32, -1).sum(axis=2)
        )


def draws_of(block, laws):
    """`[step, channel, path]`, to the 32 bits of a coordinate."""
    words, rounds = [ChannelWords(block, len(laws), n) for n in range(len(laws))], []
    leading = block.sobol.leading_nodes(block.steps)

    def variates(node):
        return ndtri([(own.word(node) + 0.5) / 2**32 for own in words[:2]])

    def term(node, span):
        return (turned[:, node] if node < leading else variates(node)) * 2 ** (-span / 2)

    for _ in range(block.rounds):
        for own in words:
            own.next_group()
        if leading:
            turned = np.stack([variates(node) for node in range(leading)], axis=1)
            for vector in block.sobol.reflections(block.steps).reshape(-1, 2, leading):
                turned -= np.multiply.outer(vector, np.tensordot(vector, turned, 2))
        noises = np.array(list(bridge.bridged(block.steps, term)))
        extra = [[-np.log1p(-(words[2].word(n) + 0.5) / 2**32)] for n in range(block.steps)]
        rounds.append(np.hstack([noises, extra]))
    return in_path_order(block, rounds)


@pytest.mark.parametrize(("dates", "level"), SHAPES[:-1])
@pytest.mark.parametrize("components", [(), COMPONENTS], ids=["as they come", "turned"])
def test_the_double_kernel_equals_the_step_graph(on_all_targets, components, dates, level):
    graph, values = graph_for(dates)
    points = replace(POINTS, components=components)
    block = Block(3, 1, level, 5, 2048, level > 0, intervals=dates or 1, sobol=points)
    expected = graph.interpret(values, draws_of(block, graph.laws), coupled=block.coupled)
    first, *others = on_all_targets(lambda: DoubleKernel(graph).outputs(values, block))
    np.testing.assert_allclose(first, expected, atol=1e-4)
    assert all(np.array_equal(first, other) for other in others)
    by_replicate = (first[0] - first[1]).reshape(2, 32, -1).sum(axis=2).T
    np.testing.assert_allclose(
        DoubleKernel(graph).moments(values, block).replicates, by_replicate, atol=1e-10
    )


@pytest.mark.parametrize(("dates", "level"), [(0, 0), (5, 0), (0, 9)])
def test_a_correction_has_the_twins_points_and_padding(dates, level):
    (graph, values), profile = graph_for(dates), replace(WIDE, table_bits=12, function_bits=8)
    datapath, job = job_for(profile, dates, level)
    job = replace(job, block=replace(job.block, coupled=False))
    found = correction_moments(DoubleKernel(graph), Twin(datapath), values, job)
    # Eight bits for every variate would leave a thousandth of the first output.
    assert (found.difference.variance < [7e-4, 5e-3] * found.exact.variance).all()
    np.testing.assert_allclose(
        found.replicates.sum(axis=0), 2048 * found.difference.mean, atol=1e-9
    )


def test_padded_paths_have_the_right_law():
    graph, values = graph_for(0)
    found = DoubleKernel(graph).moments(values, Block(1, 0, 10, 0, 2**13, sobol=POINTS))
    means = found.replicates[:, 1] / 2**8
    assert abs(means.mean() - (2 / np.pi) ** 0.5) < 4 * means.std() / 31**0.5 < 0.01


def test_fixed_point_refuses_to_turn_the_variates():
    datapath, job = job_for(NARROW, 0, 1)
    turned = replace(job.block, sobol=replace(POINTS, components=COMPONENTS))
    for run in (Twin(datapath).sums, lambda job: reference.run_paths(datapath, job)):
        with pytest.raises(ValueError, match="cannot take its draws"):
            run(replace(job, block=turned))


def test_a_broken_path_is_explained():
    problem = Problem(T=1, sde="dX = log(X)*dt + dW", initial={"X": 1}, output="X")
    block = Block(1, 0, 4, 0, 1024, sobol=SobolPoints((1.0,)))
    with pytest.raises(PathError, match=r"log\(X\) is not a number"):
        DoubleKernel(step_graph(problem.model)).moments(problem.values, block)


@pytest.mark.parametrize("steps", [1, 2, 16])
def test_the_reflections_take_the_first_coordinate_to_the_first_component(steps):
    points, nodes = replace(POINTS, components=COMPONENTS), min(steps, 4)
    turning = np.eye(2 * nodes)
    for vector in points.reflections(steps):
        turning -= np.outer(vector, vector @ turning)
    np.testing.assert_allclose(turning @ turning.T, np.eye(2 * nodes), atol=1e-14)
    first = np.reshape(COMPONENTS[0], (2, 4))[:, :nodes].ravel()
    np.testing.assert_allclose(abs(first @ turning[:, 0]), np.linalg.norm(first))


@pytest.mark.parametrize("sobol", [None, SobolPoints((1.0,), (1,), ((1, 1, 2),))])
def test_a_random_start_has_its_law_though_it_is_drawn_only_once(sobol):
    problem = Problem(T=1, sde="dX = dW", initial={"X": "normal(0, 2)"}, output="X")
    block = Block(1, 0, 3, 0, 2**15, sobol=sobol)
    (outputs,), _ = DoubleKernel(step_graph(problem.model)).outputs(problem.values, block)
    assert abs(outputs.var() / 5 - 1) < 4 * (2 / len(outputs)) ** 0.5

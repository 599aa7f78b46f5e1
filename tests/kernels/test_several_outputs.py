"""Several outputs through the double kernel, the compiler, the reference and the twin."""

from dataclasses import astuple, replace
from functools import cache

import numpy as np
import pytest

from bitwalk.bits.streams import Block
from bitwalk.errors import Overflow, PathError
from bitwalk.fixed import reference
from bitwalk.fixed.compiler import compile_datapath
from bitwalk.fixed.job import Binning, Job
from bitwalk.fixed.profile import NARROW, WIDE, Profile
from bitwalk.kernels import DoubleKernel, Twin, correction_moments
from bitwalk.moments import Moments
from bitwalk.schemes import step_graph
from tests.support.path_problems import CALL, GBM, problem, with_outputs

STOCK = problem(GBM, "S", S=100)
VALUES = STOCK.values
# Of very different sizes, with an offset, a duplicate, a multiple of another, and a constant.
TEXTS = CALL, "1e-9 * average(S)", "1e7 * S^2 - 1e13", CALL, f"-3 * {CALL}", "S", "2.5"


@cache
def double(*texts):
    return DoubleKernel(step_graph(with_outputs(STOCK, *texts)))


def setting(profile, level, paths, texts=TEXTS):
    datapath = compile_datapath(double(*texts).graph, VALUES, profile, levels=(level, level))
    return datapath, Job(Block(3, 1, level, 2, paths, level > 0), datapath.bind(VALUES, level))


@pytest.mark.parametrize(("level", "coupled"), [(0, False), (3, False), (3, True)])
def test_the_double_kernel_gives_each_output_as_it_does_alone(level, coupled):
    block, kernel = Block(1, 0, level, 0, 700, coupled), double(*TEXTS)
    outputs, moments = np.array(kernel.outputs(VALUES, block)), kernel.moments(VALUES, block)
    for number, text in enumerate(TEXTS):
        assert np.array_equal(outputs[:, [number]], double(text).outputs(VALUES, block))
        assert [m[number] for m in moments[:2]] == [
            m[0] for m in double(text).moments(VALUES, block)[:2]
        ]
    draws = np.random.default_rng(0).standard_normal((2**level, 1, 600))
    expected = kernel.graph.interpret(VALUES, draws, coupled=coupled)
    np.testing.assert_allclose(kernel.outputs_from(VALUES, draws, coupled), expected, rtol=1e-11)


def test_any_output_can_break_a_block():
    block = Block(1, 0, 2, 0, 500)
    with pytest.raises(Overflow, match="too large"):
        double("S", "1e200 * S").moments(VALUES, block)
    with pytest.raises(PathError, match=r"log\(S - 100\) is not a number in the output"):
        double("S", "log(S - 100)").moments(VALUES, block)


@pytest.mark.parametrize("profile", [NARROW, WIDE, Profile()], ids=["narrow", "wide", "board"])
@pytest.mark.parametrize("level", [0, 3])
def test_each_output_has_a_format_that_suits_it(profile, level):
    datapath, job = setting(profile, level, 5000)
    fine, coarse = double(*TEXTS).outputs(VALUES, job.block, profile.table_bits)
    unit, zero = datapath.sample_scales(job.block.coupled, VALUES, level)
    cheap = unit[:, None] * reference.run_paths(datapath, job).sample + zero[:, None]
    expected = Moments.of(fine - coarse - cheap)

    found = correction_moments(double(*TEXTS), Twin(datapath), VALUES, job)
    np.testing.assert_allclose(astuple(found.difference)[1:3], astuple(expected)[1:3], rtol=1e-6)
    assert (found.difference.variance <= 0.015 * found.exact.variance).all()
    assert (abs(found.difference.mean) <= 0.1 * np.sqrt(found.exact.variance)).all()
    assert datapath.outputs[0] == datapath.outputs[3]


@pytest.mark.parametrize("fused", [False, True])
def test_the_twin_equals_the_reference_on_a_mixture(on_all_targets, fused):
    texts = *TEXTS, f"{CALL} * (minimum(S) > 85)", "S > 100", "S - minimum(S)"
    datapath, job = setting(NARROW, 3, 1100, texts)
    expected = reference.run(datapath, job)
    assert all(
        found == expected for found in on_all_targets(lambda: Twin(datapath, fused=fused).sums(job))
    )


def test_histograms_serve_one_output():
    datapath, job = setting(replace(NARROW, histogram_bits=3), 0, 100)
    for run in (Twin(datapath).sums, lambda job: reference.run(datapath, job)):
        with pytest.raises(ValueError, match="histograms serve one output"):
            run(replace(job, binning=Binning(0, 4)))

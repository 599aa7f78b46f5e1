from dataclasses import astuple, replace

import numpy as np
import pytest

from bitwalk.bits.streams import Block
from bitwalk.errors import PathError
from bitwalk.expr import apply
from bitwalk.fixed import reference
from bitwalk.fixed.compiler import compile_datapath
from bitwalk.fixed.job import Job
from bitwalk.fixed.profile import NARROW, WIDE, Profile
from bitwalk.kernels import DoubleKernel, Twin, correction_moments
from bitwalk.moments import Moments
from bitwalk.problem import Problem
from bitwalk.schemes import step_graph
from tests.kernels.graphs import VALUES, euler
from tests.support.random_datapaths import random_datapath, random_job


@pytest.mark.parametrize(
    ("name", "level", "coupled", "profile"),
    [
        ("european_call", 0, False, NARROW),
        ("european_call", 3, True, Profile()),
        ("ornstein_uhlenbeck", 2, False, replace(WIDE, table_bits=3)),
        ("heston_call", 3, True, NARROW),
    ],
)
def test_the_correction_is_the_exact_sample_less_the_reference_s(name, level, coupled, profile):
    problem = Problem.load(name)
    graph, values = step_graph(problem.model), problem.values
    datapath = compile_datapath(graph, values, profile, levels=(level, level))
    job = Job(Block(3, 2, level, 77, 5001, coupled), datapath.bind(values, level))
    double = DoubleKernel(graph)
    (fine,), (coarse,) = double.outputs(values, job.block, profile.table_bits)
    unit, zero = datapath.scale(datapath.sample(coupled), values, level)
    cheap = unit * reference.run_paths(datapath, job).sample[0] + zero

    found = correction_moments(double, Twin(datapath), values, job)
    assert found == correction_moments(double, Twin(datapath, fused=True), values, job)
    for moments, samples in zip(found, (fine - coarse - cheap, fine - coarse, fine), strict=False):
        assert astuple(moments[0]) == pytest.approx(astuple(Moments.of(samples)), rel=1e-9)
    # Independent bits would double the variance; shared ones nearly cancel it.
    assert found.difference.variance < 0.1 * found.exact.variance


def test_saturated_paths_are_counted():
    rng = np.random.default_rng(0)
    while len((datapath := random_datapath(rng)).laws) != 1:
        pass
    job = random_job(rng, datapath)
    found = correction_moments(DoubleKernel(euler()), Twin(datapath), VALUES, job)
    assert 0 < found.saturated == reference.run(datapath, job).saturated


def test_a_broken_path_is_explained():
    datapath = compile_datapath(euler(), VALUES, NARROW, levels=(3, 3))
    double = DoubleKernel(euler(output=lambda x: apply("log", x - 0.5)))
    job = Job(Block(1, 0, 3, 0, 3000, True), datapath.bind(VALUES, 3))
    with pytest.raises(PathError, match=r"log\(.* - 0.5\) is not a number in the output"):
        correction_moments(double, Twin(datapath), VALUES, job)

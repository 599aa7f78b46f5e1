"""Gateware, twin and reference agree on dates, events, tables, correlation and jumps."""

from dataclasses import replace

import numpy as np
import pytest

from bitwalk import Problem
from bitwalk.bits.streams import Block
from bitwalk.fixed import reference
from bitwalk.fixed.job import Job
from bitwalk.kernels import DoubleKernel, Twin
from bitwalk.preparation import prepared
from bitwalk.schemes import step_graph
from bitwalk_hw.core import Core
from bitwalk_sim.bundle import Bundle
from bitwalk_sim.harness import BenchFailure, run_bench
from tests.support.cores import check_cores, datapath_of, job_for
from tests.support.language import FILES
from tests.support.language.contracts import CONTRACTS

_UNEVEN = Problem(
    T=1,
    sde="dX = (floor(4*X)/8 - X)*dt + 0.5*dW",
    events="X = X + 0.01*t at d",
    output="sum(f(X - previous(X)), d) + X(0.35)",
    dates={"d": np.linspace(0, 1, 70) ** 2},  # more entries than one write of a table holds
    tables={"f": {"x": [-1, 0, 0.2], "values": [1, 0, 0.5]}},
    initial={"X": "uniform(0, 1)"},
)
PROBLEMS = {
    "dates": {"autocallable": FILES["autocallable"].problem, "uneven": _UNEVEN},
    "events and correlation": {
        "dividend": FILES["cash_dividend"].problem,
        "spread": CONTRACTS["spread"].problem,
    },
    "tables": {"curves": FILES["curves"].problem, "surface": CONTRACTS["local_volatility"].problem},
    "jumps": {"merton": FILES["merton_call"].problem},
}
EVERY = {name: problem for group in PROBLEMS.values() for name, problem in group.items()}


def jobs_of(problem, datapath):
    return [
        job_for(problem, datapath, 0, 200, rounds=2),
        job_for(problem, datapath, 1, 97, histogram=True),
        job_for(problem, datapath, 2, 130, rounds=2),
        job_for(problem, datapath, 2, 33, coupled=False),
    ]


@pytest.mark.parametrize("group", [pytest.param("dates", marks=pytest.mark.slow), *[*PROBLEMS][1:]])
def test_the_gateware_equals_the_reference(group):
    cases = {}
    for lanes, (name, problem) in zip((2, 4), PROBLEMS[group].items(), strict=False):
        datapath = datapath_of(problem)
        cases[name] = datapath, lanes, jobs_of(problem, datapath)
        assert all(reference.run(datapath, job).squares for job in cases[name][2])
    check_cores(cases)


@pytest.mark.slow
def test_a_table_that_is_not_loaded_whole_fails_the_bench():
    problem = EVERY["curves"]
    datapath = datapath_of(problem)
    # A core whose tables have half the size decodes other addresses than the host writes.
    halved = tuple(replace(c, entries=c.entries // 2) for c in datapath.constants)
    core = Core(replace(datapath, constants=halved), lanes=1)
    with pytest.raises(BenchFailure):
        given = {"core": (datapath, jobs_of(problem, datapath))}
        run_bench("bitwalk_sim.benches.jobs", Bundle({"core": core}), given)


@pytest.mark.parametrize("fused", [False, True])
@pytest.mark.parametrize("name", EVERY)
def test_the_twin_equals_the_reference(name, fused):
    datapath = datapath_of(EVERY[name])
    twin = Twin(datapath, fused=fused)
    for job in jobs_of(EVERY[name], datapath):
        assert twin.sums(job) == reference.run(datapath, job)


@pytest.mark.parametrize("name", EVERY)
def test_the_datapath_follows_double_precision(name):
    problem, datapath = EVERY[name], datapath_of(EVERY[name])
    graph = step_graph(prepared(problem.model, problem.values, equal_steps=True))
    block = Block(1, 0, 2, 0, 4096)
    (exact,), _ = DoubleKernel(graph).outputs(problem.values, block, datapath.profile.table_bits)
    unit, zero = datapath.scale(datapath.single, problem.values, block.level)
    (cheap,) = Twin(datapath).paths(Job(block, datapath.bind(problem.values, block.level))).sample
    assert np.median(np.abs(unit * cheap + zero - exact)) < 0.01 * exact.std()
    # A surface is sampled at only 32 places along each axis.
    share = 0.04 if name == "surface" else 0.02
    assert abs(unit * cheap.mean() + zero - exact.mean()) < share * exact.std()


@pytest.mark.parametrize("level", [0, 1, 3])
@pytest.mark.parametrize("name", EVERY)
def test_the_double_kernel_equals_the_step_graph(name, level):
    values = EVERY[name].values
    graph = step_graph(prepared(EVERY[name].model, values), "milstein")
    rng, shape = np.random.default_rng(0), (graph.grid(values).steps(level), 40)
    draws = np.stack([getattr(rng, law)(size=shape) for law in graph.laws], axis=1)
    expected = graph.interpret(values, draws, coupled=level > 0)
    found = DoubleKernel(graph).outputs_from(values, draws, level > 0)
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-10)

"""The whole core against the reference, bit for bit, on the datapaths of real problems."""

from dataclasses import replace

import pytest

from bitwalk.fixed import reference
from bitwalk.fixed.job import Binning
from bitwalk.problem import Problem
from bitwalk_hw.core import Core
from bitwalk_sim.bundle import Bundle
from bitwalk_sim.harness import BenchFailure, run_bench
from tests.support.cores import check_cores, datapath_of, example, job_for, standard_jobs


@pytest.mark.parametrize(
    ("name", "lanes"), [("european_call", 2), ("ornstein_uhlenbeck", 3), ("heston_call", 2)]
)
def test_levels_0_to_5(name, lanes):
    problem, datapath = example(name)
    check_cores({"core": (datapath, lanes, standard_jobs(problem, datapath))})


def test_three_clusters_fill_one_bin_at_once(monkeypatch):
    problem, datapath = example("european_call")
    monkeypatch.setattr("bitwalk.fixed.job.CLUSTER_LANES", 4)  # which keeps the build short
    # Streams that outlast the seeding of all lanes, so that every output stage is busy together.
    crowded = [job_for(problem, datapath, level, 9 * 64 * 32, rounds=64) for level in (0, 1)]
    crowded = [replace(job, binning=Binning(-1, 31)) for job in crowded]
    assert reference.run(datapath, crowded[1]).coarse_counts[0] == crowded[1].block.paths
    check_cores({"core": (datapath, 10, [*crowded, *standard_jobs(problem, datapath)])})


@pytest.mark.parametrize(
    ("problem", "scheme"),
    [
        pytest.param(Problem.load("barrier_call"), "euler", id="barrier"),
        pytest.param(Problem.load("lookback_call"), "euler", id="lookback"),
        pytest.param(
            Problem(
                T=1,
                sde="dX = (t - 1)*dt + dW",
                output="X + first_time(X >= 1)",
                reflect=["X >= 0"],
                initial={"X": 0.2},
            ),
            "euler",
            id="reflected",
        ),
        pytest.param(Problem.load("european_call"), "milstein", id="milstein"),
    ],
)
def test_path_functionals_and_schemes(problem, scheme):
    datapath = datapath_of(problem, scheme)
    jobs = [job_for(problem, datapath, n, 150 + n, rounds=2, histogram=True) for n in range(6)]
    assert all(reference.run(datapath, job).squares for job in jobs)
    check_cores({"core": (datapath, 1, jobs)})


@pytest.mark.parametrize(("lanes", "tests"), [(2, "rate.*level=4"), (4, None)])
def test_control_and_rate(lanes, tests):
    problem, datapath = example("european_call")
    job = job_for(problem, datapath, 2, 300, rounds=2, histogram=True)
    core = Core(datapath, lanes=lanes)
    run_bench("bitwalk_sim.benches.control", core, (datapath, lanes, job), tests=tests)


def test_two_channels_sustain_the_stated_rate():
    problem, datapath = example("heston_call")
    given = datapath, 1, job_for(problem, datapath, 2, 1)
    run_bench("bitwalk_sim.benches.control", Core(datapath, lanes=1), given, tests="rate.*level=4")


def expect_a_difference(built):
    problem, datapath = example("european_call")
    given = {"mutant": (datapath, standard_jobs(problem, datapath))}
    with pytest.raises(BenchFailure, match="mutant differs from the reference"):
        run_bench("bitwalk_sim.benches.jobs", Bundle({"mutant": Core(built, lanes=1)}), given)


def with_changed(kind, change):
    """The European call's datapath, with the first operation of that kind changed."""
    _, datapath = example("european_call")
    ops = list(datapath.ops)
    number = next(number for number, op in enumerate(ops) if op.kind == kind)
    ops[number] = replace(ops[number], **change(ops[number]))
    return replace(datapath, ops=tuple(ops))


def test_one_changed_table_entry_fails_the_bench():
    def change(op):
        return {"table": (*op.table[:700], op.table[700] + 1, *op.table[701:])}

    expect_a_difference(with_changed("draw", change))

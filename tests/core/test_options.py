"""Dense lanes, the LFSR, Sobol points and several outputs in the core, against the reference."""

from dataclasses import replace

import numpy as np
import pytest

from bitwalk import Problem
from bitwalk.bits.streams import SOBOL_PATHS, Block
from bitwalk.fixed import reference
from bitwalk.fixed.design import derive_design
from bitwalk.fixed.job import Job
from bitwalk.fixed.profile import Profile
from bitwalk.kernels import Twin
from bitwalk_hw.core.cluster import Cluster
from bitwalk_hw.schedule import schedule_for
from tests.support.cores import check_cores, job_for, standard_jobs
from tests.support.internals import Internals

DENSE = Profile(table_bits=8, state_bits=22, operand_bits=18, histogram_bits=4, rounding="nearest")
CALL, HESTON = map(Problem.load, ("european_call", "heston_call"))
# Five steps on level 0, a uniform start that needs no bridge, and two outputs.
DATED = Problem(
    T=1,
    sde="dX = -X*dt + 0.5*dW",
    outputs={"average": "average(X, d)", "square": "X^2"},
    dates={"d": np.linspace(0.2, 1, 5)},
    initial={"X": "uniform(0, 1)"},
)


def datapath_of(problem, **options):
    return derive_design(problem, replace(DENSE, **options)).datapath


def sobol_job(problem, datapath, level, index, rounds, *, coupled=True):
    paths, coupled = rounds * SOBOL_PATHS, coupled and level > 0
    block = Block(7, 3, level, index, paths, coupled, sobol=datapath.sobol)
    return Job(block, datapath.bind(problem.values, level))


def check_with_the_twin(cases):
    for datapath, _, jobs in cases.values():
        twin = Twin(datapath)
        assert [twin.sums(job) for job in jobs] == [reference.run(datapath, job) for job in jobs]
    check_cores(cases)


def multipliers(stage):
    return len(stage.of_kind("mul"))


def test_a_lane_of_the_call_takes_one_and_a_half_multipliers_and_a_quarter_of_a_generator():
    schedule = schedule_for(datapath_of(CALL), 16)
    assert (multipliers(schedule.fine), multipliers(schedule.coarse)) == (1, 1)
    assert (multipliers(schedule.tables), schedule.unit_lanes, schedule.period) == (1, 4, 8)


@pytest.mark.parametrize("generator", [pytest.param("xoshiro", marks=pytest.mark.slow), "lfsr"])
def test_units_of_several_lanes(generator):
    call, heston = (datapath_of(each, generator=generator) for each in (CALL, HESTON))
    assert schedule_for(heston, 2).unit_lanes == 2
    check_with_the_twin(
        {
            "call": (call, 20 if generator == "xoshiro" else 4, standard_jobs(CALL, call)),
            "heston": (heston, 2, standard_jobs(HESTON, heston)),
        }
    )


def test_the_reset_reaches_no_register_in_a_cluster():
    def with_reset(part):
        assigned = part.statements["sync"]._lhs_signals() if "sync" in part.statements else []
        own = [signal.name for signal in assigned if not signal.reset_less]
        return own + [name for inner, *_ in part.subfragments for name in with_reset(inner)]

    for points in ("random", "sobol"):
        cluster = Cluster(schedule_for(datapath_of(DATED, points=points), 2), lanes=2)
        assert with_reset(Internals(cluster).fragment) == []


def test_several_outputs():
    datapath = datapath_of(DATED)
    jobs = [job_for(DATED, datapath, level, 200 + level, rounds=2) for level in range(4)]
    assert all(each.squares for each in reference.run(datapath, jobs[-1]).outputs)
    check_with_the_twin({"core": (datapath, 4, jobs)})


def test_sobol_points_in_two_clusters():
    datapath = datapath_of(CALL, points="sobol")
    # Level, first group and groups. Level 7 has more nodes than coordinates.
    shapes = [(0, 0, 3), (1, 5, 1), (2, 2**27 - 2, 2), (3, 0x2AAAAAA, 2), (4, 7, 2), (7, 1, 2)]
    jobs = [sobol_job(CALL, datapath, *shape) for shape in shapes]
    check_with_the_twin({"core": (datapath, 20, jobs)})


@pytest.mark.slow
def test_sobol_points_with_two_noises_dates_and_a_channel_without_a_bridge():
    heston = datapath_of(HESTON, points="sobol", generator="lfsr")
    dated = datapath_of(DATED, points="sobol")
    assert dated.laws == ("normal", "uniform")
    levels = [(0, 3, 2), (1, 0, 2), (4, 9, 1)]
    check_with_the_twin(
        {
            "heston": (heston, 1, [sobol_job(HESTON, heston, *shape) for shape in levels]),
            "dated": (dated, 4, [sobol_job(DATED, dated, *shape) for shape in levels]),
        }
    )

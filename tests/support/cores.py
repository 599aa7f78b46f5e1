"""Datapaths of the examples, jobs for them, and the bench that holds cores to the reference."""

from functools import cache

import numpy as np

from bitwalk.bits.streams import Block
from bitwalk.fixed import reference
from bitwalk.fixed.design import derive_design
from bitwalk.fixed.job import Binning, Job
from bitwalk.fixed.profile import Profile
from bitwalk.problem import Problem
from bitwalk_hw.core import Core
from bitwalk_sim.bundle import Bundle
from bitwalk_sim.harness import run_bench

PROFILE = Profile(histogram_bits=4)
# Level, paths and groups to a stream: single paths, ragged groups, idle lanes, many streams a lane.
SHAPES = [
    (0, 1, 1),
    (0, 700, 3),
    (1, 31, 1),
    (1, 640, 4),
    (2, 833, 2),
    (3, 33, 1),
    (4, 450, 1),
    (5, 257, 2),
]


@cache
def datapath_of(problem, scheme="euler"):
    return derive_design(problem, PROFILE, scheme=scheme).datapath


@cache
def example(name):
    problem = Problem.load(name)
    return problem, datapath_of(problem)


def job_for(problem, datapath, level, paths, *, coupled=True, rounds=0, histogram=False):
    """With `histogram`, the bins cover the middle of the outputs and leave some beyond each end."""
    block = Block(7, 0, level, paths, paths, coupled and level > 0, rounds)
    job = Job(block, datapath.bind(problem.values, level))
    if not histogram:
        return job
    low, high = (
        np.quantile(reference.run_paths(datapath, job).fine, [0.1, 0.7]).astype(int).tolist()
    )
    shift = max((high - low).bit_length() - datapath.profile.histogram_bits, 0)
    return Job(block, job.constants, Binning(low, shift))


def saturating_job(datapath, level, paths, *, rounds=0):
    """A job with constants that drive some paths into saturation, but not all."""
    rng = np.random.default_rng(0)
    for _ in range(200):
        ends = [[c.low, c.high, int(rng.integers(c.low, c.high + 1))] for c in datapath.constants]
        job = Job(
            Block(7, 1, level, 0, paths, True, rounds), tuple(int(rng.choice(e)) for e in ends)
        )
        if 0 < reference.run(datapath, job).saturated < paths:
            return job
    raise AssertionError("no constants make this datapath saturate")


def standard_jobs(problem, datapath):
    jobs = [
        job_for(problem, datapath, level, paths, rounds=rounds, histogram=bool(number % 3))
        for number, (level, paths, rounds) in enumerate(SHAPES)
    ]
    uncoupled = job_for(problem, datapath, 2, 100, coupled=False, histogram=True)
    return [*jobs, saturating_job(datapath, 3, 200), uncoupled]


def check_cores(cases):
    """`cases` maps names to (datapath, lanes, jobs). All the cores share one build."""
    cores = {name: Core(datapath, lanes=lanes) for name, (datapath, lanes, _) in cases.items()}
    given = {name: (datapath, jobs) for name, (datapath, _, jobs) in cases.items()}
    run_bench("bitwalk_sim.benches.jobs", Bundle(cores), given)

"""Jobs whose only purpose is to be compared: on connecting, in the self-test, and for a new core.

Hardware that computes nothing gives sums of 0, so a job that expects these would prove little.
Each job is therefore varied until its total is not 0.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from bitwalk.bits.streams import GROUP, MAX_LEVEL, MAX_PATHS, MAX_ROUNDS, SOBOL_PATHS, Block
from bitwalk.devices.audit import require_equal
from bitwalk.devices.comparison import twin_of
from bitwalk.devices.driver import Driver
from bitwalk.fixed import reference
from bitwalk.fixed.compiler import one_at_a_time
from bitwalk.fixed.datapath import Constants, Datapath
from bitwalk.fixed.design import Design
from bitwalk.fixed.job import Binning, Job, Sums

NOTHING_TO_CHECK = (
    "the design's sums are 0 in every job that was tried, over its levels and ranges, so no test "
    "could tell working hardware from dead. The output is constant, or too rare to be sampled: "
    "give --range a parameter's values at which it varies, or choose another output."
)

_THOROUGH_LEVELS = (0, 1, 2, 3, 5, 7)
_TRIES = 4  # blocks of other random bits, at each point of the ranges

_CHECK_BLOCK = Block(seed=1, term=0, level=3, index=0, paths=1000, coupled=True)
# Tries by level. A rare output needs many paths, and one that coarse steps miss needs few.
_CHECK_TRIES = {3: 256, 7: 16, 10: 2}


def quick_job(
    datapath: Datapath, values: Mapping[str, float], lanes: int, *, histogram: bool
) -> Job:
    """A short job that reaches every lane, and ends in a group that is not full.

    For a rare output its sums may be 0, and `check_job` has to make up for that.
    """
    # The first free lane takes each stream, so one must last until the last lane has its own.
    # A round on this level takes longer than handing out a generator does.
    rounds = max(lanes * len(datapath.laws), lanes, 2)
    paths = (rounds * lanes + 1) * GROUP - 3
    level = datapath.level_like(3, least=1)
    block = Block(seed=0, term=0, level=level, index=0, paths=paths, coupled=True, rounds=rounds)
    job = _with_total(datapath, [values], block) or _job(
        datapath, block, datapath.bind(values, level)
    )
    return _with_histogram(datapath, job) if histogram else job


def check_job(design: Design, values: Mapping[str, float], coarsest: int = 0) -> Job | None:
    """A small job whose total is not 0, at `values` if possible, or None if none can be found."""
    for level, tries in _CHECK_TRIES.items():
        block = replace(_CHECK_BLOCK, level=max(design.datapath.level_like(level, 1), coarsest))
        tries = max((tries << level) // design.datapath.steps(block.level), 1)
        if job := _with_total(design.datapath, _points(design, values), block, tries):
            return job
    return None


def thorough_jobs(design: Design, lanes: int, *, finest_in_full: int = MAX_LEVEL) -> list[Job]:
    """Jobs over the levels and the ranges of the parameters, with and without histograms.

    No total is 0, so the list is empty for a design that gives nothing else. Above the level
    `finest_in_full`, a job has only one group of paths.
    """
    datapath, rng = design.datapath, random.Random(0)
    levels = [n for n in _THOROUGH_LEVELS if n <= datapath.level_like(_THOROUGH_LEVELS[-1], 2)]
    kinds = [(n, coupled) for n in levels for coupled in (False, True)[: 1 + bool(n)]]
    jobs: list[Job] = []
    for index, (level, coupled) in enumerate(kinds):
        values = {name: rng.uniform(*ends) for name, ends in sorted(design.ranges.items())}
        rounds = rng.randint(1, 3)
        paths = (
            rng.randint(lanes + 1, 2 * lanes + 64 // datapath.steps(level)) * rounds * GROUP - level
        )
        if level > finest_in_full:
            paths, rounds = GROUP, 1
        block = Block(1, 0, level, index, paths, coupled, rounds)
        if job := _with_total(datapath, _points(design, values), block):
            histogram = level in (0, 2) and datapath.profile.histogram_bits > 0
            jobs.append(_with_histogram(datapath, job) if histogram else job)
    return jobs or [job for job in [check_job(design, middle_values(design))] if job]


def long_job(design: Design, steps: int, otherwise: Job) -> Job:
    """Keeps every lane at work for about this many steps: a test of power and of wide sums.

    If the usual one would give 0, it is the job `otherwise` with more paths.
    """
    sample = replace(_CHECK_BLOCK, level=design.datapath.level_like(4, 1))
    job = _with_total(design.datapath, _points(design, middle_values(design)), sample) or otherwise
    level, coupled = job.block.level, job.block.coupled
    paths = min(steps // design.datapath.steps(level) or 1, MAX_PATHS)
    return _job(design.datapath, Block(2, 0, level, 0, paths, coupled), job.constants)


def middle_values(design: Design) -> dict[str, float]:
    return {name: low / 2 + high / 2 for name, (low, high) in design.ranges.items()}


def compare(driver: Driver, jobs: list[Job], expected: Callable[[Job], Sums]) -> None:
    """Raises `WrongSums` unless the board gives the expected sums."""
    for job, sums in zip(jobs, driver.run(jobs), strict=True):
        require_equal(driver.link.name, job, sums, expected(job))


def _points(design: Design, values: Mapping[str, float]) -> list[dict[str, float]]:
    """`values`, and then others at which a rare output may be common."""
    return [dict(values), *one_at_a_time(middle_values(design), design.ranges)]


def _with_total(
    datapath: Datapath, points: Iterable[Mapping[str, float]], block: Block, tries: int = _TRIES
) -> Job | None:
    """The first job like `block` whose total is not 0.

    It tries other values, then single paths, whose outputs do not cancel as those of an exact
    scheme's pairs do, and then other random bits. So the job stays as small as it is.
    """
    twin = twin_of(datapath)
    constants = dict.fromkeys(datapath.bind(values, block.level) for values in points)
    jobs = (
        _job(datapath, replace(block, index=block.index + attempt, coupled=coupled), bound)
        for attempt in range(tries)
        for coupled in dict.fromkeys([block.coupled, False])
        for bound in constants
    )
    return next((job for job in jobs if any(x.total for x in twin.sums(job).outputs)), None)


def _job(datapath: Datapath, block: Block, constants: Constants) -> Job:
    """On Sobol points the block grows, until all its replicates have the same whole groups."""
    if points := datapath.sobol:
        rounds = min(-(-block.paths // SOBOL_PATHS), MAX_ROUNDS)
        block = replace(block, paths=rounds * SOBOL_PATHS, sobol=points)
    return Job(block, constants)


def _with_histogram(datapath: Datapath, job: Job) -> Job:
    (fine,) = reference.run_paths(datapath, job).fine
    spread = int(fine.max() - fine.min()).bit_length()
    shift = min(max(spread - datapath.profile.histogram_bits, 0), 31)
    return replace(job, binning=Binning(int(fine.min()), shift))

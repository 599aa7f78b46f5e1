"""Jobs whose only purpose is to be compared: on connecting, and in the self-test."""

from __future__ import annotations

import random
from collections.abc import Callable, Mapping

from bitwalk.bits.streams import GROUP, MAX_PATHS, Block
from bitwalk.devices.audit import require_equal
from bitwalk.devices.driver import Driver
from bitwalk.fixed import reference
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.design import Design
from bitwalk.fixed.job import Binning, Job, Sums

_THOROUGH_LEVELS = (0, 1, 2, 3, 5, 7)


def quick_job(
    datapath: Datapath, values: Mapping[str, float], lanes: int, *, histogram: bool
) -> Job:
    """A short job that reaches every lane, and ends in a group that is not full."""
    # The first free lane takes each stream, so one must last until the last lane has its own.
    # A round on this level takes longer than handing out a generator does.
    rounds = max(lanes * len(datapath.laws), lanes, 2)
    paths = (rounds * lanes + 1) * GROUP - 3
    block = Block(seed=0, term=0, level=3, index=0, paths=paths, coupled=True, rounds=rounds)
    return _job(datapath, values, block, histogram)


def thorough_jobs(design: Design, lanes: int) -> list[Job]:
    """Jobs over the levels and the ranges of the parameters, with and without histograms."""
    datapath, rng = design.datapath, random.Random(0)
    jobs: list[Job] = []
    for level in _THOROUGH_LEVELS:
        for coupled in (False, True)[: 1 + bool(level)]:
            values = {name: rng.uniform(*ends) for name, ends in sorted(design.ranges.items())}
            rounds = rng.randint(1, 3)
            paths = rng.randint(lanes + 1, 2 * lanes + (64 >> level)) * rounds * GROUP - level
            block = Block(1, 0, level, len(jobs), paths, coupled, rounds)
            histogram = level in (0, 2) and datapath.profile.histogram_bits > 0
            jobs.append(_job(datapath, values, block, histogram))
    return jobs


def long_job(design: Design, steps: int) -> Job:
    """Keeps every lane at work for about this many steps: a test of power and of wide sums."""
    block = Block(seed=2, term=0, level=4, index=0, paths=min(steps >> 4, MAX_PATHS), coupled=True)
    return _job(design.datapath, middle_values(design), block, histogram=False)


def middle_values(design: Design) -> dict[str, float]:
    return {name: low / 2 + high / 2 for name, (low, high) in design.ranges.items()}


def compare(driver: Driver, jobs: list[Job], expected: Callable[[Job], Sums]) -> None:
    """Raises `WrongSums` unless the board gives the expected sums."""
    for job, sums in zip(jobs, driver.run(jobs), strict=True):
        require_equal(driver.link.name, job, sums, expected(job))


def _job(datapath: Datapath, values: Mapping[str, float], block: Block, histogram: bool) -> Job:
    job = Job(block, datapath.bind(values, block.level))
    if not histogram:
        return job
    (fine,) = reference.run_paths(datapath, job).fine
    spread = int(fine.max() - fine.min()).bit_length()
    shift = min(max(spread - datapath.profile.histogram_bits, 0), 31)
    return Job(block, job.constants, Binning(int(fine.min()), shift))

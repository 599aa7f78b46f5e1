"""Probes of all levels, far beyond those in use, and of the output's tail.

A coupled sample on a fine level has little variance, so a few hundred of them expose what coarse
grids miss. The probes also serve as the pilots, and count towards the estimate.
"""

import math
from collections.abc import Iterator

from bitwalk.estimators.evidence import Evidence
from bitwalk.estimators.ledger import Entry, Ledger, Order
from bitwalk.estimators.protocol import EXTREMES, TAIL_KEY, Fault
from bitwalk.estimators.staircase import is_stagnant, surprises
from bitwalk.estimators.terms import events

ENOUGH_EVENTS = 30
_FIRST_PATHS, _MOST_PATHS = 4096, 2**16
_LEVEL_BUDGET, _SEARCH_BUDGET, _TAIL_BUDGET = 2e5, 3e7, 3e8
_PROBE_COST, _SUSPICIOUS_PROBE_COST = 4e6, 4e8  # of the finest probe
_ALWAYS_PROBED, _LAST_PROBE = 8, 19
_STIFF_STEPS = 1024  # growth by a factor of 3 a step overflows sooner
_EXPLOSION_LEVEL, _EXPLOSION_BUDGET = 7, 1e8
_SHARE_A_LEVEL = 1 / 512  # of a long run's work
_STRIKES, _FIRST_STRIKE_LEVEL = 3, 6
_TAIL_LEVEL, _TAIL_PATHS = 6, (2**16, 2**20)


def first_look(evidence: Evidence, work: float = 0.0) -> Iterator[Order]:
    """The probes that are due once a run has done this much work."""
    sampler = evidence.sampler
    share = 4.0 ** math.floor(math.log(max(work * _SHARE_A_LEVEL, 1.0), 4))
    most = _MOST_PATHS if share > _LEVEL_BUDGET else _FIRST_PATHS
    depth = max(min(_ALWAYS_PROBED, sampler.probe_level), sampler.feature_level + 3)
    affordable = max(_PROBE_COST, share)
    while depth < sampler.probe_level and _probe_cost(evidence, depth + 1) <= affordable:
        depth += 1
    return _top_up(evidence, depth, max(share, _LEVEL_BUDGET), most)


def _probe_cost(evidence: Evidence, level: int) -> float:
    if level > evidence.sampler.max_level:
        return math.inf
    source = evidence.sampler.exact(evidence.scheme, level, True)
    return source.least * source.cost


def _top_up(evidence: Evidence, depth: int, budget: float, most: int) -> Iterator[Order]:
    for rung in (rung for level, rung in evidence.coupled.items() if level <= depth):
        source = rung.source
        affordable = int(min(budget / source.cost, most)) if evidence.sampler.random else 0
        wanted = max(affordable // source.least, 1) * source.least
        if rung.exact.count < wanted:
            yield Order(source, wanted - rung.exact.count)
    # Level 0 is the only one that no coupled level samples in passing.
    if not evidence.first:
        source = evidence.sampler.exact(evidence.scheme, 0, False)
        if not evidence.ledger[source].blocks:
            yield Order(source, _FIRST_PATHS if source.cost < budget / 1024 else source.least)


def closer_look(evidence: Evidence, eps: float) -> Iterator[Order]:
    """One more level, while the finest ones seen are broken or have not settled down."""
    top, faults = evidence.top, evidence.faults
    if _recurs(evidence):
        return
    if len(evidence.seen) >= 4:
        worthwhile = is_stagnant(evidence, eps) or bool(surprises(evidence, eps) & {top - 1, top})
    else:
        # Stiffness overflows within a few steps, however short; an explosion comes at its own time.
        stiff = any(fault.overflow and fault.step < _STIFF_STEPS for fault in faults[-2:])
        worthwhile = not faults or stiff or evidence.first < top
    affordable = top < _LAST_PROBE and _probe_cost(evidence, top + 1) <= _SUSPICIOUS_PROBE_COST
    if worthwhile and affordable:
        source = evidence.sampler.exact(evidence.scheme, top + 1, True)
        yield Order(source, source.least)
    elif evidence.sampler.may_explode and len(evidence.seen) >= 4:
        # Coarse steps cannot follow a path to infinity, and the ordinary probes are too few.
        rung = evidence.coupled[min(max(_EXPLOSION_LEVEL, evidence.first + 1), top)]
        if (missing := int(_EXPLOSION_BUDGET / rung.source.cost) - rung.exact.count) > 0:
            yield Order(rung.source, missing)


def fatal_fault(evidence: Evidence) -> Fault | None:
    """The fault that finer steps do not cure, if there is one.

    Long steps may overflow on a stiff equation, or overshoot the edge of a domain, and those levels
    are simply left out.
    """
    sampler = evidence.sampler
    too_few = len(evidence.seen) < min(3, sampler.max_level)
    fatal = too_few or evidence.first > sampler.max_coarsest or _recurs(evidence)
    return evidence.faults[-1] if fatal else None


def _recurs(evidence: Evidence) -> bool:
    """Whether finer and finer levels passed their probes and then broke all the same."""
    late = {rung.level for rung in evidence.broken if rung.paths_to_fault}
    return sum(level >= _FIRST_STRIKE_LEVEL for level in late) >= _STRIKES


def search_for_events(evidence: Evidence) -> Iterator[Order]:
    """More paths on all levels, for an output that has hardly varied yet."""
    for budget in (_SEARCH_BUDGET / 64, _SEARCH_BUDGET / 8, _SEARCH_BUDGET):
        if orders := list(_top_up(evidence, evidence.top, budget, 2**24)):
            yield from orders
            return


def look_at_tail(evidence: Evidence) -> Iterator[Order]:
    level = max(evidence.first + 2, evidence.sampler.feature_level + 2, _TAIL_LEVEL)
    source = evidence.sampler.tail(min(level, evidence.top))
    if not evidence.ledger[source].blocks:
        paths = min(max(_TAIL_BUDGET / source.cost, _TAIL_PATHS[0]), _TAIL_PATHS[1])
        yield Order(source, int(paths))


def tail_index(ledger: Ledger) -> float:
    """The a for which P(|output| > x) falls like x^−a; infinite if the tail is harmless.

    It comes from two order statistics, so that a few paths that blew up do not decide it.
    """
    tally = ledger.entries.get(TAIL_KEY, Entry()).tally
    if len(tally.extremes) < EXTREMES or events(tally.sample) >= ENOUGH_EVENTS:
        return math.inf
    far, near = tally.extremes[EXTREMES // 8 - 1], tally.extremes[-1]
    return math.log(8) / math.log(far / near) if far > near > 0 else math.inf

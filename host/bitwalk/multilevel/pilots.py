"""Pilot samples: a few paths on every level, far beyond those that the estimate will use.

A coupled sample on a fine level has little variance, so a few hundred of them expose what coarse
grids miss. They also give the first variances, and count towards the estimate.
"""

from __future__ import annotations

import math

from bitwalk.errors import PathError
from bitwalk.multilevel import tuning
from bitwalk.multilevel.hierarchy import Hierarchy
from bitwalk.multilevel.levels import Levels, SampledLevel
from bitwalk.runs.terms import PathRequest, Term

_TOO_STIFF = " Or the equation is too stiff for any steps that can be sampled: shorten T."


def pilots(levels: Levels, work: float = 0.0) -> list[PathRequest]:
    """The pilots that are due once a run has done this much work, in nanoseconds.

    A longer run can afford more paths on each level, and finer levels.
    """
    if levels.scheme.is_exact:  # finer levels have nothing to show, so a few serve as a check
        checks = spend(levels, tuning.TREND_LEVELS, tuning.PILOT_TIME, most=tuning.PILOT_PATHS)
        term = levels.sampler.sobol(levels.scheme.name, 0, False)
        if not term or levels.samples[term].blocks:
            return checks
        return checks + _round_number(levels, term, max(tuning.EXACT_TIME / term.cost, term.least))
    sampler, time = levels.sampler, max(tuning.PROBE_SHARE * work, tuning.PILOT_TIME)
    always = min(sampler.structure.piloted_levels, sampler.probe_level)
    depth = max(always, sampler.structure.feature_level + tuning.BEYOND_FEATURE, levels.top)
    affordable = max(
        tuning.PLAIN_PROBE_TIME if sampler.structure.is_plain else tuning.PROBE_TIME, time
    )
    while depth < sampler.probe_level and _smallest_pilot(levels, depth + 1) <= affordable:
        depth += 1
    return spend(levels, depth, time, most=tuning.PILOT_PATHS * time / tuning.PILOT_TIME)


def sobol_pilots(levels: Levels, work: float, *, first: bool = False) -> list[PathRequest]:
    """The same on Sobol points, for a run that takes this much work in all.

    They show what such points gain on each level, and on the coarse ones they pin down the trend
    of the bias for next to nothing. The `first` time, the coarsest are drawn whatever they cost.
    """
    if work < tuning.WORTH_SOBOL_PILOTS or levels.is_exact:
        return []
    shortest, longest = tuning.SOBOL_PILOT_TIMES
    time = min(max(tuning.PROBE_SHARE * work, shortest), longest if first else math.inf)
    low = max(min(tuning.LIFELIKE_LEVEL - 1, levels.top - tuning.TREND_LEVELS), levels.first)
    requests = []
    for each in (*levels.single.values(), *levels.all_coupled):
        if (term := each.sobol) and (coarse := each.level - each.coupled) >= low:
            least = term.least * (first and coarse == low)
            requests += _round_number(levels, term, max(time / term.cost, least))
    return requests


def trend_pilots(best: Hierarchy, work: float) -> list[PathRequest]:
    """Paths for the two differences just below a hierarchy, in a run of this much work.

    Its own differences are often lost in their noise. These stand out for a fraction of the cost,
    and so tell how large the bias is.
    """
    levels, coarsest = best.levels, best.routes[0].level
    below = (levels.coupled.get(n) for n in (coarsest - 1, coarsest) if n >= tuning.LIFELIKE_LEVEL)
    terms = (each.sobol for each in below if each and each.sobol and not levels.is_exact)
    time = tuning.TREND_SHARE * work
    return [order for term in terms for order in _round_number(levels, term, time / term.cost)]


def _round_number(levels: Levels, term: Term, most: float) -> list[PathRequest]:
    """What a term lacks of a power of two of Sobol points, if that is more than it has."""
    paths = 2 ** math.floor(math.log2(min(most, term.limit)))
    drawn = levels.samples[term].paths
    return [PathRequest(term, paths - drawn)] * (paths >= term.least and paths > 2 * drawn)


def spend(levels: Levels, depth: int, time: float, most: float = math.inf) -> list[PathRequest]:
    """What the levels up to `depth` lack of `time` nanoseconds each, or of `most` paths."""
    wanted = [each for each in levels.all_coupled if each.level <= depth]
    # The coarsest level is the only one that no coupled level samples in passing.
    wanted += [levels.single[levels.first]] if wanted else []
    time *= levels.sampler.structure.random.any()
    return [order for each in wanted for order in _top_up(each, min(time / each.term.cost, most))]


def closer_look(levels: Levels) -> list[PathRequest]:
    """Further paths, while the finest levels are broken or have not settled down.

    Long steps may overflow on a stiff equation, or overshoot the edge of a domain, and those levels
    are simply left out.

    Raises:
        PathError: If paths break in a way that shorter steps do not cure.
    """
    sampler, sound = levels.sampler, levels.top - levels.first
    faults = [each.fault for each in levels.broken if each.fault]
    # A level with short steps that passed its pilot and broke later has met a rare fault.
    late = [each for each in levels.broken if each.exact.count and each.level >= tuning.FINE_LEVEL]
    if len({each.level for each in late}) >= tuning.STRIKES or levels.first > sampler.max_coarsest:
        raise PathError(faults[-1].message)

    if sound >= tuning.TREND_LEVELS:
        go_finer = levels.is_unsettled
        if levels.top < (depth := levels.structure.feature_level + tuning.BEYOND_FEATURE):
            return spend(levels, depth, 0)
    else:
        # Stiffness breaks a path within a few steps, however short. The equation's own fault comes
        # at its own time.
        stiff = any((x.overflow or x.step) and x.step < tuning.STIFF_STEPS for x in faults[-2:])
        go_finer = sound > 0 or stiff
    if go_finer and _smallest_pilot(levels, levels.top + 1) <= tuning.DEEPEST_PROBE_TIME:
        finer = (each for each in levels.all_coupled if each.level == levels.top + 1)
        return [request for each in finer for request in _top_up(each, 0)]
    if faults and sound < min(tuning.TREND_LEVELS - 1, sampler.max_level):
        too_stiff = go_finer and not faults[-1].overflow
        raise PathError(faults[-1].message + _TOO_STIFF * too_stiff)

    # Coarse steps cannot follow a path to infinity, and the ordinary pilots are too few. And a rare
    # fault must get the paths to show again, unless shorter steps have really made it rarer.
    each = levels.coupled[min(max(tuning.FINE_LEVEL, levels.first) + 1, levels.top)]
    paths = tuning.SUSPICION_TIME / each.term.cost * sampler.structure.may_explode
    if late:
        paths = max(paths, tuning.RETRIES * late[-1].exact.count)
    return _top_up(each, paths)


def _smallest_pilot(levels: Levels, level: int) -> float:
    """Nanoseconds for the smallest block of a level; infinite if there is no such level."""
    if level not in levels.coupled:
        return math.inf
    term = levels.coupled[level].term
    return term.least * term.cost


def _top_up(each: SampledLevel, paths: float) -> list[PathRequest]:
    """A level that has more than half of the paths is not worth a round."""
    wanted = max(int(paths) // each.term.least, 1) * each.term.least
    return [PathRequest(each.term, wanted - each.exact.count)] * (each.exact.count <= wanted // 2)

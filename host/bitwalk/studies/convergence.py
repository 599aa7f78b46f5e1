"""The convergence study: the usual diagnosis of multilevel Monte Carlo, for several schemes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from bitwalk.errors import InputError, PathError
from bitwalk.estimators.result import Estimate
from bitwalk.problem import Problem
from bitwalk.sampling.estimate import estimate
from bitwalk.sampling.options import check_choice
from bitwalk.schemes import SCHEMES, candidates
from bitwalk.studies.charts import Row
from bitwalk.studies.convergence_charts import charts_of
from bitwalk.studies.convergence_findings import recommendation, summary
from bitwalk.studies.diagnosis import diagnose
from bitwalk.studies.inquiry import Inquiry, Report
from bitwalk.studies.levels import Levels, rounded
from bitwalk.studies.study import Study

_SURVEY_BUDGET, _RUN_BUDGET = 1e7, 3e8  # nominal nanoseconds for a level, and for the longest run
_EPS_FACTORS = (8, 4, 2, 1)


def study_convergence(
    problem: Problem,
    *,
    schemes: Sequence[str] = (),
    eps: float | None = None,
    seed: int | None = None,
    effort: float = 1.0,
    threads: int | None = None,
    max_time: float | None = None,
    progress: Report | None = None,
) -> Study:
    """Means, variances and rates by level, and the cost of runs against plain Monte Carlo.

    Args:
        schemes: By default, all that `scheme="auto"` would consider.
        eps: The smallest of the four errors to run to. By default, what a short run reaches.
        effort: A factor on the number of paths behind each point.
        max_time: Seconds after which the study ends with what it has, as on Ctrl-C.
        progress: Called with the share that is done, and a few words.
    """
    inquiry = Inquiry(
        problem,
        eps=eps,
        seed=seed,
        effort=effort,
        threads=threads,
        max_time=max_time,
        progress=progress,
    )
    runs: list[Row] = []
    samples: list[Row] = []
    with inquiry.workers:
        surveys = _survey(inquiry, _chosen(problem, schemes))
        eps = inquiry.eps or _affordable_eps(surveys, _RUN_BUDGET * inquiry.effort)
        with inquiry.until_stopped():
            for levels, result in _runs(inquiry, surveys, eps) if eps else ():
                runs.append(_run_row(levels, result))
                samples += _sample_rows(levels, result)
    diagnoses = [diagnose(levels, eps) for levels in surveys]
    inquiry.warnings += [warning for found in diagnoses for warning in found.warnings]
    tables = {
        "rates": tuple(found.rates for found in diagnoses),
        "levels": tuple(row for found in diagnoses for row in found.rows),
        "runs": tuple(runs),
        "samples": tuple(samples),
    }
    unvaried = "" if any(levels.spread for levels in surveys) else surveys[0].without_spread()
    return inquiry.conclude(
        "convergence",
        eps=eps,
        recommendation=recommendation(tables, unvaried),
        tables=tables,
        _summary=summary(tables),
        _charts=tuple(charts_of(tables)),
    )


def _chosen(problem: Problem, schemes: Sequence[str]) -> list[str]:
    names: list[str] = []
    for name in [schemes] if isinstance(schemes, str) else list(schemes) or ["auto"]:
        check_choice("scheme", name, ("auto", *SCHEMES))
        names += [c.scheme for c in candidates(problem.model)] if name == "auto" else [name]
    return list(dict.fromkeys(names))


def _survey(inquiry: Inquiry, schemes: list[str]) -> list[Levels]:
    """Those of the schemes under which the paths hold together."""
    surveys, failures = [], {}
    for done, scheme in enumerate(schemes):
        inquiry.report(0.3 * done / len(schemes), f"measuring the levels of {scheme}")
        try:
            surveys.append(Levels(inquiry, scheme, _SURVEY_BUDGET, smooth=True))
        except PathError as error:
            failures[scheme] = error
    if not surveys:
        raise failures[schemes[0]]
    inquiry.warnings += [f"The scheme {name} is left out: {why}" for name, why in failures.items()]
    return surveys


def _affordable_eps(surveys: list[Levels], budget: float) -> float | None:
    """The eps that the slowest scheme reaches within the budget; None if nothing varies."""

    def reach(levels: Levels) -> float:
        eps = levels.spread
        while eps > levels.least_eps and levels.ladder(eps).nanoseconds < budget:
            eps *= 0.8
        return eps

    return rounded(max(map(reach, surveys))) or None


def _runs(inquiry: Inquiry, surveys: list[Levels], eps: float) -> Iterator[tuple[Levels, Estimate]]:
    """Runs in double precision, the short ones first. A scheme that misses an eps gets no more."""
    going = list(surveys)
    for times in _EPS_FACTORS:
        for levels in list(going):
            name, share = levels.scheme.name, surveys.index(levels) / len(surveys)
            inquiry.report(0.3 + 0.7 * (1 + 3 * share) / 4 / times**2, f"running {name}")
            try:
                result = estimate(
                    inquiry.problem,
                    eps=times * eps,
                    seed=inquiry.seed,
                    device="none",
                    scheme=name,
                    threads=inquiry.threads,
                    max_time=inquiry.patience(),
                    progress=lambda _: inquiry.workers.check(),
                )
            except InputError as error:
                going.remove(levels)
                inquiry.fall_short(f"The run of {name} to eps = {times * eps:g} failed: {error}")
                continue
            if inquiry.accepts(result, f"The run of {name} to eps = {times * eps:g}"):
                yield levels, result
            else:
                going.remove(levels)


def _run_row(levels: Levels, result: Estimate) -> Row:
    """Plain Monte Carlo is worked out for the error that the run has reached."""
    coarsest, *between, finest = result.levels
    rungs = [
        (coarsest, levels.scheme.base, False),
        *((level, levels.scheme.base, True) for level in between),
        (finest, levels.scheme.name, True),
    ]
    cost = sum(n.cpu_samples * levels.cost(scheme, n.level, c) for n, scheme, c in rungs) / 1e9
    plain = levels.single_level_nanoseconds(result.rmse) / 1e9
    return {
        "scheme": levels.scheme.name,
        "eps": result.eps,
        "estimate": result.estimate,
        "rmse": result.rmse,
        "coarsest_level": coarsest.level,
        "finest_level": finest.level,
        "steps": sum(level.cpu_samples << level.level for level in result.levels),
        "cost": cost,
        "plain_cost": plain,
        "eps2_cost": result.eps**2 * cost,
        "eps2_plain_cost": result.eps**2 * plain,
    }


def _sample_rows(levels: Levels, result: Estimate) -> Iterator[Row]:
    for level in result.levels:
        name = levels.scheme.name
        yield {
            "scheme": name,
            "eps": result.eps,
            "level": level.level,
            "samples": level.cpu_samples,
        }

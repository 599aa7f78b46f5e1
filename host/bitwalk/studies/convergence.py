"""The convergence study: the usual diagnosis of multilevel Monte Carlo, for several schemes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from bitwalk.api.estimate import estimate
from bitwalk.errors import InputError, PathError
from bitwalk.preparation import prepared
from bitwalk.problem import Problem
from bitwalk.results import Estimate
from bitwalk.runs.options import check_choice
from bitwalk.schemes import SCHEMES, candidates
from bitwalk.studies.charts import Row
from bitwalk.studies.convergence_charts import charts_of
from bitwalk.studies.convergence_findings import recommendation, summary
from bitwalk.studies.diagnosis import diagnose
from bitwalk.studies.session import Report, StudySession
from bitwalk.studies.study import Study
from bitwalk.studies.survey import Survey, rounded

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
    session = StudySession(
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
    with session.workers:
        surveys = _survey(session, _chosen(problem, schemes))
        eps = session.eps or _affordable_eps(surveys, _RUN_BUDGET * session.effort)
        with session.until_stopped():
            for survey, result in _runs(session, surveys, eps) if eps else ():
                runs.append(_run_row(survey, result))
                samples += _sample_rows(survey, result)
    diagnoses = [diagnose(survey, eps) for survey in surveys]
    session.warnings += [warning for found in diagnoses for warning in found.warnings]
    tables = {
        "rates": tuple(found.rates for found in diagnoses),
        "levels": tuple(row for found in diagnoses for row in found.rows),
        "runs": tuple(runs),
        "samples": tuple(samples),
    }
    unvaried = "" if any(survey.spread for survey in surveys) else surveys[0].without_spread()
    return session.conclude(
        "convergence",
        eps=eps,
        recommendation=recommendation(tables, unvaried),
        tables=tables,
        _summary=summary(tables),
        _charts=tuple(charts_of(tables)),
    )


def _chosen(problem: Problem, schemes: Sequence[str]) -> list[str]:
    names: list[str] = []
    model = prepared(problem.model, problem.values, equal_steps=True)
    for name in [schemes] if isinstance(schemes, str) else list(schemes) or ["auto"]:
        check_choice("scheme", name, ("auto", *SCHEMES))
        names += [c.scheme for c in candidates(model)] if name == "auto" else [name]
    return list(dict.fromkeys(names))


def _survey(session: StudySession, schemes: list[str]) -> list[Survey]:
    """Those of the schemes under which the paths hold together."""
    surveys, failures = [], {}
    for done, scheme in enumerate(schemes):
        session.report(0.3 * done / len(schemes), f"measuring the levels of {scheme}")
        try:
            surveys.append(Survey(session, scheme, _SURVEY_BUDGET, smooth=True))
        except PathError as error:
            failures[scheme] = error
    if not surveys:
        raise failures[schemes[0]]
    session.warnings += [f"The scheme {name} is left out: {why}" for name, why in failures.items()]
    return surveys


def _affordable_eps(surveys: list[Survey], budget: float) -> float | None:
    """The eps that the slowest scheme reaches within the budget; None if nothing varies."""

    def reach(survey: Survey) -> float:
        eps = survey.spread
        while eps > survey.least_eps and survey.plan(eps).duration < budget:
            eps *= 0.8
        return eps

    return rounded(max(map(reach, surveys))) or None


def _runs(
    session: StudySession, surveys: list[Survey], eps: float
) -> Iterator[tuple[Survey, Estimate]]:
    """Runs in double precision, the short ones first. A scheme that misses an eps gets no more."""
    going = list(surveys)
    for times in _EPS_FACTORS:
        for survey in list(going):
            name, share = survey.scheme.name, surveys.index(survey) / len(surveys)
            session.report(0.3 + 0.7 * (1 + 3 * share) / 4 / times**2, f"running {name}")
            try:
                result = estimate(
                    session.problem,
                    eps=times * eps,
                    seed=session.seed,
                    device="none",
                    scheme=name,
                    points="random",
                    threads=session.threads,
                    max_time=session.patience(),
                    progress=lambda _: session.workers.check(),
                )
            except InputError as error:
                going.remove(survey)
                session.fall_short(f"The run of {name} to eps = {times * eps:g} failed: {error}")
                continue
            if session.accepts(result, f"The run of {name} to eps = {times * eps:g}"):
                yield survey, result
            else:
                going.remove(survey)


def _run_row(survey: Survey, result: Estimate) -> Row:
    """Plain Monte Carlo is worked out for the error that the run has reached."""
    surveyed = survey.levels_of([level.level for level in result.levels])
    cost = sum(n.cpu_samples * x.cost for n, x in zip(result.levels, surveyed, strict=True)) / 1e9
    plain = survey.single_level_nanoseconds(result.rmse) / 1e9
    return {
        "scheme": survey.scheme.name,
        "eps": result.eps,
        "estimate": result.estimate,
        "rmse": result.rmse,
        "coarsest_level": surveyed[0].level,
        "finest_level": surveyed[-1].level,
        "steps": sum(level.cpu_samples * survey.grid.steps(level.level) for level in result.levels),
        "cost": cost,
        "plain_cost": plain,
        "eps2_cost": result.eps**2 * cost,
        "eps2_plain_cost": result.eps**2 * plain,
    }


def _sample_rows(survey: Survey, result: Estimate) -> Iterator[Row]:
    for level in result.levels:
        name = survey.scheme.name
        yield {
            "scheme": name,
            "eps": result.eps,
            "level": level.level,
            "samples": level.cpu_samples,
        }

"""The study of random bits, after chapter V of Mayer, "Random Bits for Quadrature of SDEs"."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import count

from bitwalk.errors import InputError
from bitwalk.problem import Problem
from bitwalk.studies.bits_costs import COMPARED, measure
from bitwalk.studies.bits_findings import chart, recommendation, summary
from bitwalk.studies.charts import Row
from bitwalk.studies.session import Report, StudySession
from bitwalk.studies.study import Study
from bitwalk.studies.survey import Survey, rounded

_SURVEY_BUDGET = 1e6
# A method's last run is the first to take this many steps of one noise, or 64 times as many if the
# user has named an eps. The nested method's steps are cheap.
_STEPS = dict.fromkeys(COMPARED, 4e6) | {"nested": 1e8}
_FOR_AN_EPS = 64
_FIXED_PLANS = ("random-bit", "bakhvalov")  # their eps is a size that knows nothing of the output
_FIRST_SIZE, _FIRST_SHARE = 1 / 4, 1 / 100
_MOST_RUNS = 12


def study_bits(
    problem: Problem,
    *,
    eps: float | None = None,
    seed: int | None = None,
    effort: float = 1.0,
    threads: int | None = None,
    max_time: float | None = None,
    progress: Report | None = None,
) -> Study:
    """Error against random bits for classical MLMC, the nested method and Mayer's three methods.

    Args:
        eps: The error at which a method stops. By default each goes on for a second or so.
        effort: A factor on the work after which a method stops.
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
    with session.workers:
        session.report(0.0, "measuring the levels")
        survey = Survey(session, "euler", _SURVEY_BUDGET, smooth=False)
        if not survey.spread:
            advice = f"{survey.without_spread()} There are no bits to save."
            return session.conclude("bits", eps=session.eps, recommendation=advice, tables={})
        with session.until_stopped():
            for done, method in enumerate(COMPARED):
                session.report(done / len(COMPARED), f"running the method {method}")
                for row in _runs(session, method, survey):
                    runs.append(row)  # one by one, in case the study is stopped
    return session.conclude(
        "bits",
        eps=session.eps,
        recommendation=recommendation(runs),
        tables={"runs": tuple(runs)},
        _summary=summary(runs),
        _charts=(chart(runs),) if runs else (),
    )


def _runs(session: StudySession, method: str, survey: Survey) -> Iterator[Row]:
    """Runs to ever smaller errors, each on random bits of its own."""
    first = _FIRST_SIZE if method in _FIXED_PLANS else rounded(_FIRST_SHARE * survey.spread)
    if session.eps and method not in _FIXED_PLANS:
        first = next(e for e in (session.eps * 2**n for n in count(2)) if e >= first)
    budget = _STEPS[method] * session.effort * (_FOR_AN_EPS if session.eps else 1)
    for number in range(_MOST_RUNS):
        eps, seed = first / 2**number, (session.seed + number) % 2**128
        name = f"The run of the method {method} to eps = {eps:g}"
        patience = session.patience()
        try:
            cost = measure(
                session.problem,
                method,
                eps=eps,
                seed=seed,
                threads=session.threads,
                max_time=patience,
            )
        except InputError as error:
            session.warnings.append(f"{name} failed: {error}")
            return
        result = cost.result
        session.workers.check()
        planned = method in _FIXED_PLANS and result.seconds < (patience or math.inf)
        if not (planned or session.accepts(result, name)):
            return
        steps = sum(
            (n.cpu_samples + n.device_samples) * survey.grid.steps(n.level) for n in result.levels
        )
        yield {
            "method": method,
            "eps": eps,
            "run_seed": seed,
            "estimate": result.estimate,
            "rmse": result.rmse,
            "random_bits": cost.random_bits,
            "generator_calls": cost.generator_calls,
            "steps": steps,
        }
        if session.eps and result.rmse <= session.eps:
            return
        if steps * max(len(session.problem.model.noises), 1) >= budget and number:
            break
    if session.eps:
        session.warnings.append(
            f"The method {method} was stopped at an error of {result.rmse:.2g}, short of eps. A "
            "larger --effort takes it further."
        )

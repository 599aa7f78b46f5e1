"""From the last decision of a run to its result."""

import math
from collections.abc import Sequence

from bitwalk.estimators.adaptive import Decision
from bitwalk.estimators.diagnosis import warnings_about
from bitwalk.estimators.evidence import Rung
from bitwalk.estimators.ledger import Ledger
from bitwalk.estimators.result import Estimate, Level
from bitwalk.estimators.terms import Route


def report(
    decision: Decision, ledger: Ledger, *, seed: int, seconds: float, warnings: Sequence[str]
) -> Estimate:
    ladder = decision.ladder
    assert ladder is not None
    return Estimate(
        estimate=ladder.estimate,
        rmse=ladder.rmse,
        std_error=math.sqrt(ladder.variance),
        bias=ladder.bias,
        eps=decision.eps,
        converged=decision.converged,
        seed=seed,
        seconds=seconds,
        warnings=(*warnings, *decision.reasons, *warnings_about(ladder, decision.eps)),
        random_bits=ledger.random_bits,
        scheme=ladder.stairs.scheme.name,
        levels=tuple(_level(rung, route) for rung, route in ladder.steps),
    )


def _level(rung: Rung, route: Route) -> Level:
    return Level(
        level=rung.level,
        route=route.kind,
        precision=route.offer.precision if route.offer else "",
        device_samples=sum(term.count for term in route.terms if term.cheap),
        cpu_samples=sum(term.count for term in route.terms if not term.cheap),
        mean=route.mean,
        variance=rung.plain.variance,
        std_error=math.sqrt(route.squared_error),
    )

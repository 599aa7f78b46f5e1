"""A scheme's levels as Giles's test reads them ("Multilevel Monte Carlo methods", section 3)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bitwalk.estimators.evidence import FEW_EVENTS
from bitwalk.estimators.terms import events
from bitwalk.studies.charts import Row
from bitwalk.studies.levels import Levels, mean_error, variance_error

HIGH_KURTOSIS, TELESCOPING_LIMIT = 100, 4
_CLEAR = 3  # standard errors by which a mean must stand out to be fitted
_FITTED_LEVELS = 5
_ROUNDING = 1e-12  # of the output's size


class Diagnosis(NamedTuple):
    rows: list[Row]  # by level
    rates: Row
    warnings: list[str]


def diagnose(levels: Levels, eps: float | None) -> Diagnosis:
    rows = list(_level_rows(levels))
    coarsest = levels.ladder(eps).rungs[0].level if eps else levels.first
    # The rates are those of fine steps, which unstable levels would spoil.
    usable = [row for row in rows if row["level"] > coarsest]
    noise = _ROUNDING * (abs(levels.outputs.mean) + levels.spread)
    clear = [row for row in usable if abs(row["mean"]) > max(_CLEAR * row["mean_error"], noise)]
    varied = [
        row
        for row in usable
        if row["variance"] > noise**2 and row["paths"] >= FEW_EVENTS * row["kurtosis"]
    ]
    rates = {
        "scheme": levels.scheme.name,
        "coarsest_level": coarsest,
        **decay_rate("alpha", clear, "mean"),
        **decay_rate("beta", varied, "variance"),
        "gamma": math.log2(rows[-1]["cost"] / rows[-2]["cost"]),
        "kurtosis": max(row["kurtosis"] * (row["variance"] > noise**2) for row in usable),
        "telescoping": max(abs(row["telescoping"]) for row in usable),
    }
    return Diagnosis(rows, rates, list(_warnings(levels, rates)))


def _level_rows(levels: Levels) -> Iterator[Row]:
    # With RI6, successive finest levels differ by more than one level's mean.
    numbers, means, errors = levels.stairs.level_means()
    differences = dict(zip(numbers, zip(means, errors, strict=True), strict=True))
    for level in range(levels.first, levels.top + 1):
        rung = levels.finest.coupled.get(level) if level > levels.first else None
        fine = rung.fine if rung else levels.finest.single[level].exact
        sample = rung.exact if rung else None
        mean, error = differences.get(level, (math.nan, math.nan))
        yield {
            "scheme": levels.scheme.name,
            "level": level,
            "paths": fine.count,
            "cost": levels.cost(levels.scheme.name, level, rung is not None) / 1e9,
            "output_mean": fine.mean,
            "output_variance": fine.variance,
            "mean": mean,
            "mean_error": error,
            "variance": sample.variance if sample else math.nan,
            "variance_error": variance_error(sample) if sample else math.nan,
            "kurtosis": sample.kurtosis if sample else math.nan,
            "telescoping": _telescoping(levels, level) if rung else math.nan,
        }


def _telescoping(levels: Levels, level: int) -> float:
    """A level's coarse mean less the mean of separate paths one level down, in standard errors."""
    rung, below = levels.finest.coupled[level], levels.base.single[level - 1].exact
    if not all(events(seen) >= FEW_EVENTS or not levels.spread for seen in (rung.fine, below)):
        return 0.0  # too few events for a standard error
    gap = rung.fine.mean - rung.exact.mean - below.mean
    error = math.hypot(mean_error(rung.fine) + mean_error(rung.exact), mean_error(below))
    return gap / (error + _ROUNDING * (abs(below.mean) + abs(rung.fine.mean))) if gap else 0.0


def decay_rate(name: str, rows: Sequence[Row], column: str) -> dict[str, float]:
    """The r with which |column| falls like 2^(−r·level) on the finest rows, and its error.

    The error allows for the sampling errors and for the points' scatter about the line.
    """
    rows = rows[-_FITTED_LEVELS:]
    if len(rows) < 2:
        return {name: math.nan, f"{name}_error": math.nan}
    x = np.array([row["level"] for row in rows], dtype=float)
    sizes, errors = np.array([(abs(row[column]), row[f"{column}_error"]) for row in rows]).T
    y, x = np.log2(sizes), x - x.mean()
    weights = x / (x @ x)
    slope = weights @ y
    scatter = np.sum((y - y.mean() - slope * x) ** 2) / max(len(x) - 2, 1) / (x @ x)
    sampling = np.sum((weights * errors / sizes / math.log(2)) ** 2)
    return {name: float(-slope), f"{name}_error": math.sqrt(max(scatter, sampling))}


def _warnings(levels: Levels, rates: Row) -> Iterator[str]:
    name = levels.scheme.name
    if levels.first:
        yield f"Under {name}, paths break below level {levels.first}, so the study starts there."
    if rates["telescoping"] > TELESCOPING_LIMIT:
        yield (
            f"Under {name}, the telescoping check fails by {rates['telescoping']:.2g} standard "
            "errors. If the output is not heavy-tailed, please report this as a bug."
        )
    if levels.stairs.stagnant:
        yield f"Under {name}, the level means have stopped falling, so the bias is unknown."

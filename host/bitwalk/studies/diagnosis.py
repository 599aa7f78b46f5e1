"""A scheme's levels as Giles's test reads them ("Multilevel Monte Carlo methods", section 3)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bitwalk.multilevel.tuning import FEW_EVENTS
from bitwalk.studies.charts import Row
from bitwalk.studies.survey import Survey, SurveyedLevel, mean_error, variance_error

HIGH_KURTOSIS, TELESCOPING_LIMIT = 100, 4
_CLEAR = 3  # standard errors by which a mean must stand out to be fitted
_FITTED_LEVELS = 5
_ROUNDING = 1e-12  # of the output's size


class Diagnosis(NamedTuple):
    rows: list[Row]  # by level
    rates: Row
    warnings: list[str]


def diagnose(survey: Survey, eps: float | None) -> Diagnosis:
    rows = list(_level_rows(survey))
    coarsest = survey.hierarchy(eps)[0].level if eps else survey.first
    # The rates are those of fine steps, which unstable levels would spoil.
    usable = [row for row in rows if row["level"] > coarsest]
    noise = _ROUNDING * (abs(survey.outputs.mean) + survey.spread)
    clear = [row for row in usable if abs(row["mean"]) > max(_CLEAR * row["mean_error"], noise)]
    varied = [
        row
        for row in usable
        if row["variance"] > noise**2 and row["paths"] >= FEW_EVENTS * row["kurtosis"]
    ]
    rates = {
        "scheme": survey.scheme.name,
        "coarsest_level": coarsest,
        **decay_rate("alpha", clear, "mean"),
        **decay_rate("beta", varied, "variance"),
        "gamma": math.log2(rows[-1]["cost"] / rows[-2]["cost"]),
        "kurtosis": max(row["kurtosis"] if row["variance"] > noise**2 else 0.0 for row in usable),
        "telescoping": max(abs(row["telescoping"]) for row in rows[1:]),
    }
    return Diagnosis(rows, rates, list(_warnings(survey, rates)))


def _level_rows(survey: Survey) -> Iterator[Row]:
    # With RI6, successive finest levels differ by more than one level's mean.
    differences, name = survey.levels.differences, survey.scheme.name
    if survey.levels.is_exact:  # then they are mere rounding, which would dwarf the charts
        differences = {}
    for level in range(survey.first, survey.top + 1):
        each = survey.level(name, level, level > survey.first)
        fine, sample = each.fine, each.exact if each.coupled and differences else None
        mean, error = (float(x[0]) for x in differences.get(level, ([math.nan], [math.nan])))
        yield {
            "scheme": survey.scheme.name,
            "level": level,
            "paths": fine.count,
            "cost": each.cost / 1e9,
            "output_mean": fine.mean,
            "output_variance": fine.variance,
            "mean": mean,
            "mean_error": error,
            "variance": sample.variance if sample else math.nan,
            "variance_error": variance_error(sample) if sample else math.nan,
            "kurtosis": sample.kurtosis if sample else math.nan,
            "telescoping": _telescoping(survey, each) if each.coupled else math.nan,
        }


def _telescoping(survey: Survey, each: SurveyedLevel) -> float:
    """A level's coarse mean less the mean of separate paths one level down, in standard errors."""
    below = survey.level(survey.scheme.base, each.level - 1, False).exact
    if survey.spread and min(each.fine.effective_count, below.effective_count) < FEW_EVENTS:
        return 0.0  # too few events for a standard error
    gap = each.fine.mean - each.exact.mean - below.mean
    error = math.hypot(mean_error(each.fine) + mean_error(each.exact), mean_error(below))
    return gap / (error + _ROUNDING * (abs(below.mean) + abs(each.fine.mean))) if gap else 0.0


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


def _warnings(survey: Survey, rates: Row) -> Iterator[str]:
    name = survey.scheme.name
    if survey.first:
        yield f"Under {name}, paths break below level {survey.first}, so the study starts there."
    if rates["telescoping"] > TELESCOPING_LIMIT:
        yield (
            f"Under {name}, the telescoping check fails by {rates['telescoping']:.2g} standard "
            "errors. If the output is not heavy-tailed, please report this as a bug."
        )
    if survey.levels.stagnant[0]:
        yield f"Under {name}, the level means have stopped falling, so the bias is unknown."

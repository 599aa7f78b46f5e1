"""What a study of random bits has found, as a short table, in words and as a figure."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bitwalk.studies.charts import Chart, Panel, Row, Series, grouped
from bitwalk.studies.study import Summary
from bitwalk.studies.words import factor, with_error

_LAST_RUNS = 3  # the earlier ones are mostly pilots
_LEAST_SLOPE = 2.0  # no Monte Carlo method does better in the end


class _Need(NamedTuple):
    """The bits that a method needs for some error."""

    bits: float
    extrapolated: bool


def common_error(runs: Sequence[Row]) -> float:
    """The middle one of the methods' smallest errors, which keeps extrapolations short."""
    best = sorted(min(run["rmse"] for run in own) for own in grouped(runs, "method").values())
    return best[len(best) // 2]


def bits_for(error: float, runs: Sequence[Row]) -> _Need:
    """Along straight lines between one method's runs, on logarithmic axes."""
    runs = sorted(runs, key=lambda run: -run["rmse"])
    x, y = np.log([(1 / run["rmse"], run["random_bits"]) for run in runs]).T
    at = math.log(1 / error)
    if at <= x[-1] + 1e-9:
        return _Need(math.exp(np.interp(at, x, y)), bool(at < x[0] - 1e-9))
    x, y = x[-_LAST_RUNS:], y[-_LAST_RUNS:]
    slope = (y[-1] - y[0]) / (x[-1] - x[0]) if x[-1] > x[0] else _LEAST_SLOPE
    return _Need(math.exp(y[-1] + max(slope, _LEAST_SLOPE) * (at - x[-1])), True)


def _needs(runs: Sequence[Row]) -> tuple[float, dict[str, _Need]]:
    usable = [run for run in runs if run["rmse"] > 0 and run["random_bits"]]
    if not usable:
        return math.nan, {}
    error = common_error(usable)
    return error, {name: bits_for(error, own) for name, own in grouped(usable, "method").items()}


def summary(runs: Sequence[Row]) -> Summary:
    error, needs = _needs(runs)
    last = {run["method"]: run for run in runs}
    rows = tuple(
        (
            method,
            with_error(last[method]["estimate"], last[method]["rmse"]),
            f"{last[method]['random_bits']:.1e}",
            f"{last[method]['generator_calls']:.1e}",
            f"{'~' * need.extrapolated}{need.bits:.1e}",
        )
        for method, need in needs.items()
    )
    headings = ("method", "last estimate", "its bits", "generator calls", f"bits for ± {error:.2g}")
    note = (
        "All methods take Euler's steps, and pilots count. ± is the run's own root-mean-square "
        "error. A generator call gives 64 bits to the classical method and one to the others. "
        "~ marks a figure beyond the method's runs."
    )
    return Summary(headings, rows, 1, note)


def recommendation(runs: Sequence[Row]) -> str:
    error, needs = _needs(runs)
    if not needs:
        return "No run reached its eps, so the methods cannot be ranked. See the warnings."
    best, *others = sorted(needs, key=lambda method: needs[method].bits)
    least = needs[best].bits
    rivals = ", ".join(f"{method} {factor(needs[method].bits / least)}" for method in others)
    first = (
        f"For an error of {error:.2g}, the method {best} needs the fewest bits, about {least:.1e}"
    )
    lines = [f"{first}. Against that, the others need: {rivals}." if others else f"{first}."]
    for method, own in grouped(runs, "method").items():
        if (
            method in needs
            and needs[method].bits < 2 * own[0]["random_bits"] < own[-1]["random_bits"]
        ):
            lines.append(f"At that error, {method} spends most of its bits on pilots.")
    if best in ("classical", "nested"):
        lines.append("So keep the default, --method nested, which is also built for speed.")
    else:
        lines.append(
            f"Use --method {best} where random bits are scarce, as from a physical source. Where "
            "time counts, keep the default, --method nested."
        )
    return "\n".join(lines)


def chart(runs: Sequence[Row]) -> Chart:
    def panel(column: str, label: str) -> Panel:
        groups = grouped(runs, "method").items()
        series = (Series.of(method, own, column, "rmse") for method, own in groups)
        return Panel(label, "root-mean-square error", tuple(series), "xy")

    return Chart(
        "error",
        "Error against randomness",
        "Each point is one run, with the error that the run itself estimates from its variance and "
        "bias. On the right the classical method pays one call for each normal number, as in "
        "Mayer's chapter V; on the left it pays for the number's 64 bits. The adaptive methods "
        "start with pilots, which set a floor to their bits.",
        (panel("random_bits", "random bits"), panel("generator_calls", "generator calls")),
    )

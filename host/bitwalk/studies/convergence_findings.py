"""What a convergence study has found, as a short table and in words."""

import math
from collections.abc import Iterator, Mapping, Sequence

from bitwalk.studies.charts import Row
from bitwalk.studies.diagnosis import HIGH_KURTOSIS
from bitwalk.studies.study import Summary
from bitwalk.studies.words import duration, factor, with_error

Tables = Mapping[str, Sequence[Row]]

_SAME_RATE = 0.2
_NOTE = (
    "From one level to the next, the mean falls by 2^alpha, the variance by 2^beta, and the cost "
    "rises by 2^gamma; '-' stands for a rate that too few levels show. Kurtosis and telescoping "
    "(in standard errors) are those of the worst level. Costs are nominal times of one core."
)


def _last_runs(tables: Tables) -> dict[str, Row]:
    """Each scheme's run to the smallest eps that any has reached."""
    least = min((run["eps"] for run in tables["runs"]), default=None)
    return {run["scheme"]: run for run in tables["runs"] if run["eps"] == least}


def summary(tables: Tables) -> Summary:
    last = _last_runs(tables)

    def cells(rates: Row) -> tuple[str, ...]:
        outcome = ("-",) * 4
        if run := last.get(rates["scheme"]):
            outcome = (
                f"{run['coarsest_level']}-{run['finest_level']}",
                with_error(run["estimate"], run["rmse"]),
                duration(1e9 * run["cost"]),
                duration(1e9 * run["plain_cost"]),
            )
        return (
            rates["scheme"],
            *(with_error(rates[r], max(rates[f"{r}_error"], 0.01)) for r in ("alpha", "beta")),
            f"{rates['gamma']:.2f}",
            f"{rates['kurtosis']:.0f}" if rates["kurtosis"] else "-",
            f"{rates['telescoping']:.1f}",
            *outcome,
        )

    of_levels = ("scheme", "alpha", "beta", "gamma", "kurtosis", "telescoping")
    of_runs = ("levels", "estimate", "cost", "plain MC")
    return Summary(of_levels + of_runs, tuple(map(cells, tables["rates"])), 1, _NOTE)


def recommendation(tables: Tables, unvaried: str) -> str:
    """`unvaried` says why, if the output has no spread."""
    if unvaried:
        return f"{unvaried} Only the means by level say anything; `bitwalk run` handles this case."
    if not (last := _last_runs(tables)):
        return "No run reached its eps, so the schemes cannot be ranked. See the warnings."
    best, *others = sorted(last.values(), key=lambda run: (not _is_exact(run), run["cost"]))
    rates = next(rates for rates in tables["rates"] if rates["scheme"] == best["scheme"])
    rivals = "".join(
        f"; {r['scheme']} takes {factor(r['cost'] / best['cost'])} that" for r in others
    )
    lines = [
        f"Use --scheme {best['scheme']}. At eps = {best['eps']:g} it takes "
        f"{duration(1e9 * best['cost'])} in double precision{rivals}. Plain Monte Carlo with the "
        f"same scheme and error would take {factor(best['plain_cost'] / best['cost'])} as long.",
        *_outlook(rates),
    ]
    if _is_exact(best):
        lines.append(
            "Its steps are exact, so one level is enough. It also gains most from Sobol points, "
            "which this study leaves out."
        )
    return "\n".join(lines)


def _is_exact(run: Row) -> bool:
    return bool(run["finest_level"] == run["coarsest_level"])


def _outlook(rates: Row) -> Iterator[str]:
    """By the complexity theorem of Giles."""
    alpha, excess = rates["alpha"], rates["gamma"] - rates["beta"]
    if rates["scheme"] == "ri6":
        yield "RI6 runs on the finest level only, and saves levels; the others take Euler's steps."
    elif excess < -_SAME_RATE:
        yield "The variance falls faster than the cost rises, so half the error takes 4× as long."
    elif excess <= _SAME_RATE:
        yield (
            "The variance falls as fast as the cost rises, so all levels cost alike, and the time "
            "grows like (log eps)² / eps²."
        )
    elif math.isfinite(excess) and alpha > 0:
        yield (
            "The variance falls more slowly than the cost rises, so the finest levels cost most, "
            f"and the time grows like eps^-{2 + excess / alpha:.1f}."
        )
    if rates["coarsest_level"]:
        yield f"The levels below {rates['coarsest_level']} are too coarse to help."
    if rates["kurtosis"] > HIGH_KURTOSIS:
        yield (
            f"With a kurtosis of {rates['kurtosis']:.0f}, a few paths make most of some level's "
            "variance, and beta is uncertain. A larger --effort settles it."
        )

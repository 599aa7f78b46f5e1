"""Results as tables: one for people to read, and one for programs."""

from collections.abc import Sequence

from bitwalk.results.result import Z95, Result, derivative_text, meaningful, on_one_line

_COLUMNS = ("sensitivity", "estimate", "rmse", "lower", "upper", "converged")


def records(results: Sequence[Result]) -> tuple[list[str], list[list[object]]]:
    """The headings, and a row for each result. A swept name never hides one of our own."""
    swept = [f"{x} (swept)" if x in ("output", *_COLUMNS) else x for x in results[0].values]
    rows: list[list[object]] = [
        [
            *(x.output, *x.values.values(), ",".join(x.sensitivity)),
            *(x.estimate, x.rmse, *x.interval, x.converged),
        ]
        for x in results
    ]
    return ["output", *swept, *_COLUMNS], rows


def overview(results: Sequence[Result]) -> tuple[list[list[str]], list[int]]:
    """The cells under their headings, and the columns that hold text.

    A sweep has a row for each value and a column for each sensitivity. Else each has a row.
    """
    named = len({result.output for result in results}) > 1
    swept, first = list(results[0].values), results[0].output
    kinds = list(dict.fromkeys(result.sensitivity for result in results))
    width = len(kinds) if swept else 1

    def kind(names: Sequence[str]) -> str:
        return derivative_text(names) or ("value" if named else f"E[{on_one_line(first)}]")

    rows = [["output"] * named + (swept or ["result"])]
    rows[0] += map(kind, kinds) if swept else ["estimate"]
    columns = [_aligned(results[n::width]) for n in range(width)]
    for result, *cells in zip(results[::width], *columns, strict=True):
        place = [f"{value:.12g}" for value in result.values.values()] or [kind(result.sensitivity)]
        rows.append([on_one_line(result.output)] * named + place + cells)
    return rows, list(range(named + (not swept)))


def _aligned(results: Sequence[Result]) -> list[str]:
    """Each estimate with its margin, padded so that the signs between them line up."""
    margins = [meaningful(Z95 * x.rmse, x.rmse) + " ?" * (not x.converged) for x in results]
    width = max(map(len, margins))
    return [
        f"{meaningful(result.estimate, result.rmse)} ± {margin:<{width}}"
        for result, margin in zip(results, margins, strict=True)
    ]


def legend(results: Sequence[Result]) -> str:
    doubt = " A result with ? has not converged, and its error may be larger."
    return "± gives the 95% interval." + doubt * (not all(x.converged for x in results))

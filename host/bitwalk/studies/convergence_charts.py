"""The figures of a convergence study."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from bitwalk.studies.charts import Chart, Panel, Row, Series, grouped
from bitwalk.studies.convergence_findings import Tables


def charts_of(tables: Tables) -> Iterator[Chart]:
    # On unstable levels the numbers are so large that they would flatten all the rest.
    start = {rates["scheme"]: rates["coarsest_level"] for rates in tables["rates"]}
    yield _levels([row for row in tables["levels"] if row["level"] >= start[row["scheme"]]])
    if tables["runs"]:
        yield _costs(tables["runs"], tables["samples"])


def _against(rows: Sequence[Row], x: str, solid: str, dashed: str, name: str) -> tuple[Series, ...]:
    """For each scheme, one column as a line and another dashed in the same colour."""
    return tuple(
        series
        for colour, (scheme, some) in enumerate(grouped(rows, "scheme").items())
        for series in (
            Series.of(scheme, some, x, solid, colour=colour),
            Series.of(f"{scheme}, {name}", some, x, dashed, colour=colour, style="dashed"),
        )
    )


def _levels(rows: Sequence[Row]) -> Chart:
    rows = [{**r, "mean": abs(r["mean"]), "output_mean": abs(r["output_mean"])} for r in rows]

    def by_scheme(column: str) -> tuple[Series, ...]:
        groups = grouped(rows, "scheme").items()
        return tuple(Series.of(scheme, some, "level", column) for scheme, some in groups)

    variances = _against(rows, "level", "variance", "output_variance", "output")
    means = _against(rows, "level", "mean", "output_mean", "output")
    gaps = tuple(replace(series, style="points") for series in by_scheme("telescoping"))
    return Chart(
        "levels",
        "Survey",
        "Solid lines are the difference between a fine path and its coarse one, dashed lines the "
        "output itself; bars are one standard error. A level's coarse paths must have the mean of "
        "the level below, so the telescoping gap should stay within about 3. For ri6, the mean is "
        "that between its results on successive levels, and the variance that of RI6 less Euler.",
        (
            Panel("level", "variance", variances),
            Panel("level", "|mean|", means),
            Panel("level", "kurtosis of the difference", by_scheme("kurtosis")),
            Panel("level", "telescoping gap (standard errors)", gaps, ""),
        ),
    )


def _costs(runs: Sequence[Row], samples: Sequence[Row]) -> Chart:
    def by_eps(scheme: str, rows: Sequence[Row]) -> Panel:
        groups = grouped(rows, "eps").items()
        series = (Series.of(f"eps = {eps:g}", some, "level", "samples") for eps, some in groups)
        return Panel("level", "samples", tuple(series), title=scheme)

    costs = _against(runs, "eps", "eps2_cost", "eps2_plain_cost", "plain Monte Carlo")
    return Chart(
        "costs",
        "Cost and samples",
        "Runs in double precision. A flat line means a cost proportional to 1 / eps². Plain Monte "
        "Carlo is worked out for the same error, on the best single level. Very short runs take "
        "more samples than their eps needs, which lifts the right end of the curves.",
        (
            Panel("eps", "eps² × cost (nominal seconds)", costs, "xy"),
            *(by_eps(scheme, rows) for scheme, rows in grouped(samples, "scheme").items()),
        ),
    )

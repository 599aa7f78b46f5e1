"""A law as a plot in the terminal, a figure, or a table."""

from pathlib import Path

import numpy as np

from bitwalk import exports
from bitwalk.distributions.result import Law

_ROWS, _COLUMNS = 14, 64
_HEIGHTS = "_.-'"  # within a line of text


def sketch(law: Law) -> str:
    """The curve in plain ASCII, so that it survives any terminal and any log."""
    low, high = law.interval
    values = law(np.linspace(low, high, _COLUMNS))
    bottom = min(values.min(), 0.0)
    top = 1.0 if law.kind == "cdf" and not law.weighted else max(values.max(), bottom + law.eps)
    steps = _ROWS * len(_HEIGHTS) - 1
    rows = [[" "] * _COLUMNS for _ in range(_ROWS)]
    for column, value in enumerate(values):
        row, within = divmod(round((value - bottom) / (top - bottom) * steps), len(_HEIGHTS))
        rows[row][column] = _HEIGHTS[within]
    labels = {0: f"{bottom:.3g}", _ROWS - 1: f"{top:.3g}"}
    lines = [f"{labels.get(n, ''):>9} |{''.join(row)}".rstrip() for n, row in enumerate(rows)]
    ticks = (
        f"{low:<{_COLUMNS // 4}.6g}{(low + high) / 2:^{_COLUMNS // 2}.6g}{high:>{_COLUMNS // 4}.6g}"
    )
    return "\n".join([*reversed(lines), f"{'':9} +{'-' * _COLUMNS}", f"{'':11}{ticks}"])


def write_csv(law: Law, path: Path) -> None:
    rows = np.column_stack([law.points, law.values, *law.band]).tolist()
    exports.write_file(path, exports.csv_text(["point", law.kind, "lower", "upper"], rows).encode())


def write_figure(law: Law, path: Path, name: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    axes.fill_between(law.points, *law.band, alpha=0.3, linewidth=0, label="95% band")
    axes.plot(
        law.points, law.values, label="estimate" if law.converged else "estimate, eps not reached"
    )
    for place, mass in law.atoms:
        axes.axvline(place, color="grey", linestyle=":", linewidth=1)
        if len(law.atoms) <= 4:
            axes.annotate(f" atom of {mass:.3g}", (place, 0.03), xycoords=("data", "axes fraction"))
    axes.set(xlabel="output", ylabel=law.title)
    axes.set_title(name, parse_math=False)
    axes.grid(alpha=0.3)
    axes.legend()
    exports.write_figure(figure, path)

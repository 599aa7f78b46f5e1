"""Charts as matplotlib figures. No text is ever read as TeX."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from bitwalk.exports import COLOURS, figure_bytes, house_style
from bitwalk.studies.charts import Chart, Panel, Series

_MARKERS = "os^Dv<>"  # which serve in print
_LOOKS: dict[str, dict[str, Any]] = {
    "line": {},
    "dashed": {"linestyle": "--", "markerfacecolor": "white"},
    "points": {"linestyle": "none", "markerfacecolor": "white"},
    "star": {"linestyle": "none", "marker": "*", "markersize": 14, "zorder": 3},
}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PANEL_INCHES, _ROW_INCHES, _LEGEND_INCHES = (4.2, 3.7), 0.2, 0.4
_LONGEST_TEXT = 56


def draw(chart: Chart, subject: str) -> Figure:
    """The chart, under a title that names its subject."""
    columns = min(chart.columns, len(chart.panels))
    rows = math.ceil(len(chart.panels) / columns)
    width, height = _PANEL_INCHES
    if names := _names(chart.panels[0]):
        width, height = 2 * width, 1.7 + _ROW_INCHES * len(names)
    with house_style():
        figure = Figure(figsize=(max(width * columns, 6), height * rows), layout="constrained")
        figure.suptitle(f"{chart.title}: {_shortened(subject)}", fontsize=11)
        for number, panel in enumerate(chart.panels, 1):
            _draw_panel(figure.add_subplot(rows, columns, number), panel)
    return figure


def render(chart: Chart, subject: str, formats: Sequence[str]) -> dict[str, bytes]:
    """The chart's file in each format; the same chart always gives the same bytes."""
    figure, files = draw(chart, subject), {}
    for name in formats:
        files[name] = figure_bytes(figure, name, dpi=130)
        figure.set_layout_engine("none")  # once is enough, and it takes most of the time
    return files


def _names(panel: Panel) -> list[str]:
    """The labels of the rows, in a panel whose y is a name."""
    return list(dict.fromkeys(y for series in panel.series for y in series.y if isinstance(y, str)))


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"


def _draw_panel(axes: Axes, panel: Panel) -> None:
    names = _names(panel)
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label, title=panel.title)
    drawn = [_draw_series(axes, panel, number, names) for number in range(len(panel.series))]
    if not any(drawn):
        axes.set(xticks=[], yticks=[])
        axes.text(0.5, 0.5, "all zero or undefined", ha="center", transform=axes.transAxes)
        return
    if "x" in panel.log:
        axes.set_xscale("log")
        _label_decades(axes.xaxis)
    elif all(isinstance(x, int) for series in panel.series for x in series.x):
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    if "y" in panel.log:
        axes.set_yscale("log")
        _label_decades(axes.yaxis)
    if names:
        axes.set_yticks(range(len(names)), [_shortened(name) for name in names], parse_math=False)
        axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(alpha=0.25)
    # Below the axis's label, where it hides no point.
    below = ScaledTranslation(0, -_LEGEND_INCHES, axes.figure.dpi_scale_trans)
    longest = max(len(series.label) for series in panel.series)
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=axes.transAxes + below,
        ncols=3 if longest <= 14 else 2,
        frameon=False,
        columnspacing=1.2,
    )


def _draw_series(axes: Axes, panel: Panel, number: int, names: list[str]) -> bool:
    series = panel.series[number]
    if not (points := list(_visible(series, panel.log, names))):
        return False
    x, y, errors = zip(*points, strict=True)
    place = (number if series.colour is None else series.colour) % len(COLOURS)
    looks: dict[str, Any] = {"marker": _MARKERS[place], "markersize": 4.5} | _LOOKS[series.style]
    axes.plot(x, y, label=series.label, color=COLOURS[place], linewidth=1.3, **looks)
    if any(errors):
        # A bar that reaches 0 would run off a logarithmic axis.
        floors = [value / 10 if "y" in panel.log else -math.inf for value in y]
        lows = [max(v - error, floor) for v, error, floor in zip(y, errors, floors, strict=True)]
        highs = [value + error for value, error in zip(y, errors, strict=True)]
        axes.vlines(x, lows, highs, color=COLOURS[place], linewidth=1)
    return True


def _visible(series: Series, log: str, names: list[str]) -> Iterator[tuple[float, float, float]]:
    def shows(value: float | None, axis: str) -> bool:
        return value is not None and math.isfinite(value) and (value > 0 or axis not in log)

    errors = series.errors or (0.0,) * len(series.x)
    for x, y, error in zip(series.x, series.y, errors, strict=True):
        height = names.index(y) if names else y
        if shows(x, "x") and shows(height, "y"):
            yield x, height, error or 0.0


def _label_decades(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    if high < 300 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    if high < 6 * low:
        axis.set_major_locator(ticker.MaxNLocator(5))
    axis.set_major_formatter(
        ticker.FuncFormatter(lambda x, _: _power(x, plain=low > 5e-4 and high < 1e5))
    )
    axis.set_minor_locator(ticker.NullLocator())


def _power(value: float, *, plain: bool) -> str:
    """As 5×10⁻⁴, in characters of the font."""
    if plain or value <= 0:
        return f"{value:g}"
    digits, exponent = f"{value:.3e}".split("e")
    factor = "" if float(digits) == 1 else f"{float(digits):g}×"
    return f"{factor}10{str(int(exponent)).translate(_RAISED)}"

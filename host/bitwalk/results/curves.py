"""Results as a figure: a panel for each sensitivity, with curves over the sweep."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bitwalk.exports import COLOURS, house_style
from bitwalk.results.result import Result, derivative_text, on_one_line, values_text

_PANEL_INCHES, _MOST_COLUMNS = (4.6, 3.2), 3
_MOST_LABELS = 12  # in a legend; of more curves, every so many is named


def draw_results(results: Sequence[Result], title: str) -> Figure:
    kinds = list(dict.fromkeys(result.sensitivity for result in results))
    columns = 2 if len(kinds) == 4 else min(len(kinds), _MOST_COLUMNS)
    rows, (width, height) = math.ceil(len(kinds) / columns), _PANEL_INCHES
    with house_style():
        figure = Figure((max(width * columns, 6.4), max(height * rows, 4)), layout="constrained")
        for number, kind in enumerate(kinds, 1):
            axes = figure.add_subplot(rows, columns, number)
            own = [result for result in results if result.sensitivity == kind]
            (_draw_curves if own[0].values else _draw_points)(axes, own)
            axes.set_ylabel(derivative_text(kind) or "expectation")
            axes.grid(alpha=0.25)
        handles, labels = figure.axes[0].get_legend_handles_labels()
        if handles:
            every = math.ceil(len(handles) / _MOST_LABELS)
            figure.legend(
                handles[::every], labels[::every], loc="outside right upper", frameon=False
            )
        figure.suptitle(f"{on_one_line(title)}{', ' * bool(title)}95% intervals", fontsize=11)
    return figure


def _draw_curves(axes: Axes, results: Sequence[Result]) -> None:
    """The name with the most values runs along the axis, and the others tell the curves apart."""
    along = max(results[0].values, key=lambda name: len({x.values[name] for x in results}))
    named, curves = len({x.output for x in results}) > 1, dict[str, list[Result]]()
    for result in sorted(results, key=lambda x: x.values[along]):
        others = values_text({name: x for name, x in result.values.items() if name != along})
        label = ", ".join(filter(None, [on_one_line(result.output) * named, others]))
        curves.setdefault(label, []).append(result)
    shades = colormaps["viridis"](np.linspace(0, 0.9, len(curves)))
    colours = COLOURS if len(curves) <= len(COLOURS) else shades
    for (label, own), colour in zip(curves.items(), colours, strict=False):
        x, y, low, high = np.transpose([(r.values[along], r.estimate, *r.interval) for r in own])
        axes.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)
        # matplotlib hides a label that begins with an underscore.
        axes.plot(x, y, ".-", color=colour, markersize=4, label=label and f" {label}")
        doubtful = [not each.converged for each in own]
        axes.plot(x[doubtful], y[doubtful], "x", color=colour)
    axes.set_xlabel(along)


def _draw_points(axes: Axes, results: Sequence[Result]) -> None:
    for place, result in enumerate(results):
        margin, marker = result.estimate - result.interval[0], "o" if result.converged else "x"
        axes.errorbar(place, result.estimate, margin, fmt=marker, color=COLOURS[0], capsize=4)
    names = [on_one_line(result.output) for result in results]
    axes.set_xticks(range(len(names)), names, rotation=90 * (len(names) > 4), parse_math=False)
    axes.set_xlim(-0.5, len(names) - 0.5)

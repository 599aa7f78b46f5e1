"""What `bitwalk.paths` returns."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bitwalk import exports
from bitwalk.results.result import on_one_line
from bitwalk.strict_json import strict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ByState = Mapping[str, np.ndarray]

_MOST_PANELS, _MOST_DRAWN = 12, 200  # states and paths in a figure
_PRINTED_TIMES = 5


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Paths:
    """Sample paths of a problem's states. `paths["S"]` is `paths.states["S"]`.

    Attributes:
        times: From 0 to T, with every date among them.
        states: By name, the values as `[path, time]`. On a date they are those after its events.
        mean, lower, upper: By name, the mean and the two quantiles of the band at each time.
        band: The share of all paths that lies between the two quantiles.
        count: The number of paths behind the mean and the band.
    """

    times: np.ndarray
    states: ByState
    mean: ByState
    lower: ByState
    upper: ByState
    band: float
    count: int
    seed: int
    warnings: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> np.ndarray:
        return self.states[name]

    def to_json(self) -> dict[str, Any]:
        """Plain data for strict JSON, with lists in place of the arrays."""
        arrays = {
            field: {name: x.tolist() for name, x in getattr(self, field).items()}
            for field in ("states", "mean", "lower", "upper")
        }
        return strict(vars(self) | arrays | {"times": self.times.tolist()})

    def to_frame(self) -> Any:
        """A pandas data frame with the columns of `to_csv`."""
        return exports.data_frame(*self._records())

    def to_csv(self, path: exports.FileName | None = None) -> str:
        """CSV with a line for each time. With `path`, the text is written there too.

        After t, a state S has the columns "S mean", "S lower", "S upper", "S 1", "S 2" and so on.
        """
        text = exports.csv_text(*self._records())
        if path is not None:
            exports.write_file(path, text.encode())
        return text

    def _records(self) -> tuple[list[str], list[list[float]]]:
        headings, columns = ["t"], [self.times]
        for name, paths in self.states.items():
            kinds = "mean", "lower", "upper", *range(1, len(paths) + 1)
            headings += (f"{name} {kind}" for kind in kinds)
            columns += [self.mean[name], self.lower[name], self.upper[name], *paths]
        return headings, np.transpose(columns).tolist()

    def plot(self, path: exports.FileName | None = None, *, title: str = "") -> Figure:
        """A panel for each of the first 12 states, with up to 200 paths, the mean and the band.

        With `path`, the matplotlib figure is saved there too, as png, svg or pdf.
        """
        from matplotlib.figure import Figure

        names, (blue, red, *_) = list(self.states)[:_MOST_PANELS], exports.COLOURS
        columns = math.ceil(len(names) / 4)
        rows = math.ceil(len(names) / columns)
        with exports.house_style():
            figure = Figure((2.4 + 4.6 * columns, 1.6 + 2.2 * rows), layout="constrained")
            for number, name in enumerate(names, 1):
                axes = figure.add_subplot(rows, columns, number, xlabel="t", ylabel=name)
                ends, drawn = (self.lower[name], self.upper[name]), self[name][:_MOST_DRAWN].T
                band = axes.fill_between(self.times, *ends, color=blue, alpha=0.18, linewidth=0)
                lines = axes.plot(self.times, drawn, color=blue, alpha=0.55, linewidth=0.6)
                (mean,) = axes.plot(self.times, self.mean[name], color=red, linewidth=1.8)
                axes.grid(alpha=0.25)
            labels = "paths", "mean", f"{100 * self.band:g}% of all paths"
            figure.legend(
                [lines[0], mean, band], labels, loc="outside lower center", ncols=3, frameon=False
            )
            figure.suptitle(on_one_line(title), fontsize=11)
        if path is not None:
            exports.write_figure(figure, path)
        return figure

    def _repr_png_(self) -> bytes:
        return exports.figure_bytes(self.plot(), "png", dpi=90)

    def __repr__(self) -> str:
        paths, times = next(iter(self.states.values())).shape
        return f"Paths({paths} paths of {', '.join(self.states)} at {times} times)"

    def __str__(self) -> str:
        tail = 50 * (1 - self.band)
        rows = [["state", "t", "mean", f"{tail:g}%", f"{100 - tail:g}%", "first path"]]
        wanted = np.linspace(0, self.times[-1], _PRINTED_TIMES)
        places = np.unique(np.abs(self.times - wanted[:, None]).argmin(axis=1))
        for name in self.states:
            columns = self.times, self.mean[name], self.lower[name], self.upper[name], self[name][0]
            rows += ([name, *(f"{column[n]:.4g}" for column in columns)] for n in places)
        how = f"mean and quantiles of {self.count:,} paths, {len(self.times) - 1:,} steps"
        return "\n".join([*exports.text_table(rows, left=[0]), f"{how}, seed {self.seed}"])

"""What `estimate` returns, and what it reports on the way."""

from __future__ import annotations

import base64
import html
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from bitwalk import exports
from bitwalk.results import tables
from bitwalk.results.result import Z95, Result, meaningful, short_name
from bitwalk.strict_json import strict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADINGS = ("level", "route", "device samples", "CPU samples", "mean", "variance", "std error")


@dataclass(frozen=True, kw_only=True)
class Level:
    """One row of the multilevel sum: the coarsest level's mean, or a finer level's difference."""

    level: int
    route: str = "plain"  # or "sobol", "nested" or "nested sobol"
    precision: str = ""  # the profile or the devices behind `device_samples`
    device_samples: int = 0
    cpu_samples: int = 0
    mean: float
    variance: float  # of one sample
    std_error: float
    weight: float = 1.0  # in `mean` and `std_error`: above 1 if it stands for all finer levels too


@dataclass(frozen=True, kw_only=True)
class Progress:
    """How far a run has come. The estimate is that of the first output, once there is one."""

    fraction: float
    estimate: float | None = None
    rmse: float | None = None
    warnings: tuple[str, ...] = ()  # those that cannot wait for the result


@dataclass(frozen=True, kw_only=True, repr=False)
class Estimate:
    """The expectations of a problem's outputs, and how they were found.

    `results` has an entry for each output, within that for each swept value, and within that for
    the value itself and each sensitivity. The other numbers, and the means and variances in
    `levels`, describe the first entry, except that `converged` holds for all.
    """

    estimate: float
    rmse: float  # from `std_error` and `bias`
    std_error: float
    bias: float  # the estimated size of the error from the finite step
    eps: float
    converged: bool
    seed: int
    seconds: float
    warnings: tuple[str, ...]
    random_bits: int | None  # of all paths, pilots included; None if a sampler does not tell
    scheme: str
    method: str = "nested"
    levels: tuple[Level, ...]
    results: tuple[Result, ...] = ()

    @classmethod
    def of(cls, results: Sequence[Result], **rest: Any) -> Estimate:
        """The estimate with these results. `rest` has the fields that they do not determine."""
        first = {name: getattr(results[0], name) for name in (*_SHARED_FIELDS, "rmse")}
        first["converged"] = all(result.converged for result in results)
        return cls(**first, results=tuple(results), **rest)

    @property
    def interval(self) -> tuple[float, float]:
        """Holds the true value with a probability of 95%, the bias allowed for."""
        return self.estimate - Z95 * self.rmse, self.estimate + Z95 * self.rmse

    def __float__(self) -> float:
        return self.estimate

    def to_json(self) -> dict[str, Any]:
        """Plain data for strict JSON; a number that is not finite becomes None."""
        results = [result.to_json() for result in self._shown()]
        return strict(asdict(self) | {"interval": self.interval, "results": results})

    def __repr__(self) -> str:
        more = f" and {len(self.results) - 1} more" * (len(self.results) > 1)
        return (
            f"Estimate({meaningful(self.estimate, self.rmse)}{more}, rmse={self.rmse:.2g}, "
            f"converged={self.converged})"
        )

    def to_frame(self) -> Any:
        """The results as a pandas data frame, with the columns of `to_csv`."""
        return exports.data_frame(*tables.records(self._shown()))

    def to_csv(self, path: exports.FileName | None = None) -> str:
        """The results as CSV, one to a line. With `path`, the text is written there too.

        The columns are output, each swept name, sensitivity, estimate, rmse, lower and upper for
        the 95% interval, and converged.
        """
        text = exports.csv_text(*tables.records(self._shown()))
        if path is not None:
            exports.write_file(path, text.encode())
        return text

    def plot(self, path: exports.FileName | None = None, *, title: str = "") -> Figure:
        """The results as curves over the sweep, with their 95% bands.

        With `path`, the matplotlib figure is saved there too, as png, svg or pdf.
        """
        from bitwalk.results.curves import draw_results

        figure = draw_results(self._shown(), title)
        if path is not None:
            exports.write_figure(figure, path)
        return figure

    def __str__(self) -> str:
        head = list(map(str, self._shown()))
        if self._is_table:
            rows, left = tables.overview(self.results)
            head = [*exports.text_table(rows, left), tables.legend(self.results), ""]
        levels = exports.text_table([_HEADINGS, *self._rows()], left=[_HEADINGS.index("route")])
        return "\n".join([*head, *self._details(), "", *levels])

    def _repr_html_(self) -> str:
        remarks = [*self._details(), *(f"Warning: {warning}" for warning in self.warnings)]
        levels = exports.html_table([_HEADINGS, *self._rows()])
        if not self._is_table:
            lines = [f"<strong>{html.escape(str(result))}</strong>" for result in self._shown()]
            return f"<p>{'<br>'.join([*lines, *map(html.escape, remarks)])}</p>{levels}"
        picture = ""
        if self.results[0].values:
            content = base64.b64encode(exports.figure_bytes(self.plot(), "png", dpi=90)).decode()
            picture = (
                f'<img alt="The results over the sweep" src="data:image/png;base64,{content}">'
            )
        lines = list(map(html.escape, [tables.legend(self.results), *remarks]))
        return (
            f"{picture}{exports.html_table(tables.overview(self.results)[0])}"
            f"<p>{'<br>'.join(lines)}</p><details><summary>Levels</summary>{levels}</details>"
        )

    @property
    def _is_table(self) -> bool:
        return any(result.values or result.sensitivity for result in self.results)

    def _shown(self) -> Sequence[Result]:
        """The results; for an estimate that was made without any, the one that it describes."""
        return self.results or [Result(**{name: getattr(self, name) for name in _SHARED_FIELDS})]

    def _details(self) -> list[str]:
        whose = f"{short_name(self.results[0])}: " if len(self.results) > 1 else ""
        how = self.scheme if self.method == "nested" else f"{self.scheme}, method {self.method}"
        return [
            f"{whose}rmse {self.rmse:.2g} for eps {self.eps:.2g}: standard error "
            f"{self.std_error:.2g}, bias {self.bias:.2g}",
            f"scheme {how}, seed {self.seed}, {self.seconds:.2f} s",
        ]

    def _rows(self) -> list[tuple[str, ...]]:
        return [
            (
                f"{level.level}{'+' * (level.weight != 1)}",
                f"{level.route} ({level.precision})" if level.precision else level.route,
                f"{level.device_samples:,}",
                f"{level.cpu_samples:,}",
                meaningful(level.mean, self.rmse),
                f"{level.variance:.3g}",
                f"{level.std_error:.2g}",
            )
            for level in self.levels
        ]


_SHARED_FIELDS = "estimate", "std_error", "bias", "eps", "converged"

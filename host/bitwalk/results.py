"""What `estimate` returns, and what it reports on the way."""

from __future__ import annotations

import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from bitwalk.strict_json import strict
from bitwalk.wording import printable

Z95 = 1.959964  # standard deviations on each side that hold 95% of a normal law
_HEADINGS = ("level", "route", "device samples", "CPU samples", "mean", "variance", "std error")


@dataclass(frozen=True, kw_only=True)
class Level:
    """One row of the multilevel sum: the coarsest level's mean, or a finer level's difference."""

    level: int
    route: str = "plain"  # or "nested", "stratified" or "enumerated"
    precision: str = ""  # the profile or the devices behind `device_samples`
    device_samples: int = 0
    cpu_samples: int = 0
    mean: float
    variance: float  # of one sample
    std_error: float


@dataclass(frozen=True, kw_only=True)
class Progress:
    """How far a run has come. The estimate is that of the first output, once there is one."""

    fraction: float
    estimate: float | None = None
    rmse: float | None = None
    warnings: tuple[str, ...] = ()  # those that cannot wait for the result


@dataclass(frozen=True, kw_only=True)
class Result:
    """The expectation of one output. Unless `converged`, its error is only a rough guide.

    Attributes:
        output: The output's name, or "output" for a problem's only, unnamed one.
        values: The values that were swept, by name. Empty outside a sweep.
        sensitivity: The names by which it is differentiated. Empty for the value itself.
        std_error: The standard error of sampling.
        bias: The estimated size of the error from the finite step.
        eps: The root-mean-square error that it was to reach.
    """

    output: str = "output"
    values: Mapping[str, float] = field(default_factory=dict, hash=False)
    sensitivity: tuple[str, ...] = ()
    estimate: float
    std_error: float
    bias: float
    eps: float
    converged: bool

    @property
    def rmse(self) -> float:
        """The root-mean-square error, from `std_error` and `bias`."""
        return math.hypot(self.std_error, self.bias)

    @property
    def interval(self) -> tuple[float, float]:
        """Holds the true value with a probability of 95%, the bias allowed for."""
        return self.estimate - Z95 * self.rmse, self.estimate + Z95 * self.rmse

    def __float__(self) -> float:
        return self.estimate

    def to_json(self) -> dict[str, Any]:
        """Plain data for strict JSON; a number that is not finite becomes None."""
        return strict(asdict(self) | {"rmse": self.rmse, "interval": self.interval})

    def __str__(self) -> str:
        value, margin, low, high = (
            meaningful(x, self.rmse) for x in (self.estimate, Z95 * self.rmse, *self.interval)
        )
        name = _on_one_line(self.output)
        if self.converged:
            return f"E[{name}] = {value} ± {margin}  (95% interval {low} to {high})"
        return f"E[{name}] ≈ {value}  (not converged: the error may exceed ± {margin})"


@dataclass(frozen=True, kw_only=True, repr=False)
class Estimate:
    """The expectations of a problem's outputs, and how they were found.

    `results` has an entry for each output. The other numbers, and the means and variances in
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

    def __str__(self) -> str:
        rows = [_HEADINGS, *self._rows()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = [
            "  ".join(
                cell.ljust(width) if heading == "route" else cell.rjust(width)
                for cell, width, heading in zip(row, widths, _HEADINGS, strict=True)
            )
            for row in rows
        ]
        return "\n".join([*map(str, self._shown()), *self._details(), "", *table])

    def _repr_html_(self) -> str:
        def row(tag: str, cells: tuple[str, ...]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

        lines = [f"<strong>{html.escape(str(result))}</strong>" for result in self._shown()]
        lines += map(html.escape, [*self._details(), *(f"Warning: {w}" for w in self.warnings)])
        table = row("th", _HEADINGS) + "".join(row("td", cells) for cells in self._rows())
        return f"<p>{'<br>'.join(lines)}</p><table>{table}</table>"

    def _shown(self) -> Sequence[Result]:
        """The results; for an estimate that was made without any, the one that it describes."""
        return self.results or [Result(**{name: getattr(self, name) for name in _SHARED_FIELDS})]

    def _details(self) -> list[str]:
        whose = f"{_on_one_line(self.results[0].output)}: " if len(self.results) > 1 else ""
        how = self.scheme if self.method == "nested" else f"{self.scheme}, method {self.method}"
        return [
            f"{whose}rmse {self.rmse:.2g} for eps {self.eps:.2g}: standard error "
            f"{self.std_error:.2g}, bias {self.bias:.2g}",
            f"scheme {how}, seed {self.seed}, {self.seconds:.2f} s",
        ]

    def _rows(self) -> list[tuple[str, ...]]:
        return [
            (
                str(level.level),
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


def about_output(name: str, names: Sequence[str], warning: str) -> str:
    """A warning that concerns one output, with its name if there are several."""
    return f"{_on_one_line(name)}: {warning}" if len(names) > 1 else warning


def _on_one_line(name: str) -> str:
    return printable(name).replace("\n", " ")


def meaningful(value: float, error: float) -> str:
    """`value` down to the second significant digit of its error."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return f"{value:.12g}"
    last = math.floor(math.log10(float(f"{error:.1e}"))) - 1
    first = math.floor(math.log10(max(abs(value), error)))
    if first - last > 11:
        return f"{value:.12g}"
    if not -5 <= first < 9:
        return f"{round(value, -last) + 0.0:.{first - last}e}"
    return f"{round(value, -last) + 0.0:.{max(-last, 0)}f}"

"""What `estimate` returns, and what it reports on the way."""

from __future__ import annotations

import html
import math
from dataclasses import asdict, dataclass
from typing import Any

from bitwalk.strict_json import strict

_Z95 = 1.959964
_HEADINGS = ("level", "route", "device samples", "CPU samples", "mean", "variance", "std error")


@dataclass(frozen=True, kw_only=True)
class Level:
    """One term of the sum: the coarsest level's mean, or a finer level's difference."""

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
    fraction: float
    estimate: float | None = None
    rmse: float | None = None
    warnings: tuple[str, ...] = ()  # those that cannot wait for the result


@dataclass(frozen=True, kw_only=True, repr=False)
class Estimate:
    """E[output] and its error. Unless `converged`, the error is only a rough guide."""

    estimate: float
    rmse: float  # from `std_error` and `bias`
    std_error: float
    bias: float  # the estimated size of the error from the finite step
    eps: float
    converged: bool
    seed: int
    seconds: float
    warnings: tuple[str, ...]
    random_bits: int | None  # of all paths, probes included; None if a sampler does not tell
    scheme: str
    method: str = "nested"
    levels: tuple[Level, ...]

    @property
    def interval(self) -> tuple[float, float]:
        """Holds the true value with a probability of 95%, the bias allowed for."""
        return self.estimate - _Z95 * self.rmse, self.estimate + _Z95 * self.rmse

    def __float__(self) -> float:
        return self.estimate

    def to_json(self) -> dict[str, Any]:
        """Plain data for strict JSON; a number that is not finite becomes None."""
        return strict(asdict(self) | {"interval": self.interval})

    def __repr__(self) -> str:
        return (
            f"Estimate({meaningful(self.estimate, self.rmse)}, rmse={self.rmse:.2g}, "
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
        return "\n".join([*self._headlines(), "", *table])

    def _repr_html_(self) -> str:
        def row(tag: str, cells: tuple[str, ...]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

        first, *rest = map(html.escape, self._headlines())
        rest += [f"Warning: {html.escape(warning)}" for warning in self.warnings]
        table = row("th", _HEADINGS) + "".join(row("td", cells) for cells in self._rows())
        return f"<p><strong>{first}</strong><br>{'<br>'.join(rest)}</p><table>{table}</table>"

    def _headlines(self) -> list[str]:
        value, margin, low, high = (
            meaningful(x, self.rmse) for x in (self.estimate, _Z95 * self.rmse, *self.interval)
        )
        if self.converged:
            first = f"E[output] = {value} ± {margin}  (95% interval {low} to {high})"
        else:
            first = f"E[output] ≈ {value}  (not converged: the error may exceed ± {margin})"
        how = self.scheme if self.method == "nested" else f"{self.scheme}, method {self.method}"
        return [
            first,
            f"rmse {self.rmse:.2g} for eps {self.eps:.2g}: standard error {self.std_error:.2g}, "
            f"bias {self.bias:.2g}",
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

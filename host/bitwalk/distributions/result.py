"""Estimated laws, single values and quantiles, with their errors and their bookkeeping."""

import html
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bitwalk.distributions.curves import Curve
from bitwalk.results import Z95, meaningful

POINTS = 257


@dataclass(frozen=True)
class Errors:
    """The four parts of an error. Their sum bounds its root mean square."""

    smoothing: float
    interpolation: float
    bias: float
    sampling: float

    @property
    def systematic(self) -> float:
        return self.smoothing + self.interpolation + self.bias

    @property
    def margin(self) -> float:
        """Half the width of a 95% interval."""
        return self.systematic + Z95 * self.sampling


@dataclass(frozen=True)
class LawLevel:
    level: int
    route: str  # as for a `Level`, or "survey" if it only had pilots
    device_samples: int
    cpu_samples: int


@dataclass(frozen=True, kw_only=True)
class Report:
    """What every result about a law has."""

    errors: Errors
    eps: float
    converged: bool
    delta: float  # the smoothing width; the narrowest, on a stretched grid
    kernel: str
    scheme: str
    seed: int
    seconds: float
    warnings: tuple[str, ...]
    random_bits: int | None
    levels: tuple[LawLevel, ...]

    @property
    def rmse(self) -> float:
        return self.errors.systematic + self.errors.sampling

    @property
    def std_error(self) -> float:
        return self.errors.sampling

    @property
    def bias(self) -> float:
        return self.errors.systematic

    def to_json(self) -> dict[str, Any]:
        plain = ["rmse", "std_error", "bias", "eps", "converged", "delta", "kernel", "scheme"]
        plain += ["seed", "seconds", "random_bits"]
        return {name: getattr(self, name) for name in plain} | {
            "errors": asdict(self.errors),
            "warnings": list(self.warnings),
            "levels": [asdict(level) for level in self.levels],
        }

    def headline(self) -> str:
        raise NotImplementedError

    def __str__(self) -> str:
        parts = ", ".join(f"{name} {error:.2g}" for name, error in asdict(self.errors).items())
        lines = [
            self.headline(),
            f"error {self.rmse:.2g} ({parts}); eps {self.eps:.3g}"
            + ("" if self.converged else " NOT reached"),
            f"width {self.delta:.3g}, kernel {self.kernel}, scheme {self.scheme}, "
            f"seed {self.seed}, {self.seconds:.2f} s",
            "",
            f"level  {'route':10}  {'device samples':>15}  {'CPU samples':>15}",
        ]
        lines += [
            f"{row.level:5}  {row.route:10}  {row.device_samples:15,}  {row.cpu_samples:15,}"
            for row in self.levels
        ]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        text = "\n".join([str(self), *(f"warning: {warning}" for warning in self.warnings)])
        return f"<pre>{html.escape(text)}</pre>"


@dataclass(frozen=True, kw_only=True)
class Law(Report):
    """A law on an interval, in the manner of a frozen `scipy.stats` distribution.

    Calling it gives the function that was asked for, and `errors` holds for that one in the
    supremum norm. The other comes from the same samples with no control of its error. Beyond the
    interval the answer is NaN, unless less than eps of the mass is out there.
    """

    kind: str  # "cdf" or "density"
    interval: tuple[float, float]
    atoms: tuple[tuple[float, float], ...]  # (place, mass); `pdf` leaves them out
    knots: int
    weighted: bool
    _cdf: Curve = field(repr=False, compare=False)
    _pdf: Curve = field(repr=False, compare=False)
    _points: np.ndarray | None = field(default=None, repr=False, compare=False)

    def cdf(self, x: ArrayLike) -> Any:
        x = np.asarray(x, dtype=float)
        values = self._cdf(x)
        if self.kind == "cdf" and not self.weighted:
            low, high = self.interval
            if self._cdf(low) - dict(self.atoms).get(low, 0) <= self.eps:
                values = np.where(x < low, 0.0, values)
            if self._cdf(high) >= 1 - self.eps:
                values = np.where(x > high, 1.0, values)
        return values[()]

    def sf(self, x: ArrayLike) -> Any:
        return 1 - self.cdf(x)

    def pdf(self, x: ArrayLike) -> Any:
        return self._pdf(x)[()]

    def ppf(self, p: ArrayLike) -> Any:
        """NaN where the quantile lies outside the interval, unlike `bitwalk.quantile`."""
        return self._cdf.inverse(p)[()]

    def __call__(self, x: ArrayLike) -> Any:
        return self.cdf(x) if self.kind == "cdf" else self.pdf(x)

    @property
    def points(self) -> np.ndarray:
        """Equally spaced, unless the interval is the default one and the mass crowds in it."""
        return np.linspace(*self.interval, POINTS) if self._points is None else self._points

    @property
    def values(self) -> np.ndarray:
        return np.asarray(self(self.points))

    @property
    def band(self) -> tuple[np.ndarray, np.ndarray]:
        """Curves at `points` between which the whole true curve lies, at least 95 times in 100."""
        lower, upper = self.values - self.errors.margin, self.values + self.errors.margin
        if self.weighted:
            return lower, upper
        return np.maximum(lower, 0), np.minimum(upper, 1 if self.kind == "cdf" else np.inf)

    @property
    def title(self) -> str:
        name = "distribution function" if self.kind == "cdf" else "density"
        return f"weighted {name}" if self.weighted else name

    def headline(self) -> str:
        low, high = self.interval
        lines = [f"{self.title} on [{low:.6g}, {high:.6g}], through {self.knots} knots"]
        lines += [
            f"atom of mass {meaningful(mass, self.rmse)} at {place:.6g}"
            for place, mass in self.atoms
        ]
        return "\n".join(lines)

    def to_json(self) -> dict[str, Any]:
        return {
            "points": self.points.tolist(),
            "values": self.values.tolist(),
            "interval": list(self.interval),
            "knots": self.knots,
            "atoms": [{"at": place, "mass": mass} for place, mass in self.atoms],
        } | super().to_json()


@dataclass(frozen=True, kw_only=True)
class Probability(Report):
    """The distribution function at one point."""

    at: float
    estimate: float
    interval: tuple[float, float]  # of 95%

    def headline(self) -> str:
        return f"F({self.at:.6g}) = {_with_interval(self.estimate, self.interval, self.rmse)}"

    def to_json(self) -> dict[str, Any]:
        own = {"at": self.at, "estimate": self.estimate, "interval": list(self.interval)}
        return own | {"points": [self.at], "values": [self.estimate]} | super().to_json()


@dataclass(frozen=True, kw_only=True)
class Quantile(Report):
    """The least output at which the distribution function reaches p. Errors are in its units."""

    p: float
    estimate: float
    interval: tuple[float, float]  # of 95%

    def headline(self) -> str:
        return f"{self.p:g}-quantile = {_with_interval(self.estimate, self.interval, self.rmse)}"

    def to_json(self) -> dict[str, Any]:
        own = {"p": self.p, "estimate": self.estimate, "interval": list(self.interval)}
        return own | super().to_json()


def _with_interval(estimate: float, interval: tuple[float, float], error: float) -> str:
    value, low, high = (meaningful(x, error) for x in (estimate, *interval))
    return f"{value}   (95% interval {low} to {high})"


def quantiles_to_json(results: tuple[Quantile, ...]) -> dict[str, Any]:
    """One object for several quantiles: lists in their order, and the bookkeeping of them all."""
    if len(results) == 1:
        return results[0].to_json() | {"quantiles": [results[0].to_json()]}
    each = [result.to_json() for result in results]
    bits = [result.random_bits for result in results]
    return (
        {key: [entry[key] for entry in each] for key in ("p", "estimate", "interval")}
        | {
            key: max(entry[key] for entry in each)
            for key in ("rmse", "std_error", "bias", "seconds")
        }
        | {
            "converged": all(result.converged for result in results),
            "seed": results[0].seed,
            "warnings": list(dict.fromkeys(w for result in results for w in result.warnings)),
            "random_bits": None if None in bits else sum(n or 0 for n in bits),
            "levels": [level | {"p": entry["p"]} for entry in each for level in entry["levels"]],
            "quantiles": each,
        }
    )

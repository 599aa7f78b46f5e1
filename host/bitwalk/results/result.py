"""One expectation with its error, and how it is named and written."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple

from bitwalk.strict_json import strict
from bitwalk.wording import printable

Z95 = 1.959964  # standard deviations on each side that hold 95% of a normal law
_MOST_NAMED = 3  # results in front of one warning


class Label(NamedTuple):
    """What tells a result from the others of its run. The fields are those of `Result`."""

    output: str
    values: Mapping[str, float] = MappingProxyType({})
    sensitivity: tuple[str, ...] = ()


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

    @property
    def title(self) -> str:
        """Such as "E[call]", or "d/dS E[call] at K = 90"."""
        words = [derivative_text(self.sensitivity), f"E[{on_one_line(self.output)}]"]
        return " ".join(
            filter(None, [*words, f"at {values_text(self.values)}" * bool(self.values)])
        )

    def __float__(self) -> float:
        return self.estimate

    def to_json(self) -> dict[str, Any]:
        """Plain data for strict JSON; a number that is not finite becomes None."""
        return strict(asdict(self) | {"rmse": self.rmse, "interval": self.interval})

    def __str__(self) -> str:
        value, margin, low, high = (
            meaningful(x, self.rmse) for x in (self.estimate, Z95 * self.rmse, *self.interval)
        )
        name = self.title
        if self.converged:
            return f"{name} = {value} ± {margin}  (95% interval {low} to {high})"
        return f"{name} ≈ {value}  (not converged: the error may exceed ± {margin})"


def derivative_text(names: Sequence[str]) -> str:
    """Such as "d/dS" or "d2/dS dsigma". It is empty without names."""
    if len(names) < 2:
        return "".join(f"d/d{name}" for name in names)
    return f"d2/d{names[0]}2" if names[0] == names[1] else f"d2/d{names[0]} d{names[1]}"


def values_text(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.12g}" for name, value in values.items())


def on_one_line(name: str) -> str:
    return printable(name).replace("\n", " ")


def short_name(result: Result) -> str:
    """The name of its output, if nothing more is needed to tell it from the others."""
    return result.title if result.values or result.sensitivity else on_one_line(result.output)


def about_results(results: Sequence[Result], remarks: Iterable[Iterable[str]]) -> Iterator[str]:
    """The remarks on each result as warnings, which name their results if there are several.

    In a sweep, those that differ only in their figures are given once.
    """
    alike: dict[object, tuple[str, list[str]]] = {}
    for result, own in zip(results, remarks, strict=True):
        for remark in own:
            kind = re.sub(r"\d[\d.,e+-]*", "", remark) if result.values else (remark, id(result))
            alike.setdefault(kind, (remark, []))[1].append(short_name(result))
    for remark, names in alike.values():
        more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
        yield f"{'; '.join(names[:_MOST_NAMED])}{more}: {remark}" if len(results) > 1 else remark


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

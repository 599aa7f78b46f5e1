"""`bitwalk.cdf`, `bitwalk.density` and `bitwalk.quantile`: the law of an output."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import Any, TypedDict, Unpack, overload

import numpy as np

from bitwalk.api.session import Precision, names_boards, only_for_problems, open_session
from bitwalk.distributions.estimator import LawEstimator
from bitwalk.distributions.intervals import checked_interval, finite
from bitwalk.distributions.result import Law, Probability, Quantile
from bitwalk.distributions.smoothing import named
from bitwalk.distributions.tuning import THINNEST_TAIL
from bitwalk.errors import InputError
from bitwalk.problem import Problem
from bitwalk.results import Progress

Source = Problem | Callable[..., Any]


class Settings(TypedDict, total=False):
    """The keywords that `cdf`, `density` and `quantile` share. Most are those of `estimate`."""

    eps: float | None
    seed: int | None
    device: str | Sequence[str]
    threads: int | None
    max_time: float | None
    scheme: str
    points: str
    generator: str | None
    precision: Precision
    kernel: str  # "polynomial" or "gaussian"
    order: int  # r: the number of derivatives that the density is taken to have
    progress: Callable[[Progress], None] | None
    checkpoint: str | os.PathLike[str] | None
    client: Any


@overload
def cdf(
    problem: Source,
    interval: Sequence[float] | None = None,
    *,
    weight: str | None = None,
    **settings: Unpack[Settings],
) -> Law: ...


@overload
def cdf(
    problem: Source, *, at: float, weight: str | None = None, **settings: Unpack[Settings]
) -> Probability: ...


def cdf(
    problem: Source,
    interval: Sequence[float] | None = None,
    *,
    at: float | None = None,
    weight: str | None = None,
    **settings: Unpack[Settings],
) -> Law | Probability:
    """The output's distribution function, to the root-mean-square error eps in the supremum norm.

    >>> brownian = Problem(T=1, sde="dX = dW", initial={"X": 0}, output="X")
    >>> cdf(brownian, (-2, 2), eps=0.002, seed=1)([0.0, 1.0]).round(2).tolist()
    [0.5, 0.84]

    Args:
        problem: A `Problem` with one output, or a level sampler.
        interval: Where the function is wanted. By default, where nearly all of the mass is.
        at: A single point, in place of an interval.
        weight: An expression like an output. The result is then s ↦ E[weight · 1(output ≤ s)].
        settings: Those of `bitwalk.estimate` but `method`, and the `kernel` and its `order`.
    """
    if at is None:
        ends = None if interval is None else checked_interval(interval)
        with _estimator(problem, weight, settings) as estimator:
            return estimator.law(ends, density=False)
    if interval is not None:
        raise InputError("give an interval or a single point, not both")
    at = finite("the point", at)
    with _estimator(problem, weight, settings) as estimator:
        return estimator.probability(at)


def density(
    problem: Source,
    interval: Sequence[float] | None = None,
    *,
    weight: str | None = None,
    **settings: Unpack[Settings],
) -> Law:
    """The output's density, to eps in the supremum norm. The arguments are those of `cdf`.

    >>> brownian = Problem(T=1, sde="dX = dW", initial={"X": 0}, output="X")
    >>> round(float(density(brownian, eps=0.002, seed=1)(0.0)), 2)
    0.4
    """
    ends = None if interval is None else checked_interval(interval)
    with _estimator(problem, weight, settings) as estimator:
        return estimator.law(ends, density=True)


@overload
def quantile(problem: Source, p: float, **settings: Unpack[Settings]) -> Quantile: ...


@overload
def quantile(
    problem: Source, p: Sequence[float], **settings: Unpack[Settings]
) -> tuple[Quantile, ...]: ...


def quantile(
    problem: Source, p: float | Sequence[float], **settings: Unpack[Settings]
) -> Quantile | tuple[Quantile, ...]:
    """The output's p-quantile, or one for each p, with an error of eps in the output's units.

    >>> brownian = Problem(T=1, sde="dX = dW", initial={"X": 0}, output="X")
    >>> round(quantile(brownian, 0.975, eps=0.005, seed=1).estimate, 1)
    2.0
    """
    shares = [finite("p", each) for each in np.ravel(np.array(p, dtype=object))]
    if not shares:
        raise InputError("give at least one p")
    for share in shares:
        if not 0 < share < 1:
            hint = f" For {share:g}%, write {share / 100:g}" if 1 < share < 100 else ""
            raise InputError(f"p must lie strictly between 0 and 1, not {share:g}.{hint}")
        if round(min(share, 1 - share), 12) < THINNEST_TAIL:
            raise InputError(f"p = {share!r} leaves a tail below the limit of {THINNEST_TAIL:g}")
    with _estimator(problem, None, settings) as estimator:
        results = tuple(map(estimator.quantile, shares))
    return results[0] if isinstance(p, Real) else results


@contextmanager
def _estimator(source: Source, weight: str | None, settings: Settings) -> Iterator[LawEstimator]:
    if unknown := settings.keys() - Settings.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    shared: dict[str, Any] = dict(settings)
    smoothing = named(shared.pop("kernel", "polynomial"), shared.pop("order", 3))
    if isinstance(source, Problem):
        source.require_one_output("a distribution")
    if weight is not None and callable(source):
        raise only_for_problems("weight")
    if weight is not None and names_boards(shared.get("device", "twin")):
        raise InputError(
            "a board counts outputs but cannot weigh them. Leave out --device or --weight"
        )
    with open_session(source, **shared, histogram=True) as session:
        yield LawEstimator(session, smoothing, weight)

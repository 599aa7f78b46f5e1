"""`cdf`, `density` and `quantile`."""

import math
from collections.abc import Sequence
from dataclasses import astuple, replace
from functools import partial
from numbers import Real
from typing import TypeVar, Unpack, overload

import numpy as np

from bitwalk.distributions.adaptive import INTERPOLATION, State
from bitwalk.distributions.grid import SPAN
from bitwalk.distributions.intervals import checked_interval, finite, likely_interval, widened
from bitwalk.distributions.result import Errors, Law, Probability, Quantile
from bitwalk.distributions.session import Session, Settings, Source, open_session
from bitwalk.distributions.survey import tail_window
from bitwalk.distributions.targets import PointTarget, QuantileTarget, Target
from bitwalk.errors import InputError
from bitwalk.estimators.accuracy import default_eps

THINNEST_TAIL = 1e-6
_CDF_EPS, _DENSITY_EPS = 1e-3, 5e-3  # by default; the second as a share of the density's peak
_TAIL_PATHS = 32  # to be expected beyond a quantile on each level, before its noise is believed
_MOST_WINDOWS = 4
_FLAT = 5e-4  # a relative error in the tail at which a quantile must have been pinned down

Kind = TypeVar("Kind", bound=Target)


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
    """The output's distribution function on `interval`, or at the one point `at`.

    eps bounds the root-mean-square error in the supremum norm. With `weight`, an expression in the
    language of `output`, the result is s ↦ E[weight · 1(output ≤ s)].
    """
    if at is None:
        return _law(problem, interval, weight, settings, density=False)
    if interval is not None:
        raise InputError("give an interval or a single point, not both")
    at = finite("the point", at)
    with open_session(problem, weight, settings) as session:
        return _probability(session, at, weighted=weight is not None)


def density(
    problem: Source,
    interval: Sequence[float] | None = None,
    *,
    weight: str | None = None,
    **settings: Unpack[Settings],
) -> Law:
    """The output's density on `interval`; eps bounds the error in the supremum norm."""
    return _law(problem, interval, weight, settings, density=True)


@overload
def quantile(problem: Source, p: float, **settings: Unpack[Settings]) -> Quantile: ...


@overload
def quantile(
    problem: Source, p: Sequence[float], **settings: Unpack[Settings]
) -> tuple[Quantile, ...]: ...


def quantile(
    problem: Source, p: float | Sequence[float], **settings: Unpack[Settings]
) -> Quantile | tuple[Quantile, ...]:
    """The output's p-quantile, or one for each p, with an error of eps in the output's units."""
    shares = [finite("p", each) for each in np.ravel(np.array(p, dtype=object))]
    if not shares:
        raise InputError("give at least one p")
    for share in shares:
        if not 0 < share < 1:
            hint = f" For {share:g}%, write {share / 100:g}" if 1 < share < 100 else ""
            raise InputError(f"p must lie strictly between 0 and 1, not {share:g}.{hint}")
        if min(share, 1 - share) < THINNEST_TAIL * 0.999:
            raise InputError(f"p = {share!r} leaves a tail below the limit of {THINNEST_TAIL:g}")
    with open_session(problem, None, settings) as session:
        results = tuple(_quantile(session, share, number) for number, share in enumerate(shares))
    return results[0] if isinstance(p, Real) else results


def _law(
    source: Source,
    interval: Sequence[float] | None,
    weight: str | None,
    settings: Settings,
    *,
    density: bool,
) -> Law:
    ends = None if interval is None else checked_interval(interval)
    with open_session(source, weight, settings) as session:
        found, eps = session.survey, session.options.eps
        low, high = ends or likely_interval(found, eps, density=density)
        if eps is None:
            eps = found.weight * _CDF_EPS
            if density:
                smooth = found.pilot[~np.isin(found.pilot, found.atoms)]
                peak = max(np.histogram(smooth, 24, (low, high))[0].max(), 16) / len(found.pilot)
                eps = float(f"{found.weight * _DENSITY_EPS * peak * 24 / (high - low):.1g}")
        target = _target(Target, session, (low, high), eps, weight is not None)
        target.density = density
        outcome = session.solve(target)
        state, reach = outcome.state, outcome.state.width.reach
        curve = target.curve(state.total, reach, INTERPOLATION * eps)
        other = replace(target, density=not density).curve(state.total, reach, 0.0)
        masses = zip(found.atoms, state.total.atoms[0].tolist(), strict=True)
        atoms = tuple((place, mass) for place, mass in masses if low <= place <= high)
        books = session.books(outcome)
    if density and atoms:
        places = ", ".join(f"{place:.6g}" for place, _ in atoms[:5])
        books["warnings"] += (
            f"the law has an atom at {places}, which the density omits. `bitwalk cdf` shows it",
        )
    return Law(
        kind="density" if density else "cdf",
        interval=(low, high),
        atoms=atoms,
        knots=len(curve.knots),
        weighted=weight is not None,
        _cdf=other if density else curve,
        _pdf=curve if density else other,
        errors=Errors(state.width.error, curve.error, state.bias, state.sampling),
        eps=eps,
        converged=state.converged,
        **books,
    )


def _target(
    kind: type[Kind], session: Session, ends: tuple[float, float], eps: float, weighted: bool
) -> Kind:
    found = session.survey
    return kind(
        session.grid(*ends),
        session.smoothing,
        eps,
        weight=found.weight,
        monotone=found.weights_positive,
        ceiling=math.inf if weighted else 1.0,
    )


def _probability(session: Session, at: float, *, weighted: bool) -> Probability:
    found = session.survey
    eps = session.options.eps or found.weight * _CDF_EPS
    half = 2 * found.width
    target = _target(PointTarget, session, widened(at - half, at + half, found), eps, weighted)
    target.point = at
    outcome = session.solve(target)
    state = outcome.state
    errors = Errors(state.width.error, 0.0, state.bias, state.sampling)
    value = float(target.watched(state.total, state.width.reach)[0, 0])
    bounds = (0.0 if target.monotone else -math.inf, target.ceiling)
    value, low, high = np.clip(
        [value, value - errors.margin, value + errors.margin], *bounds
    ).tolist()
    return Probability(
        at=at,
        estimate=value,
        interval=(low, high),
        errors=errors,
        eps=eps,
        converged=state.converged,
        **session.books(outcome),
    )


def _quantile(session: Session, p: float, number: int) -> Quantile:
    found, tail = session.survey, min(p, 1 - p)
    if found.pilot[0] == found.pilot[-1] and not found.atoms:
        raise InputError(
            "the output does not vary, so each quantile is its value. Use `bitwalk run`"
        )
    low, high = tail_window(session.sampler, session.workers, found, p, 2 + 1024 * number)
    low, high = widened(low, high, found)
    eps = session.options.eps or default_eps(max(abs(low + high) / 2, (high - low) / 4))
    for _ in range(_MOST_WINDOWS):
        low, high = low - (high - low) / 4, high + (high - low) / 4
        target = _target(QuantileTarget, session, (low, high), eps, weighted=False)
        target.p, target.least_paths = p, math.ceil(_TAIL_PATHS / tail)
        outcome = session.solve(target, hopeless=partial(_is_lost, target))
        if 0 < target.position < SPAN or outcome.run.stopped:
            break
        # Finer levels have moved the quantile out of the pilot's window.
        shift = (high - low) * (1 if target.position else -1)
        low, high = min(low, low + shift), max(high, high + shift)

    state = outcome.state
    in_probability = Errors(state.width.error, 0.0, state.bias, state.sampling)
    curve = target.curve(state.total, state.width.reach, 0.0)
    ends = curve.inverse([p - in_probability.margin, p + in_probability.margin])
    lower, upper = np.where(np.isnan(ends), [-math.inf, math.inf], ends).tolist()
    scale = (upper - lower) / 2 / in_probability.margin
    remarks = []
    if not (state.converged or outcome.run.stopped) and _is_lost(target, state):
        remarks.append(
            f"the distribution function is flat where it reaches {p:g}, so the quantile is not "
            "determined. `bitwalk cdf` shows the gap"
        )
    return Quantile(
        p=p,
        estimate=target.point,
        interval=(lower, upper),
        errors=Errors(*(part and scale * part for part in astuple(in_probability))),
        eps=eps,
        converged=state.converged and math.isfinite(scale),
        **session.books(outcome, *remarks),
    )


def _is_lost(target: QuantileTarget, state: State) -> bool:
    """Whether the quantile has left the window, or lies where the distribution function is flat."""
    if not 0 < target.position < SPAN:
        return True
    if state.sampling > _FLAT * min(target.p, 1 - target.p):
        return False
    curve = target.curve(state.total, state.width.reach, 0.0)
    low, high = curve.inverse(target.p + 2 * state.sampling * np.array([-1, 1]), clamp=True)
    return bool(high - low > (target.grid.high - target.grid.low) / 16)

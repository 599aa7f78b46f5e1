"""Runs the targets for laws on the multilevel loop, and turns what it finds into results."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from dataclasses import astuple, replace
from typing import Any, TypeVar

import numpy as np

from bitwalk.distributions import tuning
from bitwalk.distributions.grid import SPAN, Grid, knots
from bitwalk.distributions.histograms import HistogramSummation
from bitwalk.distributions.intervals import Interval, grid_for, likely_interval, widened
from bitwalk.distributions.location import FirstLook, Location
from bitwalk.distributions.result import POINTS, Errors, Law, LawLevel, Probability, Quantile
from bitwalk.distributions.smoothing import Smoothing
from bitwalk.distributions.targets import LawTarget, PointTarget, QuantileTarget
from bitwalk.errors import InputError
from bitwalk.multilevel.loop import Assessment, solve
from bitwalk.multilevel.mean import default_eps
from bitwalk.multilevel.tuning import FEW_EVENTS
from bitwalk.preparation import FalseAtom, false_atoms, prepared
from bitwalk.problem import Problem
from bitwalk.runs.run import Run
from bitwalk.sampling.hardware import Hardware
from bitwalk.sampling.sde import schemes_for
from bitwalk.sampling.session import Session
from bitwalk.schemes import samples_law

T = TypeVar("T", bound=LawTarget)
_PEAK_BINS = 32  # of the histogram from which a density's peak is read


class LawEstimator:
    """The law of a session's output. It takes a first look at once, which all results share.

    With `weight`, an expression like an output, each path counts with that weight.
    """

    def __init__(self, session: Session, smoothing: Smoothing, weight: str | None) -> None:
        self._false_atoms: list[FalseAtom] = []
        if isinstance(problem := session.source, Problem):
            self._false_atoms = false_atoms(problem.model, problem.values)
            if weight is not None:
                # A device's histogram holds no weights.
                problem = problem.with_outputs({"output": problem.model.output, "weight": weight})
                session = replace(session, source=problem, hardware=Hardware())
            session = replace(session, scheme=_scheme_for(problem, session))
        self._session, self._smoothing, self._weighted = session, smoothing, weight is not None
        self._look = FirstLook(session.sampler(HistogramSummation(Grid(0, 1))), session.workers)
        self._found = self._look.locate([each.place for each in self._false_atoms])

    def law(self, interval: Interval | None, *, density: bool) -> Law:
        """The distribution function or the density, by default where most of the mass is."""
        found, eps = self._found, self._session.options.eps
        low, high = interval or likely_interval(found, density=density)
        grid = grid_for((low, high), found, density=density)
        wanted = eps or (_density_eps(grid, found) if density else found.weight * tuning.CDF_EPS)
        accepted = wanted * (tuning.SETTLE if density and not eps else 1)
        state, run = self._solve(LawTarget, grid, eps=wanted, accepted=accepted, density=density)

        target, total, eps = state.target, state.target.total(state.best), state.target.eps
        curve = target.curve(total, tuning.INTERPOLATION * eps)
        other = replace(target, density=not density).curve(total)
        atoms = tuple(
            (place, mass)
            for place, mass in zip(found.atoms, total.atoms[0].tolist(), strict=True)
            if place not in found.false_atoms and (low <= place <= high or not interval)
        )
        report = self._report(state, run)
        if density and atoms:
            places = ", ".join(f"{place:.6g}" for place, _ in atoms[:5])
            report["warnings"] += (
                f"the law has an atom at {places}, which the density omits. `bitwalk cdf` shows it",
            )
        if eps > wanted:
            report["warnings"] += (
                f"eps = {wanted:g} would take a while, so this run settled for {eps:g}. Set eps to "
                "insist",
            )
        if not interval:
            report["warnings"] += tuple(_left_out(grid, found))
        # Equal spacing would step over the bulk of a wide law.
        points = None if interval else grid.at(knots(SPAN // (POINTS - 1)))
        return Law(
            kind="density" if density else "cdf",
            interval=(low, high),
            atoms=atoms,
            knots=len(curve.knots),
            weighted=self._weighted,
            _cdf=other if density else curve,
            _pdf=curve if density else other,
            _points=points,
            errors=replace(_errors(state), interpolation=curve.error),
            eps=eps,
            **report,
        )

    def probability(self, at: float) -> Probability:
        """The distribution function at one point."""
        found = self._found
        eps = self._session.options.eps or found.weight * tuning.CDF_EPS
        interval = widened(at - 2 * found.width, at + 2 * found.width, found)
        state, run = self._solve(PointTarget, grid_for(interval, found), eps=eps, point=at)

        target, errors = state.target, _errors(state)
        value = float(target.watched(target.total(state.best))[0, 0])
        bounds = 0.0 if target.monotone else -math.inf, target.ceiling
        value, low, high = np.clip(value + errors.margin * np.array([0, -1, 1]), *bounds).tolist()
        report = self._report(state, run)
        return Probability(
            at=at, estimate=value, interval=(low, high), errors=errors, eps=eps, **report
        )

    def quantile(self, p: float) -> Quantile:
        """The least output at which the distribution function reaches p."""
        found = self._found
        if found.pilot[0] == found.pilot[-1] and not found.atoms:
            raise InputError(
                "the output does not vary, so each quantile is its value. Use `bitwalk run`"
            )
        low, guess, high = self._look.window(found, p)
        low, high = widened(low, high, found)
        spread = min(guess - low, high - guess) / 2 or (high - low) / 4
        eps = self._session.options.eps or default_eps(max(abs(guess), spread))
        for _ in range(tuning.MOST_WINDOWS):
            low, high = low - (high - low) / 4, high + (high - low) / 4
            details = {"p": p, "quantile_eps": eps, "point": guess, "eps": 0.0}
            state, run = self._solve(QuantileTarget, grid_for((low, high), found), **details)
            if (target := state.target.centred(state.best)).inside or run.stopped:
                break
            # Finer levels have moved the quantile out of the pilot's window.
            shift = (high - low) * (1 if target.position > 0 else -1)
            low, high = min(low, low + shift), max(high, high + shift)

        in_probability = _errors(state)
        margin = in_probability.margin
        ends = target.curve(target.total(state.best)).inverse([p - margin, p + margin])
        lower, upper = np.where(np.isnan(ends), [-math.inf, math.inf], ends).tolist()
        doubts = target.doubtful_places(state.best)
        lower, upper = min([lower, *doubts]), max([upper, *doubts])
        scale = (upper - lower) / 2 / margin
        report = self._report(state, run)
        report["converged"] &= math.isfinite(scale)
        return Quantile(
            p=p,
            estimate=target.point,
            interval=(lower, upper),
            errors=Errors(*(part and scale * part for part in astuple(in_probability))),
            eps=eps,
            **report,
        )

    def _solve(self, kind: type[T], grid: Grid, **details: Any) -> tuple[Assessment[T], Run]:
        found, session = self._found, self._session
        target = kind(
            grid=grid,
            smoothing=self._smoothing,
            weight=found.weight,
            monotone=found.weights_positive,
            ceiling=math.inf if self._weighted else 1.0,
            false_atoms=self._false_atoms,
            **details,
        )
        # Histograms on other grids do not mix, so each grid is a run of its own in a checkpoint.
        name = hashlib.sha256(repr((grid, details.get("p"))).encode()).hexdigest()[:12]
        run = session.run(f"law {name}")
        return solve(session.sampler(HistogramSummation(grid)), target, run), run

    def _report(self, state: Assessment[T], run: Run) -> dict[str, Any]:
        """The fields of a `Report`, but for the errors and eps."""
        session, target, best = self._session, state.target, state.best
        looked, bits = self._look.take_account()
        cheap, exact = (run.drawn.paths_by_level(cheap=kind) for kind in (True, False))
        exact += looked
        routes = {route.level: route.name for route in best.routes}
        routes |= {level: "survey" for level in sorted(exact) if level not in routes}
        warnings = *run.warnings, *state.reasons.values()
        return {
            "converged": bool(state.converged[0]),
            "delta": target.width.reach * target.grid.narrowest_cell / self._smoothing.reach,
            "kernel": self._smoothing.name,
            "scheme": best.levels.scheme.name,
            "seed": session.options.seed,
            "seconds": session.workers.seconds,
            "warnings": (*session.problem_warnings, *warnings, *session.hardware.warnings),
            "random_bits": None if (drawn := run.drawn.random_bits) is None else drawn + bits,
            "levels": tuple(LawLevel(n, route, cheap[n], exact[n]) for n, route in routes.items()),
        }


def _density_eps(grid: Grid, found: Location) -> float:
    """A share of the density's peak, as a histogram of the pilot shows it."""
    edges = grid.at(knots(SPAN // _PEAK_BINS))
    counts = np.diff(found.continuous.searchsorted(edges))
    least = FEW_EVENTS / np.diff(edges).max()  # an interval far out may be all but empty
    peak = max((counts / np.diff(edges)).max(), least) / len(found.pilot)
    return float(f"{found.weight * tuning.DENSITY_EPS * peak:.1g}")


def _left_out(grid: Grid, found: Location) -> Iterator[str]:
    """A warning for each end of a default interval beyond which there is much mass."""
    samples = found.pilot[
        ~np.isin(found.pilot, [x for x in found.atoms if x not in found.false_atoms])
    ]
    sides = {
        f"below {grid.low:.3g}": samples < grid.low,
        f"above {grid.high:.3g}": samples > grid.high,
    }
    for where, outside in sides.items():
        if (share := outside.sum() / len(found.pilot)) > tuning.WORTH_A_WARNING:
            yield (
                f"about {share:.0%} of the mass lies {where}, outside the interval. The density "
                "has a pole there, and the law is too steep to be followed further"
            )


def _errors(state: Assessment[T]) -> Errors:
    best = state.best
    return Errors(state.target.width.error, 0.0, float(best.bias[0]), float(best.std_error[0]))


def _scheme_for(problem: Problem, session: Session) -> str:
    """The hardware's scheme, or that of the highest strong order whose paths have the true law."""
    model = prepared(problem.model, problem.values, session.scheme)
    scheme = (session.hardware.scheme or "auto") if session.scheme == "auto" else session.scheme
    if scheme == "auto":
        choices = schemes_for(model, problem.values, scheme)
        return next(each.name for each in choices if samples_law(model, each.name))
    if not samples_law(model, scheme):
        raise InputError(
            f"for this problem, the levels of the scheme {scheme} add up to a mean but not to a "
            "law. Use --scheme euler"
        )
    return scheme

"""Poles at which the drift pushes the paths away, as that of a Bessel process does at 0.

The exact solution stays on its side of such a pole. A step may land beside it and be thrown
arbitrarily far, which gives the scheme a tail that the solution does not have, or may cross it.
So the drift is limited to what takes a path as far as it already is from the pole, or as far as its
noise does, and the pole mirrors the steps that cross it. Away from the pole nothing changes.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from bitwalk.expr import STEP, Expr, apply, evaluate, is_uniform, leaves
from bitwalk.expr.derivative import factors
from bitwalk.preparation.boundaries import Boundary, Domain
from bitwalk.problem.model import Model
from bitwalk.schemes.algebra import bounds, varying_nodes
from bitwalk.schemes.noise import drifts

_OUT_OF_REACH = 8  # standard deviations of the noise over all of T
_NEAR, _NEARER = 1e-4, 1e-8  # of the way back inside: a pole's drift grows 10,000-fold between them


def with_poles(model: Model, values: Mapping[str, float]) -> Model:
    """The model with a mirror and a limited drift at each repelling pole within reach."""
    domain = Domain(model, values)
    poles: dict[Expr, None] = {}
    for divisor in dict.fromkeys(_divisors(model, domain)):
        gap = divisor if evaluate(divisor, domain.start) > 0 else -divisor
        poles |= {each.gap: None for each in domain.boundaries(gap) if _is_pole(domain, each)}

    drift = drifts(model)
    for gap in poles:
        reach = gap + apply("sqrt", domain.variance(gap) * STEP)
        share = reach / apply("max", reach, domain.drift(gap) * STEP)
        drift |= {x: share * drift[x] for x in leaves([gap], "state")}
    mirrors = tuple(gap for gap in poles if gap not in model.walls)
    return replace(model, drift=tuple(drift.values()), walls=model.walls + mirrors, mirrors=mirrors)


def _divisors(model: Model, domain: Domain) -> Iterator[Expr]:
    """The factors of the drift's denominators that may vanish, without their powers."""
    for node in varying_nodes(model.drift, ("div", "pow")):
        first, last = node.args
        if node.op == "div":
            found = factors(last)[0]
        else:
            found = [first] if is_uniform(last) and evaluate(last, domain.given) < 0 else []
        for factor in found:
            base = factor.args[0] if factor.op in ("pow", "sqrt") else factor
            if leaves([base], "state") and bounds(base)[0] < 0:
                yield base


def _is_pole(domain: Domain, boundary: Boundary) -> bool:
    drift, variance = domain.drift(boundary.gap), domain.variance(boundary.gap)
    near, nearer = (domain.measure(drift, boundary, share) for share in (_NEAR, _NEARER))
    repels = np.all((nearer > 0) & (nearer > 10 * np.abs(near)))
    gap, pull, noise = (evaluate(x, domain.start) for x in (boundary.gap, drift, variance))
    horizon = domain.values["T"]
    within_reach = gap + min(pull, 0) * horizon < _OUT_OF_REACH * np.sqrt(noise * horizon)
    return bool(
        repels and within_reach and not (domain.is_still(boundary) or domain.is_crossed(boundary))
    )

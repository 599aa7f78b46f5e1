"""From a problem's equations to equations with the same solution that a scheme can follow.

Explicit steps go wrong in places where the exact solution is harmless: they step over a pulse,
overshoot an edge at which the noise vanishes, or land beside a pole. Where these places lie depends
on the problem's numbers, so they are found here, before the schemes see the model.
"""

from collections.abc import Mapping
from functools import lru_cache

from bitwalk.expr import walk
from bitwalk.preparation.breakpoints import with_breakpoints, with_instants, without_clocks
from bitwalk.preparation.edges import with_absorption, with_edges
from bitwalk.preparation.landings import with_landings
from bitwalk.preparation.lingering import FalseAtom, false_atoms
from bitwalk.preparation.poles import with_poles
from bitwalk.preparation.powers import with_merged_powers
from bitwalk.problem.model import Model
from bitwalk.schemes import SCHEMES

__all__ = ["FalseAtom", "false_atoms", "prepared"]


def prepared(
    model: Model, values: Mapping[str, float], scheme: str = "auto", *, equal_steps: bool = False
) -> Model:
    """The model that `scheme` should step for these values. Most models need no change.

    With `equal_steps`, a model without tables and dates gets no breakpoints. Stored designs and
    precision profiles for such a model expect that.

    >>> from bitwalk import Problem
    >>> cir = Problem(T=1, sde="dv = (1 - v)*dt + 2*sqrt(v)*dW", initial={"v": 1}, output="v")
    >>> prepared(cir.model, cir.values).drift
    (<1 - max(v, 0)>,)
    """
    return _prepared(model, tuple(values.items()), scheme, equal_steps)


@lru_cache(maxsize=64)
def _prepared(
    model: Model, numbers: tuple[tuple[str, float], ...], scheme: str, equal_steps: bool
) -> Model:
    values = dict(numbers)
    model = with_instants(without_clocks(model))
    for change in (with_merged_powers, with_landings, with_edges, with_absorption):
        model = change(model, values)
    mirrored = with_poles(model, values)
    if scheme not in SCHEMES or not SCHEMES[scheme].objection(mirrored):
        model = mirrored
    has_data = any(node.op in ("table", "date") for node in walk(model.expressions))
    return model if equal_steps and not has_data else with_breakpoints(model, values)

"""The schemes: what each one promises for a model, and which are worth a trial."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from bitwalk.errors import InputError
from bitwalk.expr import ZERO, Expr, evaluate_all, leaves, walk
from bitwalk.expr.derivative import gradient
from bitwalk.expr.evaluate import uniform_leaves
from bitwalk.problem.model import Model
from bitwalk.schemes import exponential, steps
from bitwalk.schemes.algebra import (
    JUMPS,
    KINKS,
    has_state,
    is_defined_everywhere,
    ratio,
    varying_nodes,
)
from bitwalk.schemes.conditions import (
    has_corner,
    is_event,
    margins,
    read_condition,
    with_events,
)
from bitwalk.schemes.mixing import mixed
from bitwalk.schemes.noise import commutes, rows
from bitwalk.schemes.paths import coupled_paths
from bitwalk.schemes.ri6 import ri6
from bitwalk.schemes.stepgraph import StepGraph
from bitwalk.schemes.variation import pathwise
from bitwalk.schemes.walls import floor_at_wall, is_flat, walled_states
from bitwalk.wording import did_you_mean, quoted

_MOST_RI6_ENTRIES = 64  # of the diffusion matrix; with more, compiling costs more than it can save
_LEAST_SHARE = 1e-9  # of a variance: less may be the rounding of 0


class Scheme:
    """Euler's scheme, and what the others have in common with it.

    A further scheme is a subclass that overrides what differs, and an entry in `SCHEMES`.

    >>> class Heun(Scheme):
    ...     name = "heun"
    ...     other_levels = "euler"
    >>> Heun().base, Heun().finest_only
    ('euler', True)
    """

    name = "euler"
    # The scheme of all levels but the finest, if it is another. The coarse path takes its steps.
    other_levels: str | None = None

    @property
    def base(self) -> str:
        """The name of the scheme that steps all levels but the finest."""
        return self.other_levels or self.name

    @property
    def finest_only(self) -> bool:
        """Whether this scheme takes only the fine steps of the finest level."""
        return self.base != self.name

    def steppers(self) -> tuple[steps.Stepper, steps.Stepper]:
        """The functions that write one step of the fine path and one of the coarse path."""
        return steps.euler, steps.euler

    def is_worth_trying(self, model: Model) -> bool:
        """Whether the planner should weigh this scheme for a `model` to which it applies."""
        return True

    def rewritten(self, model: Model) -> Model:
        """The equations that it steps, which have the outputs of `model`."""
        return model

    def is_exact(self, model: Model) -> bool:
        """Whether the outputs are known to have their true law on every level."""
        return False

    def objection(self, model: Model) -> str | None:
        """The reason why the scheme does not apply to `model`, or None if it does."""
        return None

    def objection_at(self, model: Model, values: Mapping[str, float]) -> str | None:
        """The same for a reason that holds only at these values of the parameters."""
        return None

    def describe(self, model: Model) -> str:
        return "Euler"

    def antithetic_outputs(self, model: Model) -> list[bool]:
        """For each output, whether the levels use Giles and Szpruch's antithetic coupling."""
        return [False] * len(model.outputs)

    def is_antithetic(self, model: Model) -> bool:
        """Whether any output uses the antithetic coupling."""
        return any(self.antithetic_outputs(model))

    def weak_order(self, model: Model) -> float:
        """The order of the bias that theory leads one to expect, for regular coefficients.

        With several outputs it is the lowest of their orders.
        """
        return 1.0 if _resolves_crossings(model) else 0.5

    def strong_order(self, model: Model) -> float:
        """The order of the root-mean-square error of the end state."""
        return 1.0 if _has_additive_noise(model) and _has_plain_walls(model) else 0.5


class Milstein(Scheme):
    name = "milstein"

    def steppers(self) -> tuple[steps.Stepper, steps.Stepper]:
        return steps.milstein, steps.milstein

    def is_worth_trying(self, model: Model) -> bool:
        return not _has_additive_noise(model)

    def describe(self, model: Model) -> str:
        if commutes(model):
            return "Milstein"
        return (
            "Milstein, antithetic" if self.is_antithetic(model) else "Milstein without Lévy areas"
        )

    def antithetic_outputs(self, model: Model) -> list[bool]:
        # Swapping the draws changes the path between the grid points, and so its extrema.
        return [not commutes(model) and not _watching([output]) for output in with_events(model)]

    def strong_order(self, model: Model) -> float:
        return 1.0 if commutes(model) and _has_plain_walls(model) else 0.5


class RI6(Scheme):
    name = "ri6"
    other_levels = "euler"

    def steppers(self) -> tuple[steps.Stepper, steps.Stepper]:
        return ri6, steps.euler

    def is_worth_trying(self, model: Model) -> bool:
        entries = sum(b is not ZERO for row in model.diffusion for b in row)
        # Its stages evaluate the coefficients at points where no path goes.
        safe = is_defined_everywhere(model.coefficients)
        return safe and self.weak_order(model) == 2 and entries <= _MOST_RI6_ENTRIES

    def objection(self, model: Model) -> str | None:
        if model.walls:
            return "its stages step beyond the walls, and reflection has weak order 1 at best"
        if model.jumps:
            return "jumps have weak order 1 at best"
        if _watching(with_events(model)):
            return "extrema, barriers and exit times have weak order 1 at best"
        return None

    def describe(self, model: Model) -> str:
        return "Euler, with RI6 on the finest level"

    def weak_order(self, model: Model) -> float:
        rough = varying_nodes(model.coefficients, KINKS) or varying_nodes(_integrands(model), JUMPS)
        return 1.0 if rough else 2.0

    def strong_order(self, model: Model) -> float:
        return 1.0 if _has_additive_noise(model) or len(model.noises) == 1 else 0.5


class Exponential(Milstein):
    name = "exponential"

    def steppers(self) -> tuple[steps.Stepper, steps.Stepper]:
        return exponential.exponential, exponential.exponential

    def rewritten(self, model: Model) -> Model:
        return mixed(exponential.in_logarithms(model)).model

    def objection_at(self, model: Model, values: Mapping[str, float]) -> str | None:
        for name in (name for name in exponential.lognormal_rates(model) if not values[name]):
            return f"it follows the logarithm of {name}, which starts at 0"
        share = mixed(exponential.in_logarithms(model)).share
        if not evaluate_all(walk([share]), uniform_leaves(values, 0))[share] > _LEAST_SHARE:
            return "it draws a part of the noise at once, which vanishes here or cannot be found"
        return None

    def is_exact(self, model: Model) -> bool:
        return exponential.has_exact_outputs(self.rewritten(model))

    def is_worth_trying(self, model: Model) -> bool:
        own = self.rewritten(model)
        return own != model or bool(exponential.linear_slopes(own)) or self.is_exact(model)

    def describe(self, model: Model) -> str:
        return (
            "Exact steps"
            if self.is_exact(model)
            else f"{super().describe(self.rewritten(model))}, with exact steps where it can"
        )

    def antithetic_outputs(self, model: Model) -> list[bool]:
        return super().antithetic_outputs(self.rewritten(model))

    def weak_order(self, model: Model) -> float:
        own = self.rewritten(model)
        if exponential.brownian_states(own) is None or _watching(with_events(own)):
            return super().weak_order(own)
        return 1.0 if varying_nodes(_integrands(own), JUMPS) else 2.0  # the trapezoidal rule's

    def strong_order(self, model: Model) -> float:
        return super().strong_order(self.rewritten(model))


SCHEMES = {scheme.name: scheme for scheme in (Scheme(), Milstein(), RI6(), Exponential())}


class Candidate(NamedTuple):
    scheme: str
    base: str  # the scheme of all levels but the finest
    weak_order: float


def candidates(model: Model) -> list[Candidate]:
    """The schemes that apply to `model` and can be expected to gain on Euler's, which is first."""
    return [
        Candidate(name, scheme.base, scheme.weak_order(model))
        for name, scheme in SCHEMES.items()
        if scheme.objection(model) is None and scheme.is_worth_trying(model)
    ]


def samples_law(model: Model, scheme: str) -> bool:
    """Whether, without smoothing, each `coarse` has the law that its `fine` has one level down."""
    chosen = _applicable(model, scheme)
    return not chosen.finest_only and not chosen.is_antithetic(model)


@lru_cache(maxsize=64)
def step_graph(
    model: Model, scheme: str = "euler", *, smooth: bool = False, normal_only: bool = False
) -> StepGraph:
    """The fine and the coarse path of `model` under `scheme`.

    With `smooth`, an output that jumps may be replaced by a continuous one with the same mean. With
    `normal_only`, Euler and Milstein steps draw nothing but the increments of the noises: boundary
    shifts and mirror images then stand in for Brownian bridges.
    """
    chosen = _applicable(model, scheme)
    own = chosen.rewritten(model)
    smooth &= not chosen.is_exact(model) or exponential.can_smooth_exactly(own)
    graph = coupled_paths(
        own,
        scheme,
        chosen.steppers(),
        smooth=smooth,
        antithetic=chosen.antithetic_outputs(model),
        normal_only=normal_only,
    )
    return pathwise(graph, model.derivative) if model.derivative else graph


def _applicable(model: Model, scheme: str) -> Scheme:
    if scheme not in SCHEMES:
        raise InputError(
            f"there is no scheme {quoted(scheme)}.{did_you_mean(scheme, SCHEMES)}"
            f" The schemes are {', '.join(SCHEMES)}."
        )
    if reason := SCHEMES[scheme].objection(model):
        others = " or ".join(name for name, other in SCHEMES.items() if not other.objection(model))
        raise InputError(
            f"the scheme {scheme} does not apply to this problem: {reason}. Use {others}."
        )
    return SCHEMES[scheme]


def _has_additive_noise(model: Model) -> bool:
    """Whether no noise moves a diffusion coefficient, so that Milstein's step is Euler's."""
    all_rows = rows(model)
    return not any(
        all_rows[x].terms
        for row in all_rows.values()
        for factor, _ in row.terms
        for x in gradient(factor)
    )


def _has_plain_walls(model: Model) -> bool:
    """Whether the bridges follow each reflection closely: flat walls, all of them parallel."""
    return all(is_flat(wall) and ratio(wall, model.walls[0]) for wall in model.walls)


def _integrands(model: Model) -> list[Expr]:
    return [node.args[0] for op in ("average", "integral") for node in leaves(model.outputs, op)]


def _watching(outputs: list[Expr]) -> list[Expr]:
    """The functionals that look between the grid points."""
    return [node for node in walk(outputs) if margins(node)]


def _resolves_crossings(model: Model) -> bool:
    """Whether a Brownian bridge is a fair picture of everything that is watched."""
    walled = walled_states(model.walls)
    for node in _watching(with_events(model)):
        for margin in margins(node):
            jumps = any(has_state(jump) for jump in varying_nodes([margin], JUMPS))
            curved = not is_flat(margin) and not walled.isdisjoint(gradient(margin))
            if jumps or (curved and floor_at_wall(margin, model.walls) is None):
                return False
        if (node.op == "first_time" or is_event(node)) and has_corner(
            model, read_condition(node.args[0])
        ):
            return False
    return True

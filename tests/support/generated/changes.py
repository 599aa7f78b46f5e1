"""Changes of time and of variable, applied to the formulas of an SDE.

`equations` maps each state to the formulas of its drift and of its factor for each noise.
"""

from typing import NamedTuple

from tests.support.generated.formulas import substitute


class Chart(NamedTuple):
    """A change of variable g. `forward` takes the old variable as X, and the others the new one."""

    forward: str
    inverse: str
    slope: str  # g′
    bend: str  # g″/(2g′), which is Itô's term

    def on(self, state):
        return Chart(*(substitute(formula, X=state) for formula in self))


IDENTITY = Chart("X", "X", "1", "0")
# Increasing maps from the whole line, with their weights.
CURVED = {
    IDENTITY: 3,
    Chart("exp(X)", "log(X)", "X", "0.5"): 3,
    Chart("(exp(X) - exp(-X))/2", "asinh(X)", "sqrt(1 + X^2)", "X/(2*sqrt(1 + X^2))"): 2,
    Chart("1/(1 + exp(-X))", "log(X/(1 - X))", "X*(1 - X)", "0.5 - X"): 1,
    Chart("tanh(X/2)", "log((1 + X)/(1 - X))", "(1 - X^2)/2", "-X/2"): 1,
    Chart("log(1 + exp(X))", "log(exp(X) - 1)", "1 - exp(-X)", "exp(-X)/2"): 1,
    Chart("X/sqrt(1 + X^2)", "X/sqrt(1 - X^2)", "(1 - X^2)^1.5", "-1.5*X*sqrt(1 - X^2)"): 1,
}


def affine(draws, state):
    """Other units, at times reflected, and at times with an origin up to 1e6 of them away."""
    unit, origin = f"{state}_unit", f"{state}_origin"
    size = draws.let(unit, draws.magnitude() * (-1 if draws.chance(0.2) else 1))
    draws.let(origin, draws.chance(0.4) * draws.sign() * size * draws.log_uniform(0.1, 1e6))
    return Chart(f"{origin} + {unit}*X", f"(X - {origin})/{unit}", unit, "0")


def change_variable(equations, state, chart):
    """The equations after `chart` is applied to one state, by Itô's formula."""
    chart = chart.on(state)
    changed = {
        name: tuple(substitute(formula, **{state: chart.inverse}) for formula in formulas)
        for name, formulas in equations.items()
    }
    drift, *noises = changed[state]
    variance = " + ".join(f"({noise})^2" for noise in noises if noise != "0")
    inner = f"{drift} + ({chart.bend})*({variance})", *noises
    return changed | {state: tuple(f if f == "0" else f"({chart.slope})*({f})" for f in inner)}


def change_time(equations, timeline):
    """The equations in the time t, with the timeline's force acting on X."""
    timeline.draws.let("tau", timeline.draws.params["T"])
    rate, changed = timeline.rate, {}
    for state, (drift, *noises) in equations.items():
        force = timeline.force if state == "X" else "0"
        noises = (f if f == "0" else f"({f})*sqrt(({rate})/tau)" for f in noises)
        changed[state] = f"(({rate})*({drift}) + ({force}))/tau", *noises
    return changed

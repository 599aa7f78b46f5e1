"""Stratonovich equations, which the model gets in Itô's form."""

from dataclasses import replace

from bitwalk.expr import ZERO, leaves, show, state, walk
from bitwalk.expr.derivative import JUMPS, derivative
from bitwalk.problem.model import Model
from bitwalk.problem.source import Span
from bitwalk.wording import closest, quoted

_CALCULI = ("ito", "stratonovich")


def in_ito_form(model: Model, calculus: Span | None) -> Model:
    """The model with the drift ½ Σ_k (b_k·∇) b_k added, if its noises are Stratonovich's."""
    name = calculus.text.lower().replace("ô", "o").replace("ō", "o") if calculus else "ito"
    if not calculus or name == "ito":
        return model
    if name not in _CALCULI:
        raise calculus.error(
            f"the calculus is ito or stratonovich, not {quoted(calculus.text)}.",
            closest(name, _CALCULI),
        )
    columns = [
        {state(x): b for x, b in zip(model.states, column, strict=True) if b is not ZERO}
        for column in zip(*model.diffusion, strict=True)
    ]
    drift = []
    for a, row in zip(model.drift, model.diffusion, strict=True):
        for b, column in zip(row, columns, strict=True):
            for node in (node for node in walk([b]) if node.op in JUMPS):
                deciding = node.args[:1] if node.op == "select" else node.args
                if column.keys() & leaves(deciding, "state"):
                    raise calculus.error(
                        f"a noise's coefficient may jump at {quoted(show(node))}, where it has no"
                        " Stratonovich integral. Smooth it with tanh, or write it with abs, min or"
                        " max if it is continuous."
                    )
            a += 0.5 * derivative(b, column)
        drift.append(a)
    return replace(model, drift=tuple(drift))

"""A state times a negative power of itself, as when CEV is written with a local volatility.

`S*S^(beta - 1)` and `S/sqrt(S)` vanish at 0, but cannot be evaluated there. `S^beta` can.
"""

from collections.abc import Mapping

from bitwalk.expr import Expr, apply, const, evaluate, is_uniform, rebuilt
from bitwalk.expr.derivative import factors, fraction
from bitwalk.expr.evaluate import uniform_leaves
from bitwalk.problem.model import Model
from bitwalk.schemes.algebra import has_state, split


def with_merged_powers(model: Model, values: Mapping[str, float]) -> Model:
    """The model with each such product written as one positive power."""
    given = uniform_leaves(values, 0)

    def merged(node: Expr) -> Expr:
        if node.op not in ("mul", "div"):
            return node
        above, below = factors(node)
        for side, sign in ((above, 1), (below, -1)):
            for root in (x for x in side if x.op in ("sqrt", "pow") and has_state(x.args[0])):
                base, power = root.args[0], sign * (*root.args, const(0.5))[1]
                if not (is_uniform(power) and -1 < evaluate(power, given) < 0):
                    continue
                varying, scale = split(base, has_state)
                if varying in above:
                    side.remove(root)
                    above.remove(varying)
                    return fraction([*above, apply("pow", base, 1 + power)], [*below, scale])
        return node

    return model.mapped(lambda root: rebuilt(root, merged))

"""Expressions written out for people."""

from bitwalk.expr.traversal import ExprLike, walk

_ATOM = 6
_INFIX = {
    "less": (" < ", 1),
    "less_equal": (" <= ", 1),
    "add": (" + ", 2),
    "sub": (" - ", 2),
    "mul": ("*", 3),
    "div": ("/", 3),
    "pow": ("^", 5),
}
_NEGATION = 4
_LEAF_NAMES = {"step": "dt", "time": "t", "coarse_time": "t"}


def show(root: ExprLike, *, limit: int = 200) -> str:
    """Write `root` as in a problem file. A text longer than `limit` loses its middle."""
    written: dict[ExprLike, tuple[str, int]] = {}

    def operand(node: ExprLike, binding: int) -> str:
        text, own = written[node]
        return text if own >= binding else f"({text})"

    for node in walk([root]):
        if node.op == "const":
            text, binding = f"{node.value:.12g}", _ATOM if node.value >= 0 else _NEGATION
        elif node.op == "draw":
            text, binding = f"Z{int(node.value) + 1}", _ATOM
        elif node.op == "variate":
            text, binding = f"{node.data}{node.name}", _ATOM
        elif not node.args:
            text, binding = _LEAF_NAMES.get(node.op, node.name), _ATOM
        elif node.op == "neg":
            text, binding = "-" + operand(node.args[0], _NEGATION), _NEGATION
        elif node.op in _INFIX:
            symbol, binding = _INFIX[node.op]
            left = binding + (node.op in ("pow", "less", "less_equal"))
            text = operand(node.args[0], left) + symbol + operand(node.args[1], binding + 1)
        else:
            text, binding = _call(node, [written[arg][0] for arg in node.args]), _ATOM
        if len(text) > limit:
            text = f"{text[: limit // 2 - 2]}...{text[-(limit // 2 - 2) :]}"
        written[node] = text, binding
    return written[root][0]


def _call(node: ExprLike, args: list[str]) -> str:
    name = node.op.removeprefix("dated_")
    if node.op in ("lookup", "step_lookup", "value_at"):
        name, *args = args
    if name == "previous" or (node.op.endswith("lookup") and len(node.args[0].data.axes[1]) == 1):
        args = args[:1]
    return f"({args[0]})" if node.op == "nonnegative" else f"{name}({', '.join(args)})"

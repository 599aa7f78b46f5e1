"""Interval analysis of a datapath, and the checks on which the back ends rely."""

from collections.abc import Sequence

from bitwalk.fixed.datapath import (
    ARITY,
    LOADED,
    MAX_WIDTH,
    Constant,
    Datapath,
    Op,
    Register,
    width_for,
)
from bitwalk.fixed.reference import shifted

Bounds = tuple[int, int]


def exact_bounds(op: Op, args: Sequence[Bounds]) -> Bounds:
    """Bounds on an operation's result before saturation. Not for constants and `state`."""
    match op.kind, args:
        case "literal", _:
            return op.index, op.index
        case "draw" | "lookup", _:
            return min(op.table), max(op.table)
        case "time" | "low", _:
            return 0, op.limits[1]
        case "less", _:
            return 0, 1
        case "add", [(a, b), (c, d)]:
            return a + c, b + d
        case "sub", [(a, b), (c, d)]:
            return a - d, b - c
        case "min", [(a, b), (c, d)]:
            return min(a, c), min(b, d)
        case "max", [(a, b), (c, d)]:
            return max(a, c), max(b, d)
        case "select", [_, (a, b), (c, d)]:
            return min(a, c), max(b, d)
        case "shift", [(a, b)]:
            return shifted(a, op.shift, op.rounding), shifted(b, op.shift, op.rounding)
        case "mul", [(a, b), (c, d)]:
            corners = [shifted(x * y, op.shift, op.rounding) for x in (a, b) for y in (c, d)]
            return max(min(corners), 0) if op.args[0] == op.args[1] else min(corners), max(corners)
    raise ValueError(f"no bounds for {op.kind!r}")


def clamped(bounds: Bounds, op: Op) -> Bounds:
    low, high = op.limits
    return min(max(bounds[0], low), high), max(min(bounds[1], high), low)


def signal_bounds(
    ops: Sequence[Op], constants: Sequence[Constant], registers: Sequence[Register]
) -> list[Bounds]:
    """Bounds on every signal, for any register contents; raises if one could overflow unnoticed."""
    bounds: list[Bounds] = []
    for number, op in enumerate(ops):
        if op.kind in ("const", *LOADED):
            exact = constants[op.index].low, constants[op.index].high
        elif op.kind == "state":
            _require(op.width == registers[op.index].width, f"signal {number} is not its register")
            exact = op.limits
        else:
            exact = exact_bounds(op, [bounds[arg] for arg in op.args])
        _require(op.saturates or width_for(*exact) <= op.width, f"signal {number} can overflow")
        bounds.append(clamped(exact, op))
    return bounds


def verify(datapath: Datapath) -> None:
    """Raise `ValueError` unless every back end can run `datapath`."""
    ops = datapath.ops
    for number, op in enumerate(ops):
        _verify_op(datapath, number, op)
    signal_bounds(ops, datapath.constants, datapath.registers)
    for register in datapath.registers:
        initial, update = ops[register.initial], ops[register.update]
        _require(register.stride in (1, 2), "a register's stride is 1 or 2")
        _require(initial.kind in ("const", "literal"), "a register starts from a constant")
        _require(max(initial.width, update.width) <= register.width, "a register is too narrow")
    _require(bool(datapath.outputs), "there is no output")
    _require(not datapath.sobol or datapath.takes_sobol_points, "the bridge cannot make its draws")
    signals = []
    for output in datapath.outputs:
        values = [output.fine, output.coarse, output.single]
        _require(output.difference not in values, "the difference is a signal of its own")
        signals += [*values, output.difference]
    kinds = {ops[number].kind for number in datapath.cone(signals)}
    _require(
        not kinds & {"draw", "time", "interval", "date"},
        "the outputs use registers and constants only",
    )


def _verify_op(datapath: Datapath, number: int, op: Op) -> None:
    def require(holds: bool, what: str) -> None:
        _require(holds, f"signal {number} ({op.kind}) has {what}")

    require(ARITY.get(op.kind) == len(op.args), "the wrong number of arguments")
    require(all(0 <= arg < number for arg in op.args), "an argument that comes later")
    require(2 <= op.width <= MAX_WIDTH, f"a width outside 2 to {MAX_WIDTH}")
    require(not op.saturates or op.kind in ("add", "sub", "mul", "shift"), "no way to saturate")
    widths = [datapath.ops[arg].width for arg in op.args]
    indexed = {"const": datapath.constants, "state": datapath.registers, "draw": datapath.laws}
    indexed |= dict.fromkeys(LOADED, datapath.constants)
    if op.kind in indexed:
        require(0 <= op.index < len(indexed[op.kind]), "an index to nothing")
    if op.kind in ("const", *LOADED):
        constant = datapath.constants[op.index]
        require(constant.entries.bit_count() == (op.kind != "const"), "a table of odd length")
    match op.kind:
        case "interval" | "date":
            require(datapath.interval_count is not None, "no count of intervals")
            require(op.kind == "interval" or constant.low <= 0 <= constant.high, "no room for 0")
        case "draw":
            require(len(op.table) == 2**datapath.profile.table_bits, "a table of the wrong length")
        case "lookup":
            require(len(op.table) > 1 and len(op.table).bit_count() == 1, "a table of odd length")
        case "time":
            require(op.index in (1, 2), "a stride other than 1 or 2")
        case "mul":
            require(0 <= op.shift < sum(widths) <= 62, "a shift or product out of range")
        case "shift":
            require(-MAX_WIDTH < op.shift < widths[0], "a shift out of range")


def _require(holds: bool, complaint: str) -> None:
    if not holds:
        raise ValueError(f"invalid datapath: {complaint}")

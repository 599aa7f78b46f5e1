"""Turns a factored step graph into integer operations.

Formats flow from the registers back to the draws: a node with one user is worked out directly in
the format that the user wants, and only a shared node has a format of its own.
"""

import numpy as np

from bitwalk.bits.tables import draw_table
from bitwalk.expr import Expr, apply, leaves, state, substitute
from bitwalk.fixed.compiler.arithmetic import UPPER_HALF_SHIFT, Arithmetic, Fixed, loaded
from bitwalk.fixed.compiler.factoring import COMPARISONS, PROGRESS
from bitwalk.fixed.compiler.formats import Formats, top_of
from bitwalk.fixed.compiler.functions import Pieces
from bitwalk.fixed.compiler.ranges import magnitude
from bitwalk.fixed.datapath import ENTRY, MAX_WIDTH, Constant, Datapath, OutputSignals, Register

_DRAW_EXTRA_BITS = 2  # beyond the index: the entries' rounding then drowns in the cells' width
_DIFFERENCE_EXTRA_BITS = 3  # the most by which a difference is resolved better than an output
_GUARD_BITS = 6  # hold a product of a state with any increment up to 64 times its size
_AXES = state("x"), state("y")


class Lowering:
    def __init__(self, formats: Formats, *, guards_sums: bool) -> None:
        self.formats = formats
        self.profile = formats.profile
        self.guards_sums = guards_sums
        self.math = Arithmetic(self.profile)
        self.delays = formats.factored.delays
        self.made: dict[Expr, Fixed] = {}
        self.numbers: dict[Expr, int] = {}  # of the registers
        self.updated = {
            register.update: held
            for held, register in formats.registers.items()
            if held not in self.delays and self._is_computed(register.update)
        }

    def datapath(self) -> Datapath:
        formats, factored = self.formats, self.formats.factored
        # The fine path comes first, since it sets the formats of what the coarse path reuses.
        stepped = [held for held in formats.registers if held not in self.delays]
        stepped.sort(key=lambda held: formats.registers[held].stride)
        updates = {held: self._update(held) for held in stepped}
        graph = factored.graph
        signals = {pair: self._output(*pair) for pair in graph.distinct_outputs()}
        outputs = []
        for n, pair in enumerate(zip(graph.fine, graph.coarse, strict=True)):
            fine, coarse, single, difference = (x.signal for x in signals[pair])
            outputs.append(
                OutputSignals(
                    fine=fine,
                    coarse=coarse,
                    single=single,
                    difference=difference,
                    gain=factored.gains[n],
                    offset=factored.offsets[n],
                )
            )

        registers = []
        for held in self.numbers:
            register, current = formats.registers[held], self.made[held]
            bits = self.math.width(current)
            initial = self._constant(register.initial, current.exponent, bits)
            update = updates[held] if held in updates else self.made[self.delays[held]]
            registers.append(
                Register(register.name, bits, initial.signal, update.signal, register.stride)
            )
        return Datapath(
            ops=tuple(self.math.builder.ops),
            constants=self.math.constants(),
            registers=tuple(registers),
            laws=graph.laws,
            outputs=tuple(outputs),
            profile=self.profile,
            scheme=graph.scheme,
        )

    def _update(self, held: Expr) -> Fixed:
        current, update = self.own(held), self.formats.registers[held].update
        if self.updated.get(update) is held:
            return self.own(update)
        return self.at(update, current.exponent, self.math.width(current))

    def _output(self, *sides: Expr) -> tuple[Fixed, Fixed, Fixed, Fixed]:
        """The fine, coarse, single and difference signal of one output, in formats of its own."""
        math = self.math
        bits, sample_bits = self.profile.state_bits, self.profile.output_bits
        # An unstable coarse path must not take the fine path's bits.
        own, other = (self.formats.extents[side] for side in sides)
        top = max(own, min(other, own + 2))
        exponent = top + 1 - bits
        fine, coarse = (self.at(side, exponent, bits) for side in sides)
        fine, coarse = (
            x
            if math.builder.ops[x.signal].exponent == exponent
            else math.rescale(x, exponent, bits)
            for x in (fine, coarse)
        )
        if bits <= sample_bits:
            return (
                fine,
                coarse,
                fine,
                math.emit("sub", exponent, fine, coarse, most_bits=sample_bits),
            )
        difference = math.emit("sub", exponent, fine, coarse, most_bits=min(bits + 1, MAX_WIDTH))
        seen = top_of(2 * magnitude(self.formats.intervals[sides[0] - sides[1]]))
        spare = min(max(top - seen, 0), _DIFFERENCE_EXTRA_BITS, bits - sample_bits)
        unit = top + 1 - sample_bits
        single = math.rescale(fine, unit, sample_bits)
        difference = math.rescale(difference, unit - spare, sample_bits)
        if difference.signal in (fine.signal, coarse.signal, single.signal):
            # All are the literal 0 of a constant output, but only the difference has no offset.
            difference = math.emit("sub", difference.exponent, difference, difference)
        return fine, coarse, single, difference

    def _is_computed(self, node: Expr) -> bool:
        """Whether `node` can be worked out in any format."""
        fixed = node.op in COMPARISONS or self.formats.is_pair(node)
        return bool(self.formats.inputs(node)) and not fixed

    def _is_free(self, node: Expr) -> bool:
        """Whether the one who asks for `node` may choose its format."""
        unshared = self.formats.uses[node] <= 1 and node not in self.made
        return unshared and self._is_computed(node) and node not in self.updated

    def _constant(self, node: Expr, exponent: int, bits: int) -> Fixed:
        interval = self.formats.intervals[node]
        if node in self.formats.by_interval:
            return self.math.table("interval", loaded(node, magnitude(interval), exponent, bits))
        if leaves([node], "table"):
            return self.math.table("const", loaded(node, magnitude(interval), exponent, bits, 0))
        return self.math.constant(node, interval, exponent, bits)

    def at(self, node: Expr, exponent: int, bits: int) -> Fixed:
        """`node` with this exponent, in at most `bits` bits."""
        if node in self.formats.uniform:
            return self._constant(node, exponent, bits)
        if self._is_free(node):
            self.made[node] = self._compute(node, exponent, bits)
            return self.made[node]
        x = self.own(node)
        if x.exponent == exponent and self.math.width(x) <= bits:
            return x
        return self.math.rescale(x, exponent, bits)

    def operand(self, node: Expr, coarsest: int | None = None) -> Fixed:
        """`node` as a multiplier's input; if it has no format yet, no finer than `coarsest`."""
        if (power := self.formats.scaled_by(node)) is not None and node not in self.formats.uniform:
            x = self.operand(node.args[1], None if coarsest is None else coarsest - power)
            return Fixed(x.signal, x.exponent + power)
        bits, label = self.formats.width("operand", node, self.profile.operand_bits)
        exponent = self.formats.extents[node] + 1 - bits
        if node in self.formats.uniform or self._is_free(node):
            x = self.at(node, exponent if coarsest is None else max(exponent, coarsest), bits)
        elif (excess := self.math.width(x := self.own(node)) - bits) > 0:
            if node.op == "state":
                # Truncation is free, and shifts both paths' coefficients by the same trifle.
                x = self.math.rescale(x, x.exponent + excess, bits, "floor")
            else:
                x = self.math.rescale(x, max(min(exponent, x.exponent + excess), x.exponent), bits)
        return self.math.name(x, label)

    def own(self, node: Expr) -> Fixed:
        """`node` in the format that all its users share."""
        if node not in self.made:
            self.made[node] = self._in_own_format(node)
        return self.made[node]

    def _in_own_format(self, node: Expr) -> Fixed:
        formats, math = self.formats, self.math
        if node.op == "state":
            return self._register(node)
        if node.op == "draw":
            return self._draw(node)
        if node.op == "date":
            return math.table("date", Constant(node, 0, 0, 1, entries=1))
        if node in PROGRESS:
            bits = min(self.profile.state_bits, self.profile.operand_bits)
            signal = math.builder.leaf("time", bits, index=PROGRESS[node], exponent=1 - bits)
            return Fixed(signal, 1 - bits)
        if node.op in COMPARISONS:
            return self._comparison(node)
        if formats.is_pair(node):
            earlier, now = (self.own(arg) for arg in node.args)
            needed = min(formats.extents[node] + 1 - now.exponent, self.profile.state_bits)
            bits = max(math.width(now), needed)
            return math.emit("add", now.exponent, earlier, now, most_bits=bits)
        if node in self.updated:
            current = self.own(self.updated[node])
            return self._compute(node, current.exponent, math.width(current))
        default = self.profile.state_bits
        if node not in formats.needs_all_bits:
            default = min(default, self.profile.operand_bits)
        bits, label = formats.width("signal", node, default)
        return math.name(self._compute(node, formats.extents[node] + 1 - bits, bits), label)

    def _register(self, held: Expr) -> Fixed:
        if held in self.delays:
            source = self.own(self.delays[held])
            bits, exponent, label = self.math.width(source), source.exponent, ""
        else:
            bits, label = self.formats.width("register", held, self.profile.state_bits)
            exponent = self.formats.tops[held] + 1 - bits
        number = self.numbers[held] = len(self.numbers)
        signal = self.math.builder.leaf("state", bits, index=number, exponent=exponent, label=label)
        return Fixed(signal, exponent)

    def _draw(self, node: Expr) -> Fixed:
        profile, channel = self.profile, int(node.value)
        law = self.formats.factored.graph.laws[channel]
        table = draw_table(law, profile.table_bits, profile.table_kind)
        default = min(profile.operand_bits, profile.state_bits)
        if not self.formats.upper_half:
            default = min(default, max(profile.table_bits, 8) + _DRAW_EXTRA_BITS + 1)
        bits, label = self.formats.width("table", node, default)
        top = max(top_of(float(table.max())), self.formats.extents[node])
        most = 2 ** (bits - 1) - 1
        entries = np.clip(np.rint(np.ldexp(table, bits - 1 - top)), -most, most).astype(int)
        return self.math.emit(
            "draw", top + 1 - bits, index=channel, table=tuple(entries.tolist()), label=label
        )

    def _comparison(self, node: Expr) -> Fixed:
        bits = self.profile.state_bits
        exponent = max(self.formats.extents[arg] for arg in node.args) + 1 - bits
        a, b = (self.at(arg, exponent, bits) for arg in node.args)
        if node.op == "less":
            return self.math.emit("less", 0, a, b)
        return self.math.emit("sub", 0, self.math.literal(1, 0), self.math.emit("less", 0, b, a))

    def _compute(self, node: Expr, exponent: int, bits: int) -> Fixed:
        formats, math = self.formats, self.math
        inputs = formats.inputs(node)
        if node in formats.pieces:
            return self._function(node, exponent, bits)
        if node in formats.domains:
            return self._lookup(node, exponent, bits)
        if node.op == "floor":
            return math.rescale(self._floor(inputs[0]), exponent, bits)
        if (power := formats.scaled_by(node)) is not None:
            return Fixed(self.at(inputs[0], exponent - power, bits).signal, exponent)
        if node.op == "select" or formats.is_gated(node):
            condition = inputs[0]
            if condition in formats.uniform & formats.by_interval and condition.op in COMPARISONS:
                flag = math.table("interval", Constant(condition, 0, 0, 1, entries=1))
            elif condition in formats.uniform:
                flag = self._constant(condition, formats.extents[condition] + 1 - bits, bits)
            else:
                flag = self.own(condition)
            branches = [self.at(arg, exponent, bits) for arg in inputs[1:]]
            return math.emit("select", exponent, flag, *[*branches, math.literal(0, exponent)][:2])
        if node.op == "mul":
            return math.multiply(*self._operands(inputs, exponent), exponent, bits)

        is_sum = node.op in ("add", "sub")
        args = [
            self._addend(x, exponent, bits) if is_sum else self.at(x, exponent, bits)
            for x in inputs
        ]
        if node.op in ("neg", "abs"):
            negated = math.emit("sub", exponent, math.literal(0, exponent), *args, most_bits=bits)
            return negated if node.op == "neg" else math.emit("max", exponent, *args, negated)
        return math.emit(node.op, exponent, *args, most_bits=bits)

    def _addend(self, node: Expr, exponent: int, bits: int) -> Fixed:
        """`node` as a term of a sum of so many bits."""
        if self.guards_sums and node not in self.formats.uniform and self._is_free(node):
            bits = min(bits + _GUARD_BITS, MAX_WIDTH)
        return self.at(node, exponent, bits)

    def _operands(self, inputs: tuple[Expr, ...], exponent: int) -> tuple[Fixed, Fixed]:
        first, second = sorted(inputs, key=lambda x: (self._is_free(x), x in self.formats.uniform))
        a = self.operand(first)
        coarsest = exponent - a.exponent - UPPER_HALF_SHIFT if self.formats.upper_half else None
        return a, self.operand(second, coarsest)

    def _floor(self, argument: Expr) -> Fixed:
        bits = self.profile.state_bits
        x = self.at(argument, self.formats.extents[argument] + 1 - bits, bits)
        if x.exponent >= 0:
            return x
        return self.math.emit("shift", 0, x, shift=min(-x.exponent, self.math.width(x) - 1))

    def _function(self, node: Expr, exponent: int, bits: int) -> Fixed:
        pieces, (argument,) = self.formats.pieces[node], self.formats.inputs(node)
        return self.math.interpolate(pieces, *self._locate(pieces, argument), exponent, bits)

    def _locate(self, pieces: Pieces, argument: Expr) -> tuple[Fixed, Fixed]:
        formats, profile = self.formats, self.profile
        # The position inside a piece has to fit a multiplier.
        top = top_of(abs(pieces.centre) + 2.0**pieces.top)
        if pieces.periodic or any(pieces.flat):  # then the argument may rightly leave the domain
            top = max(top, formats.extents[argument])
        piece_top = pieces.top + 1 - pieces.bits
        unit = max(top + 1 - profile.state_bits, piece_top + 1 - profile.operand_bits)
        x = self.at(argument, unit, profile.state_bits)
        if not pieces.periodic:
            x = self.math.from_centre(pieces, x)
        if unit >= piece_top:
            x = self.math.rescale(x, piece_top - 1, profile.state_bits)
        return self.math.locate(pieces, x, upper_half=formats.upper_half)

    def _lookup(self, node: Expr, exponent: int, bits: int) -> Fixed:
        """A user's table, which the host samples at equally spaced places and loads."""
        math, top = self.math, self.formats.extents[node]
        # The cells are numbered with the last axis in the lowest bits, in two's complement.
        cell, entries, corner, shares = None, 1, dict(enumerate(node.args[1:])), []
        for axis, pieces in reversed(self.formats.domains[node].items()):
            piece, share = self._locate(pieces, corner[axis])
            count, width = 2**pieces.bits, float(pieces.knots[1] - pieces.knots[0])
            digit = apply("floor", ENTRY / entries) + count // 2
            corner[axis] = pieces.knots[0] + width * (digit - count * apply("floor", digit / count))
            if cell is None:
                cell = Fixed(piece.signal, 0)
            else:
                low = Fixed(math.builder.leaf("low", entries.bit_length(), args=(cell.signal,)), 0)
                high = math.emit("shift", 0, piece, shift=1 - entries.bit_length())
                cell = math.emit("add", 0, high, low)
            entries *= count
            shares.append((axis, width, share))

        def interpolated(value: Expr, axes: int, exponent: int, bits: int) -> Fixed:
            """Along the first `axes`, for a `value` that is written at a cell's lowest corner."""
            if not axes:
                assert cell is not None
                table = loaded(substitute(value, places), 2.0**top, exponent, bits, entries)
                return math.table("entry", table, cell)
            axis, width, share = shares[axes - 1]
            rise = substitute(value, {_AXES[axis]: _AXES[axis] + width}) - value
            rise_bits = min(bits, self.profile.operand_bits)
            slope = interpolated(rise, axes - 1, max(exponent, top + 1 - rise_bits), rise_bits)
            change = math.multiply(slope, share, exponent, bits)
            base = interpolated(value, axes - 1, exponent, bits)
            return math.emit("add", exponent, base, change, most_bits=bits)

        places = {_AXES[axis]: place for axis, place in corner.items()}
        return interpolated(apply(node.op, node.args[0], *_AXES), len(shares), exponent, bits)

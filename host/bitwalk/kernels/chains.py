"""Chains: operations that one loop over the tile computes without leaving the vector registers.

The twin's library has a chain for each form alone and for a few common pairs, and these run any
datapath. A datapath that is in long use gets one chain for each whole pass.
"""

from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import Literal, NamedTuple

from bitwalk.kernels.forms import Form, all_forms
from bitwalk.kernels.program import Node, Pass

Numbers = tuple[int, ...]
FormOf = Callable[[Node], tuple[Form, Numbers]]
OperandKind = Literal["row", "uniform", "either"]

# The first feeds the second, whose two arguments commute.
_PAIRS = {
    16: [(Form("mul_q15"), Form("add")), (Form("mul_q15"), Form("add_to_lane", clamps=True))],
    32: [
        (Form("mul"), Form("add")),
        (Form("mul"), Form("add", clamps=True)),
        (Form("right"), Form("mul")),
    ],
}


class Chain(NamedTuple):
    """Values are numbered through the operands and then through the links."""

    operands: tuple[OperandKind, ...]
    links: tuple[tuple[Form, tuple[int, ...]], ...]
    results: tuple[int, ...]
    overwritten: tuple[int | None, ...] = (None,)  # for each result, the operand in the same row


class Call(NamedTuple):
    """One use of a chain in a pass."""

    chain: Chain
    args: tuple[int, ...]  # the nodes that are its operands
    numbers: Numbers


@cache
def short_chain(*forms: Form) -> Chain:
    """One form, or a pair. The second form's other argument is the last operand."""
    arity = forms[0].arity
    count = arity + len(forms) - 1
    links = zip(forms, [tuple(range(arity)), (count, arity)], strict=False)
    either: OperandKind = "either"
    return Chain((either,) * count, tuple(links), (count + len(forms) - 1,))


@cache
def symbol(chain: Chain) -> str:
    """The name of a short chain in the library."""
    return "_then_".join(form.symbol for form, _ in chain.links)


def library_chains(lane_bits: int) -> list[Chain]:
    singles = [short_chain(form) for form in all_forms(lane_bits)]
    return singles + [short_chain(*pair) for pair in _PAIRS[lane_bits]]


def short_calls(work: Pass, form_of: FormOf, lane_bits: int) -> dict[int, Call]:
    """Calls of library chains in order, by the node that each computes."""
    uses = Counter(arg for node in work.nodes for arg in node.args)
    uses.update(number for _, number in work.results)
    calls: dict[int, Call] = {}
    for number, node in enumerate(work.nodes):
        if not node.args:
            continue
        form, numbers = form_of(node)
        calls[number] = Call(short_chain(form), node.args, numbers)
        for feeder, other in zip(node.args, reversed(node.args), strict=True):
            first = calls.get(feeder)
            forms = (*(link[0] for link in first.chain.links), form) if first else ()
            if first and uses[feeder] == 1 and forms in _PAIRS[lane_bits]:
                del calls[feeder]
                args = (*first.args, other)
                calls[number] = Call(short_chain(*forms), args, first.numbers + numbers)
                break
    return calls


def whole_chain(work: Pass, form_of: Callable[[Node], Form], *, in_place: bool) -> Chain:
    """Its operands are the pass's leaves in order. If `in_place`, its results go to registers."""
    leaves = [number for number, node in enumerate(work.nodes) if not node.args]
    inner = {number: node for number, node in enumerate(work.nodes) if node.args}
    position = {number: n for n, number in enumerate([*leaves, *inner])}
    operands = [work.nodes[number] for number in leaves]
    registers = {
        node.key: n for n, node in enumerate(operands) if node.kind == "state" and in_place
    }
    return Chain(
        tuple("row" if node.kind in ("state", "draw") else "uniform" for node in operands),
        tuple((form_of(node), tuple(position[a] for a in node.args)) for node in inner.values()),
        tuple(position[number] for _, number in work.results),
        tuple(registers.get(key) for key, _ in work.results),
    )

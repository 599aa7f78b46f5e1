"""The numbers of a problem: reading one, and checking that all of them suit the model."""

import math
import re
from collections.abc import Collection, Iterable, Mapping

from bitwalk.errors import InputError
from bitwalk.expr import FUNCTIONALS, TIME, Expr, evaluate, evaluate_all, param, show, state, walk
from bitwalk.problem.decoding import canonical
from bitwalk.problem.meaning import Scope
from bitwalk.problem.model import Model
from bitwalk.problem.source import Span
from bitwalk.problem.unknown import similar_name
from bitwalk.wording import listed, quoted

_WALL_TOLERANCE = 1e-14  # a start on a wall may miss it by a rounding error


def read_number(text: Span, names: Collection[str] = ()) -> float:
    """A number, or arithmetic on numbers. `names` are the problem's own, which may hide pi."""
    text = text.stripped()
    if match := re.fullmatch(r"([-+]?[0-9]{1,20}(?:[.,][0-9]{1,20})?) ?%", text.text):
        fraction = float(match[1].replace(",", ".")) / 100
        raise text.error("write a percentage as a fraction.", f"{fraction:.12g}")
    if re.fullmatch(r"[0-9]{1,4}([-/])[0-9]{1,2}\1[0-9]{2,4}", text.text):
        raise text.error("this looks like a date. Write a number, or for arithmetic add brackets.")
    if re.fullmatch(r"[-+]?[0-9.]++\s++(?:[^\W\d_]++|;.*|//.*)", text.text):
        raise text.error("a value is a bare number. Leave out units, and start a comment with #.")
    if text.text.endswith((",", ";")):
        raise text.part(len(text.text) - 1, len(text.text)).error("nothing follows a value.", "")
    return (
        Scope((), [name for name in ("pi", "π") if name in names]).read(text, "number").factor.value
    )


def read_horizon(text: Span, names: Collection[str] = ()) -> float:
    horizon = read_number(text, names)
    if horizon <= 0:
        raise text.error("the end time T must be greater than 0.")
    return horizon


def read_changes(pairs: Iterable[tuple[Span, Span]], names: Collection[str]) -> dict[str, float]:
    """New values for some of `names`, from pairs of a name and a number."""
    changes: dict[str, float] = {}
    for key, text in pairs:
        name = canonical(key.text)
        if name not in names:
            raise key.error(
                f"the problem has no value {quoted(name)}. It has {listed(names)}.",
                similar_name(name, names),
            )
        if name in changes:
            raise key.error(f"{quoted(name)} is set twice. Remove one of the two.")
        changes[name] = (read_horizon if name == "T" else read_number)(text, names)
    return changes


def read_settings(settings: Iterable[Span], names: Collection[str]) -> dict[str, float]:
    """New values for some of `names`, from texts of the form NAME=VALUE."""
    pairs = []
    for setting in settings:
        name, *rest = setting.text.split("=")
        if len(rest) != 1:
            raise setting.error("expected one NAME=VALUE, such as K=110. Repeat --set for more.")
        value = setting.part(len(name) + 1, len(setting.text))
        pairs.append((setting.part(0, len(name)).stripped(), value))
    return read_changes(pairs, names)


def check_values(model: Model, values: Mapping[str, float], places: Mapping[Expr, Span]) -> None:
    """Refuse values that make a part of the model undefined, or that start outside a wall."""
    given = {param(name): value for name, value in values.items()}

    def error(node: Expr, message: str) -> InputError:
        names = dict.fromkeys(leaf.name for leaf in walk([node]) if leaf.name)
        settings = listed(f"{name} = {values[name]:.12g}" for name in names)
        message = message.format(settings=settings, text=quoted(show(node)))
        return places[node].error(message) if node in places else InputError(message)

    diffusion = (entry for row in model.diffusion for entry in row)
    constants: dict[Expr, None] = {}
    for node in walk([*model.drift, *diffusion, *model.outputs, *model.walls]):
        varies = node.op in ("state", "time", *FUNCTIONALS)
        if not varies and all(arg in constants for arg in node.args):
            constants[node] = None
    for node, value in evaluate_all(constants, given).items():
        if not math.isfinite(value):
            fault = "undefined" if math.isnan(value) else "infinite"
            raise error(node, f"{{text}} is {fault} for {{settings}}. Change the value.")

    start = given | {state(name): values[name] for name in model.states} | {TIME: 0.0}
    for gap in model.walls:
        size = abs(evaluate(gap.args[0], start)) if gap.op == "sub" else 0.0
        if not evaluate(gap, start) >= -_WALL_TOLERANCE * size:
            raise error(
                gap,
                "the path starts outside a wall: {text} must not be negative, but it is for"
                " {settings}. Move the start or the wall.",
            )

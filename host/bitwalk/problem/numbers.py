"""Reading single numbers, in a file or on the command line."""

import re
from collections.abc import Collection, Iterable

from bitwalk.expr import Expr, leaves
from bitwalk.problem.decoding import canonical
from bitwalk.problem.meaning import Context, Names, Scope
from bitwalk.problem.source import Span
from bitwalk.problem.tokens import is_number
from bitwalk.problem.unknown import similar_name
from bitwalk.wording import listed, quoted


def read_formula(text: Span, scope: Scope, context: Context = "number") -> Expr:
    """A number, or a formula in other numbers."""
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
    return scope.read(text, context).factor


def read_entry(text: Span, scope: Scope, context: Context = "number") -> float | Expr:
    """The same for one of a list, which may be so long that plain numbers need a short cut."""
    if is_number(text.text):
        return float(text.text)
    root = read_formula(text, scope, context)
    return root.value if root.op == "const" else root


def require_fixed(root: float | Expr, span: Span, random: Collection[str], what: str) -> None:
    """Refuse a formula that uses one of the `random` names."""
    for leaf in leaves([root], "param") if isinstance(root, Expr) else ():
        if leaf.name in random:
            raise span.error(f"{what} is the same for all paths, but {leaf.name} is random.")


def read_number(text: Span, names: Collection[str] = ()) -> float:
    """A number, or arithmetic on numbers. `names` are the problem's own, which may hide pi."""
    own = Names(params=[name for name in ("pi", "π") if name in names])
    return read_formula(text, Scope(own), "literal").value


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
        changes[name] = read_number(text, names)
        if name == "T" and changes[name] <= 0:
            raise text.error("the end time T must be greater than 0.")
    return changes


def read_settings(settings: Iterable[Span], names: Collection[str]) -> dict[str, float]:
    """New values for some of `names`, from texts of the form NAME=VALUE."""
    pairs = []
    for setting in settings:
        name, *rest = setting.text.split("=")
        if len(rest) != 1:
            raise setting.error("expected one NAME=VALUE, such as K=110. Repeat --set for more.")
        value = setting.part(len(name) + 1, len(setting.text))
        if _is_several(value.text):
            raise value.error(
                f"--set takes one number, with a decimal point and no other separator. For several"
                f" values, write --sweep {quoted(setting.text)[1:-1]}."
            )
        pairs.append((setting.part(0, len(name)).stripped(), value))
    return read_changes(pairs, names)


def _is_several(text: str) -> bool:
    """Whether `text` is a list or a range of numbers. 0,05 and 1,000 are taken for one."""
    is_one = re.fullmatch(r"\s*-?(0,[0-9]+|[0-9]+,[0-9]|[0-9]{1,3}(,[0-9]{3})*,0[0-9]{2})\s*", text)
    return not is_one and bool(re.fullmatch(r"[-+0-9.e/ ]++([,:][-+0-9.e/ ]++)++", text))

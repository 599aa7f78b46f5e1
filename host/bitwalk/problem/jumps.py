"""Reading the counting processes: their rates, their marks, and how they move the states."""

from collections.abc import Sequence

from bitwalk.expr import HORIZON, Expr, apply, substitute, walk
from bitwalk.problem.document import Entry, Table
from bitwalk.problem.formulas import in_order
from bitwalk.problem.layout import check_nothing_slipped, single
from bitwalk.problem.limits import MAX_JUMPS
from bitwalk.problem.meaning import Scope, mark
from bitwalk.problem.model import Jumps
from bitwalk.problem.numbers import read_formula
from bitwalk.problem.requirements import Requirement
from bitwalk.wording import closest


def marks_of(name: str, entry: Entry) -> Table:
    """The keys of a process other than its rate."""
    key, fields = entry
    sample = f'{name} = {{rate = 1, J = "normal(0, 0.1)"}}'
    if not isinstance(fields, dict):
        raise key.error(f"a counting process has a name, a rate and any marks, as in {sample}.")
    check_nothing_slipped(fields, f"jumps.{name}")
    if "rate" not in fields:
        synonyms = (each for each in fields if each in ("intensity", "lambda", "λ"))
        meant = next(synonyms, None) or closest("rate", fields)
        place = fields[meant].key if meant else key
        raise place.error(f"the process {name} has no rate, as in {sample}.", meant and "rate")
    return {field: each for field, each in fields.items() if field != "rate"}


def read_jumps(name: str, entry: Entry, sizes: Sequence[Expr], scope: Scope) -> Jumps:
    """The process `name`, whose differential has the coefficients `sizes` in the equations."""
    spans = {mark(field): single(each) for field, each in marks_of(name, entry).items()}
    laws = {leaf: read_formula(span, scope, "mark") for leaf, span in spans.items()}
    for leaf in in_order(laws, spans):
        laws[leaf] = substitute(laws[leaf], laws)
        scope.locate([laws[leaf]], spans[leaf])
    sizes = [substitute(size, laws) for size in sizes]
    require_no_marks(
        sizes, scope, f"is no mark of {name}, so it cannot stand in the term of d{name}"
    )

    assert isinstance(entry.value, dict)
    span = single(entry.value["rate"])
    rate = read_formula(span, scope, "path")
    scope.locate([rate], span)
    negative = f"the rate of {name} is {{value}}, and must not be negative. Correct it, or cap it"
    checked = scope.nonnegative(rate, span, f"{negative} with max(..., 0).")
    too_many = (
        f"a path would have {{value}} jumps of {name}, and the limit is {MAX_JUMPS:,}. So many"
        " small jumps are close to a drift and a noise: write those instead."
    )
    expected = rate * HORIZON
    scope.checks.append(
        Requirement(apply("less_equal", expected, MAX_JUMPS), expected, span, too_many)
    )
    return Jumps(name, checked, tuple(sizes))


def require_no_marks(roots: Sequence[Expr], scope: Scope, complaint: str) -> None:
    for node in walk(roots):
        if node.op == "variate" and node is mark(node.name):
            raise scope.used[node.name].error(f"{node.name} {complaint}.")

"""From the keys and values of a problem to its model and its numbers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from bitwalk.errors import InputError
from bitwalk.expr import ONE, ZERO, Dates, Expr, with_tables
from bitwalk.problem.calculus import in_ito_form
from bitwalk.problem.correlation import Product, mixed, read_correlation
from bitwalk.problem.dates import read_dates, read_event, read_event_dates, split_event
from bitwalk.problem.declarations import declared_names
from bitwalk.problem.document import Table, texts_in
from bitwalk.problem.equations import (
    Equation,
    read_coefficients,
    read_output,
    read_walls,
    split_equations,
)
from bitwalk.problem.formulas import Formulas
from bitwalk.problem.grammar import check_length
from bitwalk.problem.jumps import read_jumps, require_no_marks
from bitwalk.problem.layout import Layout, read_layout, single
from bitwalk.problem.meaning import Names, Scope
from bitwalk.problem.model import Event, Model
from bitwalk.problem.numbers import read_formula, require_fixed
from bitwalk.problem.requirements import Check
from bitwalk.problem.tables import WrittenTable, read_table
from bitwalk.problem.values import check_values
from bitwalk.problem.vocabulary import is_noise
from bitwalk.wording import listed, quoted


@dataclass(frozen=True)
class Declarations:
    """What is kept of a problem's text, to change its numbers and to read further outputs."""

    names: Names
    formulas: Formulas
    tables: tuple[WrittenTable, ...]  # those whose entries use parameters
    checks: tuple[Check, ...]

    def with_numbers(self, numbers: Mapping[str, float]) -> Declarations:
        """These in place of their formulas, so that the others follow from them."""
        formulas = self.formulas.with_numbers(numbers)
        tables = {each.name: each.table(formulas.values()) for each in self.tables}
        names = replace(self.names, tables={**self.names.tables, **tables})
        return replace(self, names=names, formulas=formulas)

    def applied_to(self, model: Model) -> tuple[Model, dict[str, float]]:
        """The model with the present data in its tables, and the checked numbers."""
        values = self.formulas.values()
        tables = {
            each.name: table for each in self.tables if (table := self.names.tables[each.name])
        }
        for each in self.checks:
            each.check(values, tables)
        return model.mapped(lambda root: with_tables(root, tables)) if tables else model, values


@dataclass(frozen=True)
class Reading:
    model: Model
    outputs: tuple[str, ...]  # the names of `model.outputs`
    values: dict[str, float]
    declarations: Declarations
    warnings: tuple[str, ...]


def read_problem(document: Table, label: str) -> Reading:
    """Parse and check a whole problem. Errors that have no line call it `label`."""
    layout = read_layout(document, label)
    equations, products = split_equations(layout.equations, layout.initial)
    scope = Scope(declared_names(layout, equations, named_outputs="outputs" in document))
    others = [text for key, x in document.items() if key != "sde" for text in texts_in(x.value)]
    check_length([*others, *(x.right_side for x in (*equations, *products))], scope.variables)

    formulas, tables = _read_numbers(layout, equations, scope)
    starts = formulas.random()
    dates, events = _read_schedule(layout, equations, scope, formulas)
    model = _read_model(layout, equations, products, scope, starts)
    model = replace(model, starts=tuple(starts.items()), dates=dates, events=events)

    declarations = Declarations(scope.names, formulas, tables, tuple(scope.checks))
    model, values = declarations.applied_to(model)
    check_values(model, values, scope.places)
    warnings = tuple(_warnings(layout, model, scope))
    return Reading(model, tuple(layout.outputs), values, declarations, warnings)


def _read_numbers(
    layout: Layout, equations: list[Equation], scope: Scope
) -> tuple[Formulas, tuple[WrittenTable, ...]]:
    """The formulas, and the tables that have some. `scope` learns the tables and what is random."""
    written = [read_table(name, entry, scope) for name, entry in layout.tables.items()]
    waiting = tuple(each for each in written if any(each.formulas))
    plain = {each.name: each.table({}) for each in written if not any(each.formulas)}
    scope.learn(tables={**scope.names.tables, **plain})

    entries = {x.state: layout.initial[x.state] for x in equations} | layout.params | layout.random
    spans = {"T": layout.horizon} | {name: single(entry) for name, entry in entries.items()}
    roots = {name: read_formula(span, scope, "random") for name, span in spans.items()}
    counts = {name: entry.key for name, entry in layout.jumps.items()}
    formulas = Formulas(roots | dict.fromkeys(counts, ZERO), spans | counts)
    if "T" in (random := formulas.random()):
        raise layout.horizon.error("T is the same for all paths. Read a state at a random time.")
    for content, span in (cell for each in waiting for cell in each.formulas):
        require_fixed(content, span, random, "a table")
    scope.learn(
        params=[name for name in scope.names.params if name not in random],
        random=[name for name in scope.names.params if name in random],
        tables=plain | {each.name: each.table(formulas.values()) for each in waiting},
    )
    return formulas, waiting


def _read_schedule(
    layout: Layout, equations: list[Equation], scope: Scope, formulas: Formulas
) -> tuple[tuple[Dates, ...], tuple[Event, ...]]:
    """The sets of dates and the events. `scope` learns which states these move."""
    random, states = [*formulas.random()], [equation.state for equation in equations]
    named = [read_dates(name, entry, scope, random) for name, entry in layout.dates.items()]
    parts = [split_event(text, states) for text in layout.events]
    when = [read_event_dates(n, x, scope, named, random) for n, (*_, x) in enumerate(parts, 1)]
    values = formulas.values()
    at_once = [
        x for (x, *_), d in zip(parts, when, strict=True) if not d.count and 0 in d.times(values)
    ]
    scope.learn(moved=[*random, *(x for x, *_ in parts)], restarted=[*random, *at_once])
    events = (read_event(x, text, d, scope) for (x, text, _), d in zip(parts, when, strict=True))
    return tuple({each.name: each for each in (*named, *when)}.values()), tuple(events)


def _read_model(
    layout: Layout,
    equations: list[Equation],
    products: list[Product],
    scope: Scope,
    starts: Mapping[str, Expr],
) -> Model:
    """The equations, the outputs and the walls. Each counting process is a state too."""
    rows = {equation.state: read_coefficients(equation, scope) for equation in equations}
    for equation in equations:
        if is_noise(name := f"d{equation.state}") and name in scope.used:
            raise scope.used[name].error(
                f"{name} is both a noise and the change of the state {equation.state}."
                " Rename the state."
            )
    rows |= {name: {f"d{name}": ONE} for name in layout.jumps}
    rows |= {name: {} for name in starts if name not in rows}

    def column(differential: str) -> tuple[Expr, ...]:
        return tuple(row.get(differential, ZERO) for row in rows.values())

    present = {name for row in rows.values() for name, x in row.items() if x is not ZERO}
    noises = sorted(filter(is_noise, present), key=lambda name: int(name[2:] or -1))
    diffusion = [[row.get(noise, ZERO) for noise in noises] for row in rows.values()]
    written = sorted(filter(is_noise, scope.differentials), key=lambda name: int(name[2:] or -1))
    if correlation := read_correlation(layout.correlation, products, written, scope):
        scope.checks.append(correlation)
        factor = correlation.factor(noises)
        diffusion = [mixed(row, factor) for row in diffusion]
    kept = [n for n in range(len(noises)) if any(row[n] is not ZERO for row in diffusion)]
    model = Model(
        states=tuple(rows),
        noises=tuple(noises[n] for n in kept),
        drift=column("dt"),
        diffusion=tuple(tuple(row[n] for n in kept) for row in diffusion),
        outputs=tuple(read_output(output, scope) for output in layout.outputs.values()),
        walls=tuple(dict.fromkeys(gap for x in layout.walls for gap in read_walls(x, scope))),
        jumps=tuple(read_jumps(n, x, column(f"d{n}"), scope) for n, x in layout.jumps.items()),
    )
    require_no_marks(model.coefficients, scope, "is a mark, so it stands only in a jump's term")
    return in_ito_form(model, layout.calculus)


def _warnings(layout: Layout, model: Model, scope: Scope) -> Iterator[str]:
    used = set(scope.used)
    for name in (name for name in layout.define if name not in used):
        with suppress(InputError):  # as a term of an equation it may be sound
            scope.read(single(layout.define[name]), "sde")
            continue
        scope.read(single(layout.define[name]), "output")
    used |= {name for name in layout.jumps if f"d{name}" in used}
    for heading in ("params", "random", "define", "dates", "tables", "jumps"):
        names = [*getattr(layout, heading), *(scope.names.marks if heading == "jumps" else ())]
        if unused := [quoted(name) for name in names if name not in used]:
            yield (
                f"nothing uses {listed(unused)} from [{heading}]."
                " Check the equations, or remove it."
            )
    named = zip(layout.outputs, model.outputs, strict=True)
    constants = [quoted(name) for name, output in named if output.op == "const"]
    if scope.names.outputs and constants:
        yield (
            f"[outputs] gives a plain number for {listed(constants)}. A parameter belongs under"
            " [params], and an option such as eps on the command line."
        )

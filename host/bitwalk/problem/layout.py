"""Which keys a problem has and where they stand."""

import re
from typing import NamedTuple

from bitwalk.errors import InputError
from bitwalk.problem.document import Entry, Table
from bitwalk.problem.outputs import named_outputs
from bitwalk.problem.source import Span
from bitwalk.wording import closest, printable, quoted

_SAMPLES = {
    "T": "T = 1",
    "sde": 'sde = "dX = -X*dt + dW"',
    "output": 'output = "X^2"',
    "reflect": 'reflect = ["X >= 0"]',
}
_LONGEST_LINE = 200
_NUMBER_TABLES = ("initial", "params")
_TABLES = (*_NUMBER_TABLES, "outputs")
_SYNONYMS = {
    **dict.fromkeys(("maturity", "horizon", "time", "t_end", "tmax", "t_max", "expiry"), "T"),
    **dict.fromkeys(("equation", "equations", "model", "dynamics"), "sde"),
    **dict.fromkeys(("payoff", "result", "observable", "functional"), "output"),
    **dict.fromkeys(("payoffs", "results", "observables", "functionals"), "outputs"),
    **dict.fromkeys(("walls", "boundary", "boundaries"), "reflect"),
    **dict.fromkeys(("start", "x0", "ic", "state", "states", "initial_conditions"), "initial"),
    **dict.fromkeys(("parameters", "constants"), "params"),
}
_OPTIONS = ("eps", "seed", "scheme", "method", "device", "threads")


class Layout(NamedTuple):
    horizon: Span
    equations: list[Span]
    outputs: dict[str, Span]
    walls: list[Span]
    initial: Table
    params: Table


def read_layout(document: Table, label: str) -> Layout:
    """Sort a document's keys into the parts of a problem, and refuse any that is out of place."""
    for name, entry in document.items():
        if name not in _SAMPLES and name not in _TABLES:
            raise _unknown_key(name, entry, document)
    initial, params = (_table(document, heading) for heading in _NUMBER_TABLES)
    _check_nothing_slipped_into_outputs(document)
    for name in ("T", "sde"):
        if name not in document:
            sample = _SAMPLES[name]
            raise InputError(
                f"{printable(label)}: the key {name} is missing. Add a line such as {sample} at the"
                " top. `bitwalk examples european_call` prints a whole problem file."
            )
    outputs = named_outputs(document, label)
    equations = _texts(document["sde"])
    if not equations:
        raise document["sde"].key.error(
            f"there is no equation. Write one, as in {_SAMPLES['sde']}."
        )
    walls = _texts(document["reflect"]) if "reflect" in document else []
    return Layout(single(document["T"]), equations, outputs, walls, initial, params)


def single(entry: Entry) -> Span:
    if not isinstance(entry.value, Span):
        kind = "list" if isinstance(entry.value, list) else "table"
        raise entry.key.error(f"{quoted(entry.key.text)} takes one value, not a {kind}.")
    return entry.value


def _texts(entry: Entry) -> list[Span]:
    items = entry.value if isinstance(entry.value, list) else [entry.value]
    texts = [item for item in items if isinstance(item, Span)]
    if len(texts) < len(items):
        name = entry.key.text
        raise entry.key.error(f"{name} takes a text or a list of texts, as in {_SAMPLES[name]}.")
    return texts


def _table(document: Table, heading: str) -> Table:
    if heading not in document:
        return {}
    key, table = document[heading]
    if not isinstance(table, dict):
        raise key.error(
            f"{heading} holds numbers by name. Write the heading [{heading}], and below it lines"
            " such as X = 1."
        )
    for name, entry in table.items():
        meant = closest(name, ("sde", "reflect")) if _is_no_plain_value(entry) else None
        if meant or _is_missing(name, document):
            raise _slipped(meant or name, entry.key, heading, document)
    return table


def _check_nothing_slipped_into_outputs(document: Table) -> None:
    """Refuse a key of the problem itself that stands below the heading [outputs].

    A wall is also a valid expression, so `reflect` would silently become one more output.
    """
    table = document["outputs"].value if "outputs" in document else None
    for name, entry in table.items() if isinstance(table, dict) else ():
        is_wall = name == "reflect" and _is_no_plain_value(entry)
        is_table = name in _NUMBER_TABLES and isinstance(entry.value, dict)
        if is_wall or is_table or _is_missing(name, document):
            raise _slipped(name, entry.key, "outputs", document)


def _is_no_plain_value(entry: Entry) -> bool:
    """Whether the entry holds a list, a table, an equation or an inequality."""
    return not isinstance(entry.value, Span) or bool(re.search("[<>=]", entry.value.text))


def _is_missing(name: str, document: Table) -> bool:
    """Whether `name` is a key that the problem needs and does not have at its top level."""
    if name in ("output", "outputs"):
        return "output" not in document and "outputs" not in document
    return name in ("T", "sde") and name not in document


def _slipped(name: str, key: Span, heading: str, document: Table) -> InputError:
    if not key.source.is_file:
        return key.error(f"{name} is an argument of Problem itself, not one of the {heading}.")
    content = "the outputs" if heading == "outputs" else "its numbers"
    error = key.error(f"{name} stands under [{heading}], so it counts as one of {content}.")
    line = name + key.source.text[key.end :].partition("\n")[0][:_LONGEST_LINE]
    first = next(other for other in document if other in _TABLES)
    return InputError(
        f"{error}\nMove it above the first heading:\n    {printable(line)}\n    [{first}]"
    )


def _unknown_key(name: str, entry: Entry, document: Table) -> InputError:
    is_table = isinstance(entry.value, dict)
    message = (
        f"unknown {'heading' if is_table else 'key'} {quoted(name)}."
        " A problem has T, sde, output or [outputs], reflect, [initial] and [params]."
    )
    if name in _OPTIONS:
        return entry.key.error(f"{message} Give this on the command line, as --{name}.")
    taken = {*document, *(() if _is_missing("output", document) else ("output", "outputs"))}
    free = [key for key in (_TABLES if is_table else _SAMPLES) if key not in taken]
    meant = _SYNONYMS.get(name.lower()) or closest(name, free)
    if meant in ("output", "outputs"):
        meant = "outputs" if is_table else "output"
    if meant in free:
        return entry.key.error(message, meant)
    if isinstance(entry.value, Span) and name.startswith("d") and "dt" in entry.value.text:
        equation = f'sde = "{name} = {entry.value.text}"'
        return entry.key.error(message, [(entry.key.to(entry.value), equation)])
    if is_table:
        return entry.key.error(message)
    return entry.key.error(
        f"{message} A number belongs under [params] or [initial], and a remark after a #."
    )

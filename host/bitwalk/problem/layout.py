"""Which keys a problem has and where they stand."""

import re
from typing import NamedTuple

from bitwalk.errors import InputError
from bitwalk.problem.document import Entry, Table, Value
from bitwalk.problem.outputs import named_outputs
from bitwalk.problem.source import Span
from bitwalk.wording import closest, printable, quoted

_SAMPLES = {
    "T": "T = 1",
    "sde": 'sde = "dX = -X*dt + dW"',
    "output": 'output = "X^2"',
    "reflect": 'reflect = ["X >= 0"]',
    "events": 'events = ["X = X + 1 at doses"]',
    "correlation": "correlation = [[1, 0.5], [0.5, 1]]",
    "calculus": 'calculus = "stratonovich"',
}
# What each heading holds, and a line that might stand below it.
_HEADINGS = {
    "initial": ("numbers", "X = 1"),
    "params": ("numbers", "X = 1"),
    "random": ("laws", 'k = "uniform(0.5, 1.5)"'),
    "define": ("expressions", 'payoff = "max(S - K, 0)"'),
    "dates": ("sets of dates", "monthly = 12"),
    "tables": ("tables", "r = {x = [0, 1], values = [0.02, 0.03]}"),
    "jumps": ("counting processes", 'N = {rate = 1, J = "normal(0, 1)"}'),
}
_LONGEST_LINE = 200
_TABLES = (*_HEADINGS, "outputs")
_SYNONYMS = {
    **dict.fromkeys(("maturity", "horizon", "time", "t_end", "tmax", "t_max", "expiry"), "T"),
    **dict.fromkeys(("equation", "equations", "model", "dynamics"), "sde"),
    **dict.fromkeys(("payoff", "result", "observable", "functional"), "output"),
    **dict.fromkeys(("payoffs", "results", "observables", "functionals"), "outputs"),
    **dict.fromkeys(("walls", "boundary", "boundaries"), "reflect"),
    **dict.fromkeys(("start", "x0", "ic", "state", "states", "initial_conditions"), "initial"),
    **dict.fromkeys(("parameters", "constants"), "params"),
    **dict.fromkeys(("definitions", "let", "aliases"), "define"),
    **dict.fromkeys(("schedule", "times", "fixings"), "dates"),
    **dict.fromkeys(("curves", "data"), "tables"),
    **dict.fromkeys(("corr", "correlations"), "correlation"),
}
_OPTIONS = ("eps", "seed", "scheme", "method", "device", "threads")


class Layout(NamedTuple):
    horizon: Span
    equations: list[Span]
    outputs: dict[str, Span]
    walls: list[Span]
    events: list[Span]
    correlation: Entry | None
    calculus: Span | None
    initial: Table
    params: Table
    random: Table
    define: Table
    dates: Table
    tables: Table
    jumps: Table


def read_layout(document: Table, label: str) -> Layout:
    """Sort a document's keys into the parts of a problem, and refuse any that is out of place."""
    for name, entry in document.items():
        if name not in _SAMPLES and name not in _TABLES:
            raise _unknown_key(name, entry, document)
    tables = {heading: _table(document, heading) for heading in _HEADINGS}
    if "outputs" in document and isinstance(named := document["outputs"].value, dict):
        check_nothing_slipped(named, "outputs", document)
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
    walls, events = (_texts(document[k]) if k in document else [] for k in ("reflect", "events"))
    calculus = single(document["calculus"]) if "calculus" in document else None
    horizon, correlation = single(document["T"]), document.get("correlation")
    return Layout(horizon, equations, outputs, walls, events, correlation, calculus, **tables)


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
        content, sample = _HEADINGS[heading]
        raise key.error(
            f"{heading} holds {content} by name. Write the heading [{heading}], and below it lines"
            f" such as {sample}."
        )
    check_nothing_slipped(table, heading, document)
    return table


def check_nothing_slipped(table: Table, heading: str, document: Table | None = None) -> None:
    """Refuse a key of the problem itself that stands below a heading, as TOML then reads it."""
    for name, entry in table.items():
        meant = name if _is_own_key(name, entry, heading) else None
        if heading in ("initial", "params") and _is_no_plain_value(entry) and not _is_call(entry):
            meant = meant or closest(name, ("sde", "reflect"))
        if meant or (document is not None and _is_missing(name, document)):
            raise _slipped(meant or name, entry.key, heading, document or {})


def _is_own_key(name: str, entry: Entry, heading: str) -> bool:
    """Whether an entry has a top-level key's name, and a value that only suits that key."""
    value = entry.value
    if name == "calculus":
        return isinstance(value, Span) and value.text.lower() in ("ito", "stratonovich")
    if name in _HEADINGS:
        return isinstance(value, dict) and heading not in ("tables", "jumps")
    if name in ("events", "correlation") and isinstance(value, Span):
        return bool(re.search(r"=.*\sat\s", value.text))
    if name in ("events", "correlation"):
        return heading != "dates" or name == "correlation" or "=" in str(_first_text(value))
    return name == "reflect" and _is_no_plain_value(entry)


def _first_text(value: Value) -> str | None:
    return (
        value[0].text if isinstance(value, list) and value and isinstance(value[0], Span) else None
    )


def _is_call(entry: Entry) -> bool:
    return isinstance(entry.value, Span) and entry.value.text.startswith(("if(", "("))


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
    content = (
        "the outputs" if heading == "outputs" else f"its {_HEADINGS.get(heading, ['keys'])[0]}"
    )
    error = key.error(f"{name} stands under [{heading}], so it counts as one of {content}.")
    line = name + key.source.text[key.end :].partition("\n")[0][:_LONGEST_LINE]
    first = next((other for other in document if other in _TABLES), heading)
    return InputError(
        f"{error}\nMove it above the first heading:\n    {printable(line)}\n    [{first}]"
    )


def _unknown_key(name: str, entry: Entry, document: Table) -> InputError:
    is_table = isinstance(entry.value, dict)
    message = (
        f"unknown {'heading' if is_table else 'key'} {quoted(name)}."
        " A problem has T, sde, output or [outputs], [initial] and [params], and may have reflect,"
        " events, correlation, calculus, [dates], [define], [jumps], [random] and [tables]."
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

"""A problem's parts given as Python objects, in the form in which a file gives them."""

import math
from collections.abc import Mapping
from numbers import Number
from typing import Any

from bitwalk.errors import InputError
from bitwalk.problem.decoding import plain
from bitwalk.problem.document import Table, Value, add_entry
from bitwalk.problem.files import check_size
from bitwalk.problem.source import Source, Span
from bitwalk.wording import printable


def as_document(arguments: Mapping[str, Any]) -> Table:
    document: Table = {}
    for label, given in arguments.items():
        if given is not None:
            add_entry(document, as_text(label, label), _as_value(given, label))
    return document


def _as_value(given: Any, label: str) -> Value:
    if isinstance(given, list | tuple):
        return [as_text(item, f"{label}[{index}]") for index, item in enumerate(given)]
    if not isinstance(given, Mapping):
        return as_text(given, label)
    table: Table = {}
    for name, value in given.items():
        add_entry(table, as_text(str(name), label), as_text(value, f"{label}[{name!r}]"))
    return table


def as_text(given: Any, label: str) -> Span:
    """A text, or a number written out exactly. Errors name `label` as its place."""
    if isinstance(given, str):
        check_size(len(given), label)
        return Source(label, plain(given)).whole()
    if getattr(given, "shape", None) == ():  # a number of numpy's
        given = given.item()
    is_number = isinstance(given, Number) and not isinstance(given, bool)
    try:
        number = float(given) if is_number else math.nan
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        found = given if isinstance(given, float) else f"this {type(given).__name__}"
        raise InputError(f"{printable(label)} must be a finite number or a text, not {found}.")
    return Source(label, repr(number)).whole()

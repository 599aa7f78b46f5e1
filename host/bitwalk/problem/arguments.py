"""A problem's parts given as Python objects, in the form in which a file gives them."""

import math
from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np

from bitwalk.errors import InputError
from bitwalk.problem.decoding import plain
from bitwalk.problem.document import DEEPEST, Table, Value, add_entry
from bitwalk.problem.files import check_size
from bitwalk.problem.limits import MAX_DATES, MAX_TABLE_ENTRIES
from bitwalk.problem.source import Source, Span
from bitwalk.wording import printable


def as_document(arguments: Mapping[str, Any]) -> Table:
    document: Table = {}
    for label, given in arguments.items():
        if given is not None:
            add_entry(document, as_text(label, label), _as_value(given, label))
    return document


def _as_value(given: Any, label: str, depth: int = 0) -> Value:
    if depth > DEEPEST:
        raise InputError(f"{printable(label)}: lists and dicts do not nest this deep in a problem.")
    if isinstance(given, Mapping):
        table: Table = {}
        for name, value in given.items():
            inner = _as_value(value, f"{label}[{name!r}]", depth + 1)
            add_entry(table, as_text(str(name), label), inner)
        return table
    if getattr(given, "ndim", 0):  # an array of numpy's, or the like
        given = np.asarray(given)
    elif not isinstance(given, list | tuple | range):
        return as_text(given, label)
    if (size := getattr(given, "size", len(given))) > (most := max(MAX_DATES, MAX_TABLE_ENTRIES)):
        raise InputError(f"{printable(label)} has {size:,} entries, and the limit is {most:,}.")
    return [_as_value(item, f"{label}[{index}]", depth + 1) for index, item in enumerate(given)]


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

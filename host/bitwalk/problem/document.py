"""The keys and values of a problem file, each with its place.

The format is TOML. `tomllib` keeps no places and refuses much that people type (`σ = 1/12`), so the
structure is read here, and every single value is left as text for the expression parser.
"""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from bitwalk.problem.decoding import canonical, plain
from bitwalk.problem.source import Source, Span
from bitwalk.wording import quoted

Table: TypeAlias = dict[str, "Entry"]
Value: TypeAlias = "Span | list[Value] | Table"


class Entry(NamedTuple):
    key: Span
    value: Value


DEEPEST = 4  # which the entries of a table of two variables need
_FENCE = r"(?:```++|~~~++)\w*+[ \t]*+$"
_GAP = re.compile(rf"(?:\s++|#.*+|{_FENCE})*+", re.MULTILINE)
_LINE_END = re.compile(r"[ \t]*+(?:#.*+)?$", re.MULTILINE)
_SPACE = re.compile(r"[ \t]*+")
_BARE_KEY = re.compile(r"""[^\s=:.,#"'\[\]{}]++""")
_STRING = re.compile(
    r'''"""((?:[^"\\]++|\\[\s\S]|"(?!""))*+)"""'''
    r"""|'''((?:[^']++|'(?!''))*+)'''"""
    r'''|"(?!"")((?:[^"\\\n]++|\\.)*+)"'''
    r"""|'(?!'')([^'\n]*+)'"""
)
# TOML would read \theta as a tab and 'heta', and the message would make no sense.
_LATEX = re.compile(r"\\(?:beta|frac|nu|rho|right|tanh|tau|text|theta|times)\b")
_BARE_VALUE = re.compile(r"[^#\n]*+")
_BARE_ITEM = re.compile(r"(?:[^#\n,\]}]|(?<=[0-9]),(?=[0-9]))*+")  # 0,05 stays whole, to be refused
_LISTED_NUMBER = re.compile(r"[-+0-9./_eE]++(?=,)")  # as in [0,5], which TOML reads as two


def read_document(source: Source) -> Table:
    return _Reader(source).document()


def read_value(text: Span) -> Value:
    """The list that `text` writes out, inside a string of the document."""
    reader = _Reader(text.source._replace(text=text.text, origin=text.source.origin or text))
    value = reader.value(depth=0)
    if rest := reader.skip(_BARE_VALUE).stripped().text:
        raise text.error(f"{quoted(rest)} follows the list. Remove it.")
    return value


def texts_in(value: Value) -> Iterator[Span]:
    """All the single values in a list or a table."""
    if isinstance(value, Span):
        yield value
        return
    for item in value if isinstance(value, list) else (entry.value for entry in value.values()):
        yield from texts_in(item)


def add_entry(table: Table, key: Span, value: Value) -> None:
    name = canonical(key.text)
    if name in table:
        first = table[name].key
        also = f", here and in line {first.line}" if first.source.is_file else ""
        raise key.error(f"{quoted(name)} is given twice{also}. Remove one of the two.")
    table[name] = Entry(key, value)


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.position = 0

    def document(self) -> Table:
        top: Table = {}
        current = top
        while self.skip(_GAP).end < len(self.source.text):
            if self.take("["):
                current = {}
                outer, key, _ = self.dotted(top, 0)
                add_entry(outer, key, current)
                if not self.take("]"):
                    raise self.here().error("a heading is in brackets, as [params] or [jumps.N].")
            else:
                self.pair(current, depth=0)
            if not _LINE_END.match(self.source.text, self.position):
                rest = self.skip(_BARE_VALUE).stripped()
                raise rest.error(
                    "unexpected text at the end of the line. Give each key a line of its own, put"
                    ' several equations in a list ["...", "..."], and start a comment with #.'
                )
        return top

    def pair(self, table: Table, depth: int) -> None:
        is_item = depth > 0
        table, key, depth = self.dotted(table, depth)
        if not self.take("="):
            raise self.missing_equals(key)
        add_entry(table, key, self.value(depth, is_item=is_item))

    def dotted(self, table: Table, depth: int) -> tuple[Table, Span, int]:
        """Read a key such as jumps.N.rate. Returns its innermost table, last part and depth."""
        key = self.key()
        while self.take("."):
            inner = table.setdefault(canonical(key.text), Entry(key, {})).value
            if not isinstance(inner, dict):
                raise key.error(f"{quoted(key.text)} has a value already, so it is not a table.")
            table, key, depth = inner, self.key(), depth + 1
            self.check_depth(depth)
        return table, key, depth

    def missing_equals(self, key: Span) -> Exception:
        rest = self.skip(_BARE_VALUE)
        if colon := re.match(":=?", rest.text):
            edit = (key.after.to(rest.part(0, colon.end())), " =")
            return rest.part(0, 1).error("a key and its value are joined by '='.", [edit])
        line = key.to(rest).stripped()
        return line.error(
            "expected a line of the form name = value. A name is one word, or stands in quotes;"
            " a comment starts with #."
        )

    def key(self) -> Span:
        self.skip(_SPACE)
        key = self.string() or self.skip(_BARE_KEY)
        if key.start == key.end:
            raise self.here().error("expected a name, as in sigma = 0.2, or a heading.")
        return key

    def value(self, depth: int, *, is_item: bool = True) -> Value:
        self.check_depth(depth)
        if self.take("["):
            items: list[Value] = []
            opening = self.position - 1
            while self.continues(opening, "]", first=not items):
                number = self.skip(_LISTED_NUMBER)
                items.append(number if number.text else self.value(depth + 1))
            return items
        if self.take("{"):
            table: Table = {}
            opening = self.position - 1
            while self.continues(opening, "}", first=not table):
                self.pair(table, depth + 1)
            return table
        if string := self.string():
            return string
        bare = self.skip(_BARE_ITEM if is_item else _BARE_VALUE).stripped()
        if not bare.text:
            raise bare.error("a value is missing here.")
        return bare

    def check_depth(self, depth: int) -> None:
        if depth > DEEPEST:
            raise self.here().error("lists and tables do not nest this deep in a problem.")

    def continues(self, opening: int, closing: str, *, first: bool) -> bool:
        """Move to the next item of a list or table, or past its end."""
        item_end = self.here()
        self.skip(_GAP)
        separated = first or self.take(",")
        self.skip(_GAP)
        if self.take(closing):
            return False
        following = self.source.text[self.position : self.position + 1]
        if not separated and following in ('"', "'"):
            raise item_end.error("a comma is missing between two items.", ",")
        if not separated or not following:
            bracket = Span(self.source, opening, opening + 1)
            raise bracket.error(f"this bracket is never closed. Add {closing} after the last item.")
        return True

    def string(self) -> Span | None:
        """The inside of the string that starts here, if one does."""
        if not self.source.text.startswith(("'", '"'), self.position):
            return None
        match = _STRING.match(self.source.text, self.position)
        if match is None:
            rest = self.skip(_BARE_VALUE).stripped()
            mark = rest.text[0] * (3 if rest.text[:3] in ('"""', "'''") else 1)
            fix = rest.text.rstrip("'\"") + mark if len(mark) == 1 else None
            raise rest.error(f"the closing {mark} is missing.", fix)
        self.position = match.end()
        inside = Span(self.source, *match.span(match.lastindex or 0))
        if "\\" not in inside.text or match[0][0] == "'" or _LATEX.search(inside.text):
            return inside
        try:
            unescaped = plain(tomllib.loads(f"text = {match[0]}")["text"])
        except tomllib.TOMLDecodeError:
            return inside  # the expression parser points at the backslash
        return self.source._replace(text=unescaped, origin=inside).whole()

    def take(self, symbol: str) -> bool:
        self.skip(_SPACE)
        found = self.source.text.startswith(symbol, self.position)
        self.position += found
        return found

    def skip(self, pattern: re.Pattern[str]) -> Span:
        start = self.position
        if match := pattern.match(self.source.text, start):
            self.position = match.end()
        return Span(self.source, start, self.position)

    def here(self) -> Span:
        return Span(self.source, self.position, self.position)

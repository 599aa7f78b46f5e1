"""Pieces of a user's text that know where they stand, and errors that point at them."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from bitwalk.errors import InputError
from bitwalk.wording import printable

_MARGIN = 70  # characters shown on each side of the place, in a very long line


class Source(NamedTuple):
    label: str  # a file's name, or the name of an argument
    text: str
    is_file: bool = False
    origin: Span | None = None  # of a string whose escapes have been replaced

    def whole(self) -> Span:
        return Span(self, 0, len(self.text))


class Span(NamedTuple):
    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def line(self) -> int:
        return self.source.text.count("\n", 0, self.start) + 1

    @property
    def before(self) -> Span:
        """The empty span at the start, where a correction can insert text."""
        return Span(self.source, self.start, self.start)

    @property
    def after(self) -> Span:
        return Span(self.source, self.end, self.end)

    def to(self, last: Span) -> Span:
        return Span(self.source, self.start, last.end)

    def part(self, start: int, end: int) -> Span:
        return Span(self.source, self.start + start, self.start + end)

    def stripped(self) -> Span:
        text = self.text
        start = len(text) - len(text.lstrip())
        return self.part(start, start + len(text.strip()))

    def error(
        self, message: str, fix: str | Iterable[tuple[Span, str]] | None = None
    ) -> InputError:
        """An error that shows this place, and the line as `fix` corrects it.

        `fix` is the text that should stand here, or replacements for several spans in their order.
        """
        text = self.source.text
        line_start = text.rfind("\n", 0, self.start) + 1
        line_end = text.find("\n", self.start)
        line_end = len(text) if line_end < 0 else line_end
        first = max(line_start, self.start - _MARGIN)
        last = min(line_end, min(self.end, self.start + _MARGIN) + _MARGIN)
        lead = "    " + ("..." if first > line_start else "")
        tail = "..." if last < line_end else ""

        place = self.source.label
        if self.source.is_file:
            place += f", line {(self.source.origin or self).line}"
        indent = _columns(_shown(lead + text[first : self.start]))
        carets = "^" * max(1, _columns(_shown(text[self.start : min(self.end, last)])))
        lines = [f"{printable(place)}: {message}"]
        if text[first:last].strip():
            lines += [_shown(lead + text[first:last] + tail), " " * indent + carets]

        edits = [(self, fix)] if isinstance(fix, str) else list(fix or ())
        edits = [(span, new) for span, new in edits if first <= span.start and span.end <= last]
        if edits:
            corrected, position = lead, first
            for span, new in edits:
                corrected += text[position : span.start] + new
                position = span.end
            lines += ["Did you mean:", _shown(corrected + text[position:last] + tail)]
        return InputError("\n".join(lines))


def _shown(text: str) -> str:
    return printable(text.replace("\t", " "))


def _columns(text: str) -> int:
    return sum(
        1 + (unicodedata.east_asian_width(c) == "W") for c in text if not unicodedata.combining(c)
    )

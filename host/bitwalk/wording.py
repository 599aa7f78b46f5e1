"""Pieces of messages that quote what a user wrote."""

from collections.abc import Iterable

_LONGEST_QUOTE = 60
_LONGEST_LIST = 12


def printable(text: str) -> str:
    """`text` with all that could steer a terminal spelt out as an escape, line breaks excepted."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def quoted(text: str) -> str:
    if len(text) > _LONGEST_QUOTE:
        text = f"{text[: _LONGEST_QUOTE // 2]}...{text[-_LONGEST_QUOTE // 2 :]}"
    return "'" + printable(text).replace("\n", " ") + "'"


def listed(names: Iterable[str]) -> str:
    names = list(names)
    return ", ".join(names[:_LONGEST_LIST]) + (", ..." if len(names) > _LONGEST_LIST else "")


def closest(word: str, choices: Iterable[str]) -> str | None:
    """The choice of which `word` is most likely a misspelling."""
    from difflib import get_close_matches

    folded = {c.casefold(): c for c in choices if len(c) <= _LONGEST_QUOTE}
    matches = get_close_matches(word[:_LONGEST_QUOTE].casefold(), folded, n=1)
    return folded[matches[0]] if matches else None


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A question to append to a sentence, or nothing."""
    match = closest(word, choices)
    return f" Did you mean {quoted(match)}?" if match else ""

"""A hash of generated logic that ignores comments, source positions and the names of things."""

import hashlib
import re

_WORD = re.compile(r'"(?:[^"\\]|\\.)*"|\S+')
_SOURCE_NOTES = ("\\src", "\\generator", "\\hdlname", "\\enum_", "\\amaranth.")
_NAME_AT = {"wire": -1, "memory": -1, "process": -1, "cell": 2}  # in a declaration


def logic_hash(rtlil: str, *constraints: str) -> str:
    """SHA-256 of Amaranth's RTLIL, with every name replaced by the order of its declaration."""
    lines = [words for words in _lines(rtlil) if not _is_source_note(words)]
    modules: dict[str, dict[str, str]] = {}
    for words in lines:
        if words[0] == "module":
            names = modules[words[1]] = {}
        elif words[0] in _NAME_AT:
            names.setdefault(words[_NAME_AT[words[0]]], f"#{len(names)}")
    module_numbers = {name: f"@{number}" for number, name in enumerate(modules)}

    plain = []
    ports: dict[str, str] | None = None  # inside a cell: the names within what it instantiates
    for keyword, *rest in lines:
        if keyword == "module":
            names, rest = modules[rest[0]], []
        elif keyword == "cell":
            ports, rest = modules.get(rest[0], {}), [module_numbers.get(rest[0], rest[0])]
        elif keyword == "end":
            ports = None
        elif keyword == "connect" and ports is not None:
            rest = [ports.get(rest[0], rest[0]), *(names.get(word, word) for word in rest[1:])]
        elif keyword == "parameter" and rest[0] == "\\MEMID":
            rest = [names[rest[1].strip('"').replace("\\\\", "\\")]]
        elif keyword not in ("parameter", "attribute"):
            rest = [names.get(word, word) for word in rest]
        plain.append([keyword, *rest])
    plain += [words for text in constraints for words in _lines(text)]
    return hashlib.sha256("\n".join(map(" ".join, plain)).encode()).hexdigest()


def _lines(text: str) -> list[list[str]]:
    split = map(_WORD.findall, text.splitlines())
    return [words for words in split if words and not words[0].startswith("#")]


def _is_source_note(words: list[str]) -> bool:
    return words[0] == "attribute" and words[1].startswith(_SOURCE_NOTES)

"""An expression cut into numbers, names and symbols."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Literal, NamedTuple

from bitwalk.errors import InputError
from bitwalk.problem.decoding import canonical
from bitwalk.problem.source import Span
from bitwalk.wording import quoted

KEYWORDS = ("and", "or", "not")
JUST_BEFORE = "t-"  # as in S(t-), the state before a jump

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_FRACTIONS = "¼-¾⅐-⅞"
_DIGITS = r"[0-9]++(?:_[0-9]++)*+"
# All up to the next symbol, since \w takes ² and leaves out accents. `is_name` is stricter.
NAME = rf"(?![0-9])[^\x00-/:-@\[-^`{{-\x7f\s√·⁺⁻{_RAISED}{_FRACTIONS}]++"
_TOKEN = re.compile(
    rf"(?P<number>(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?{_DIGITS})?)"
    r"|(?P<before>(?<=\()t[-⁻](?=\)))"
    rf"|(?P<name>{NAME})"
    r"|(?P<foreign>&&|\|\||=>|=<|<>|~=|\.\*|\./|\.\^|//)"
    r"|(?P<symbol>\*\*|[<>=!]=|[-+*/^<>(),√·])"
    rf"|(?P<raised>⁻?[{_RAISED}]++)"
    rf"|(?P<fraction>[{_FRACTIONS}])"
    r"|(?P<other>\S)"
)
_PLAIN_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,30})(?:\.[0-9]{1,30})?(?:e[-+]?[0-9]{1,2})?")
_SYNONYMS = {"**": "^", "·": "*"}
_TRANSLATIONS = {
    "&&": "and", "&": "and", "∧": "and", "||": "or", "∨": "or", "¬": "not ",
    "=>": ">=", "=<": "<=", "<>": "!=", "~=": "!=", ".*": "*", "./": "/", ".^": "^",
}  # fmt: skip
_REMEDIES = {
    "|": "Write abs(x) for |x|, and 'or' between conditions.",
    "!": "Write 'not' before a condition.",
    "=": "To compare, write ==, <= or >=. An output is an expression, with no left side.",
    "\\": "Write plain names, not LaTeX: sigma or σ, sqrt(x), a/b.",
    "%": "Write a percentage as a fraction, such as 0.05.",
    "⁺": "Write max(x, 0) for the positive part.",
    "#": "A comment stands outside the quotes.",
    "?": "To choose, write if(x > 0, a, b).",
    "∘": 'Write *, and for a Stratonovich equation add the line calculus = "stratonovich".',
    ".": "Functions have bare names, such as exp, and a number has one decimal point.",
    **dict.fromkeys("[]{}", "Group with round brackets only."),
    **dict.fromkeys("\"'", "Quotes go around the whole value, once."),
}


class Token(NamedTuple):
    kind: Literal["number", "name", "symbol", "end"]
    text: str  # in its standard spelling
    span: Span


def is_number(text: str) -> bool:
    """Whether `text` is a number in its plainest form, which `float` reads as the parser would."""
    return bool(_PLAIN_NUMBER.fullmatch(text))


def is_name(text: str) -> bool:
    match = _TOKEN.fullmatch(text)
    return match is not None and match.lastgroup == "name" and canonical(text).isidentifier()


def tokenize(text: Span) -> Iterator[Token]:
    """The tokens of `text`, of which the last is of kind "end"."""
    for match in _TOKEN.finditer(text.source.text, text.start, text.end):
        word, span = match[0], Span(text.source, *match.span())
        match match.lastgroup:
            case "number":
                yield Token("number", word, span)
            case "before":
                yield Token("name", JUST_BEFORE, span)
            case "symbol":
                yield Token("symbol", _SYNONYMS.get(word, word), span)
            case "name" if (name := canonical(word)).isidentifier():
                yield Token("symbol" if name in KEYWORDS else "name", name, span)
            case "name":
                stray = (i for i, c in enumerate(word) if not canonical("x" + c).isidentifier())
                place = next(stray, 0)
                raise _unexpected(span.part(place, place + 1))
            case "raised":
                yield Token("symbol", "^", span.before)
                yield Token("number", canonical(word).replace("−", "-"), span)
            case "fraction":
                numerator, denominator = unicodedata.normalize("NFKD", word).split("⁄")
                yield Token("number", repr(int(numerator) / int(denominator)), span)
            case _:
                raise _unexpected(span)
    yield Token("end", "", text.stripped().after)


def _unexpected(span: Span) -> InputError:
    remedy = _REMEDIES.get(span.text, "The operators are + - * / ^ < <= > >= == != and or not.")
    message = f"{quoted(span.text)} has no meaning in an expression. {remedy}"
    return span.error(message, _TRANSLATIONS.get(span.text))

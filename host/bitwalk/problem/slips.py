"""Slips of notation: each is explained, with the corrected line, and never guessed at."""

import re
from collections.abc import Collection
from itertools import pairwise

from bitwalk.errors import InputError
from bitwalk.problem.tokens import Token
from bitwalk.problem.unknown import no_process
from bitwalk.problem.vocabulary import CALLABLE, FUNCTIONALS, FUNCTIONS, PI
from bitwalk.wording import closest, quoted

_FORMULAS = {
    "log2": "log(x)/log(2)",
    **dict.fromkeys(("pow", "power"), "x^y"),
    "clip": "min(max(x, low), high)",
    "sgn": "sign(x)",
    "round": "floor(x + 0.5)",
    **dict.fromkeys(("heaviside", "step", "indicator", "ind"), "(x > 0), which is 0 or 1"),
    **dict.fromkeys(("if", "where", "ifelse"), "if(x > 0, a, b)"),
    **dict.fromkeys(("mean", "avg"), "average(x) for the average over time"),
    **dict.fromkeys(("prod", "product"), "exp(sum(log(x), dates))"),
    "e": "the random variable alone: bitwalk takes its expectation",
}


def joins_digits(tokens: list[Token], index: int) -> bool:
    """Whether the token at `index` stands between two runs of digits, as a decimal sign would."""
    left, sign, right = tokens[index - 1 : index + 2]
    return (
        left.kind == right.kind == "number"
        and left.span.end == sign.span.start
        and sign.span.end == right.span.start
        and bool(re.fullmatch(r"[0-9]+|[0-9]{1,3}(\.[0-9]{3})+", left.span.text))
        and bool(re.fullmatch(r"[0-9]+([eE].*)?|[0-9]{3}\.[0-9]*", right.span.text))
    )


def check_number(tokens: list[Token], index: int) -> None:
    number, following = tokens[index : index + 2]
    if following.span.text == "·" and joins_digits(tokens, index + 1):
        is_exponent = index > 0 and tokens[index - 1].text == "^"
        is_power_of_ten = [token.text for token in tokens[index + 2 : index + 4]] == ["10", "^"]
        if not is_exponent and not is_power_of_ten:
            raise following.span.error(
                "a raised dot between digits may be a decimal point or a product. Write . or *.",
                ".",
            )
    if re.match("0[0-9]", number.text):
        if index > 1 and tokens[index - 1].text == "," and joins_digits(tokens, index - 1):
            raise stray_comma(tokens, index - 1)
        raise number.span.error(
            f"{quoted(number.text)} starts with a zero. Add the decimal point, or drop the zero."
        )


def stray_comma(tokens: list[Token], index: int) -> InputError:
    comma = tokens[index].span
    if not joins_digits(tokens, index):
        return comma.error("a comma only separates the arguments of a function.")
    last = index + 1
    while last < index + 20 and tokens[last + 1].text == "," and joins_digits(tokens, last + 1):
        last += 2
    number = tokens[index - 1].span.to(tokens[last].span)
    decimal = number.text.replace(".", "").replace(",", ".")
    grouped = number.text.replace(",", "")
    message = f"{quoted(number.text)} has a comma in it. Write a decimal point"
    if not re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?", number.text):
        fix = decimal if last == index + 1 else None
        return number.error(f"{message}, or a space after a comma between arguments.", fix)
    if number.text.count(",") == 1 and "." not in number.text:
        return number.error(f"{message} ({decimal}), or thousands without a separator.", grouped)
    return number.error(f"{message} only, and thousands without a separator.", grouped)


def missing_operand(tokens: list[Token], index: int) -> InputError:
    token = tokens[index]
    if [earlier.text for earlier in tokens[max(index - 2, 0) : index]] == ["^", "+"]:
        return tokens[index - 1].span.error("write max(x, 0) for the positive part of x.")
    if index == 0 and token.kind == "end":
        return token.span.error("an expression is missing here.")
    where = f"after {quoted(tokens[index - 1].text)}" if index else f"before {quoted(token.text)}"
    return token.span.error(f"a number, a name or a bracket is missing {where}.")


def missing_operator(tokens: list[Token], index: int, variables: Collection[str]) -> InputError:
    left, right = tokens[index - 1 : index + 1]
    pair = left.span.to(right.span)
    if left.text in CALLABLE and left.text not in variables:
        message = f"the argument of {left.text} goes in brackets."
        return pair.error(message, f"{left.text}({right.span.text})")
    if left.kind == right.kind == "number":
        grouped = re.fullmatch(r"[0-9]{1,3} [0-9]{3}(\.[0-9]*)?", pair.text)
        return pair.error(
            f"{quoted(pair.text)} is two numbers in a row. Join them, or put an operator between.",
            left.text + right.text if grouped else None,
        )
    if right.text.lower() in ("and", "or") and right.text not in variables:
        return right.span.error("'and' and 'or' are written in lower case.", right.text.lower())
    if right.text in ("if", "not") and right.text not in variables:
        return right.span.error(
            f"{quoted(right.text)} cannot stand here. To choose, write {_FORMULAS['if']}."
        )
    gaps = [
        (a.span.after.to(b.span.before), "*")
        for a, b in pairwise(tokens[index - 1 : index + 100])
        if (a.kind != "symbol" or a.text == ")")
        and (b.kind in ("name", "number") or b.text in ("(", "√"))
        and not (b.text == "(" and a.text in CALLABLE)
    ]
    return pair.error(
        f"an operator is missing in {quoted(pair.text)}. Write products with *.", gaps
    )


def no_function(tokens: list[Token], index: int, variables: Collection[str]) -> InputError:
    """For a name before a bracket that takes no argument."""
    name, span = tokens[index].text, tokens[index].span
    if name in variables or name in ("t", "T", "dt", *PI):
        if [token.text for token in tokens[index + 2 : index + 4]] in (["t", ")"], ["T", ")"]):
            return span.to(tokens[index + 3].span).error(
                f"{quoted(name)} takes no time argument. For a function from data, see [tables].",
                name,
            )
        return missing_operator(tokens, index + 1, variables)
    message = f"there is no function {quoted(name)}."
    if formula := _FORMULAS.get(name.lower()):
        return span.error(f"{message} Write {formula}.")
    if re.fullmatch("d[NJPQ][0-9]*", name):
        return span.error(no_process(name))
    return span.error(
        f"{message} The functions are min, max, {', '.join(FUNCTIONS)} and those under [tables],"
        f" and in the output also {', '.join(FUNCTIONALS)}.",
        closest(name, CALLABLE),
    )

"""The order of operations, by Dijkstra's shunting yard: no length of sum can exhaust the stack."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Literal, NamedTuple

from bitwalk.problem import slips
from bitwalk.problem.limits import MAX_NESTING, MAX_OPERATORS
from bitwalk.problem.source import Span
from bitwalk.problem.tokens import Token, is_number, tokenize
from bitwalk.problem.vocabulary import FUNCTIONS, LAWS
from bitwalk.wording import quoted

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_INFIX = {
    "or": 1,
    "and": 2,
    **dict.fromkeys(COMPARISONS, 4),
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "^": 8,
}
_LOOKAHEAD = 4 * MAX_NESTING  # past all closing brackets, and then as far as a slip is traced
_PREFIX = {"not": 3, "+": 7, "-": 7, "√": 9}
_OPERATOR = re.compile(r"\*\*|[-+*/^<>(,√·]|[=!]=|\b(?:and|or|not)\b")


class Step(NamedTuple):
    """An operation on the results of the last `arity` steps that nothing has used yet."""

    kind: Literal["number", "name", "prefix", "infix", "call", "group"]
    token: Token
    arity: int = 0
    closing: Span | None = None  # the bracket that ends a call or a group


@dataclass
class _Waiting:
    """An operator or an opening bracket whose last operand is still being read."""

    step: Step
    binding: int  # 0 for a bracket
    depth: int
    doubtful_comma: int = 0  # the index of a comma that may be a decimal comma


def postfix(
    text: Span, variables: Collection[str], is_callable: Callable[[str], bool]
) -> list[Step]:
    """The steps that compute `text`. The names of `variables` only serve to explain mistakes."""
    return list(_Yard(tokenize(text), variables, is_callable).steps())


def check_length(texts: Sequence[Span], variables: Collection[str]) -> None:
    """Refuse at once what would take minutes to read and to compile."""
    counts = [0 if is_number(x.text) else len(_OPERATOR.findall(x.text)) for x in texts]
    if sum(counts) > MAX_OPERATORS:
        longest = texts[counts.index(max(counts))]
        # Its beginning may show a better reason, such as endless nesting.
        list(islice(_Yard(tokenize(longest), variables, bool).steps(), _LOOKAHEAD))
        raise longest.before.error(
            f"there are {sum(counts):,} operators and brackets, and the limit is {MAX_OPERATORS:,}."
            " This is the longest expression."
        )


def _commas_needed(call: Step) -> int:
    """Between the arguments of a call. `min`, `max`, a table or a functional can use one."""
    name = call.token.text
    return FUNCTIONS[name][0] - 1 if name in FUNCTIONS else len(LAWS.get(name, "xy")) - 1


class _Yard:
    def __init__(
        self,
        tokens: Iterator[Token],
        variables: Collection[str],
        is_callable: Callable[[str], bool],
    ) -> None:
        self.is_callable = is_callable
        self.unread = tokens
        self.tokens: list[Token] = []
        self.variables = variables
        self.index = 0
        self.waiting: list[_Waiting] = []

    def steps(self) -> Iterator[Step]:
        while True:
            yield self.operand()
            while self.tokens[self.index].text == ")":
                yield from self.close()
            if self.tokens[self.index].kind == "end":
                break
            yield from self.connective()
        yield from self.release(1)
        if self.waiting:
            opening = self.waiting[-1].step.token.span
            raise opening.error("the bracket opened here is never closed. Add the missing ')'.")

    def operand(self) -> Step:
        """Read past signs and opening brackets, up to a number or a name."""
        while True:
            # Read as needed, so that a megabyte of opening brackets is refused at once.
            if len(self.tokens) < self.index + _LOOKAHEAD:
                self.tokens += islice(self.unread, _LOOKAHEAD)
            token = self.tokens[self.index]
            self.index += 1
            if token.kind == "number":
                slips.check_number(self.tokens, self.index - 1)
                return Step("number", token)
            if token.kind == "name":
                if self.tokens[self.index].text != "(":
                    return Step("name", token)
                if not self.is_callable(token.text):
                    raise slips.no_function(self.tokens, self.index - 1, self.variables)
                self.index += 1
                self.hold(Step("call", token, 1), 0)
            elif token.text == "(":
                self.hold(Step("group", token, 1), 0)
            elif token.text in _PREFIX:
                if token.text == "not" and self.waiting and self.waiting[-1].binding > 3:
                    raise token.span.error("put 'not' and its condition in brackets here.")
                self.hold(Step("prefix", token, 1), _PREFIX[token.text])
            else:
                raise slips.missing_operand(self.tokens, self.index - 1)

    def connective(self) -> Iterator[Step]:
        """Read what stands between two operands."""
        token = self.tokens[self.index]
        if token.text == ",":
            yield from self.comma()
        elif token.text == "√" and not self.awaits("/", "^", "√"):
            yield from self.infix(Token("symbol", "*", token.span.before))  # as in σ√v
            return
        elif token.text in _INFIX:
            yield from self.infix(token)
        else:
            raise slips.missing_operator(self.tokens, self.index, self.variables)
        self.index += 1

    def infix(self, token: Token) -> Iterator[Step]:
        if token.text == "^" and self.awaits("√"):
            raise token.span.error(
                "the reach of the root is unclear. Write sqrt(x^2) or sqrt(x)^2."
            )
        binding = _INFIX[token.text]
        yield from self.release(binding + (token.text == "^"))  # a^b^c is a^(b^c)
        self.hold(Step("infix", token, 2), binding)

    def comma(self) -> Iterator[Step]:
        yield from self.release(1)
        if not self.waiting or self.waiting[-1].step.kind != "call":
            raise slips.stray_comma(self.tokens, self.index)
        call = self.waiting[-1]
        call.step = call.step._replace(arity=call.step.arity + 1)
        if slips.joins_digits(self.tokens, self.index):
            call.doubtful_comma = call.doubtful_comma or self.index

    def close(self) -> Iterator[Step]:
        closing = self.tokens[self.index].span
        self.index += 1
        yield from self.release(1)
        if not self.waiting:
            raise closing.error(
                f"{quoted(closing.text)} closes no bracket. Add a '(' or remove it."
            )
        bracket = self.waiting.pop()
        # max(S-100,0) needs its comma, but max(S-99,5, 0) would do without.
        if bracket.doubtful_comma and bracket.step.arity > _commas_needed(bracket.step) + 1:
            raise slips.stray_comma(self.tokens, bracket.doubtful_comma)
        yield bracket.step._replace(closing=closing)

    def hold(self, step: Step, binding: int) -> None:
        nests = step.kind != "infix" or step.token.text == "^"
        depth = (self.waiting[-1].depth if self.waiting else 0) + nests
        if depth > MAX_NESTING:
            raise step.token.span.error(
                f"the expression is nested more than {MAX_NESTING} deep, which is the limit."
                " Write it with fewer brackets."
            )
        self.waiting.append(_Waiting(step, binding, depth))

    def release(self, binding: int) -> Iterator[Step]:
        while self.waiting and self.waiting[-1].binding >= binding:
            yield self.waiting.pop().step

    def awaits(self, *symbols: str) -> bool:
        """Whether the operand just read, with its signs, belongs to one of `symbols`."""
        for held in reversed(self.waiting):
            if held.step.kind != "prefix" or held.step.token.text not in "+-":
                return held.step.token.text in symbols
        return False

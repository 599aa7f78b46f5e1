"""A part of an expression that has been read, with its place in the text."""

import re
from dataclasses import dataclass, field

from bitwalk.errors import InputError
from bitwalk.expr import ONE, ZERO, Expr
from bitwalk.problem.source import Span
from bitwalk.wording import quoted

LINEARITY = "The right side must be linear in dt and dW, as in a*dt + b*dW."


@dataclass
class Subexpression:
    """Its value is `factor`.

    If it contains dt, a noise or a counting process, its value is `factor` times the sum of each
    coefficient in `differentials` times its differential.
    """

    span: Span
    factor: Expr
    differentials: dict[str, Expr] = field(default_factory=dict)
    is_condition: bool = False
    compared: Expr | None = None  # the right side of a comparison, from which a chain goes on
    fault: InputError | None = None  # an undefined constant, which an `if` may yet pass over

    def coefficients(self) -> dict[str, Expr]:
        if self.factor is ONE:
            return self.differentials
        return {name: self.factor * inner for name, inner in self.differentials.items()}

    def require_differential(self) -> None:
        if not self.differentials and self.factor is not ZERO:
            text = self.span.text
            is_sum = self.factor.op in ("add", "sub") and not re.fullmatch(r"\([^()]*\)", text)
            raise self.span.error(
                f"{quoted(text)} has neither dt nor dW. {LINEARITY}",
                f"({text})*dt" if is_sum else f"{text}*dt",
            )

    def require_condition(self, user: str) -> None:
        if not self.is_condition:
            raise self.span.error(
                f"{user} needs a comparison, such as X > 1,"
                f" but {quoted(self.span.text)} is a number."
            )

    def require_number(self) -> None:
        """Refuse a set of dates, which only a functional can take."""
        if self.factor.op == "date":
            name = self.factor.name
            raise self.span.error(
                f"{quoted(name)} is a set of dates and no number. Give it to a functional, as in"
                f" average(X, {name}) or sum(X, {name})."
            )

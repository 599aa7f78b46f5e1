"""An SDE with its numbers and the outputs that are to be estimated."""

from __future__ import annotations

import copy
import os
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from bitwalk.errors import InputError
from bitwalk.expr import ZERO, Expr, show
from bitwalk.problem.arguments import as_document, as_text
from bitwalk.problem.decoding import canonical, plain
from bitwalk.problem.document import read_document
from bitwalk.problem.equations import read_output
from bitwalk.problem.files import check_size, find_problem
from bitwalk.problem.formulas import Formulas
from bitwalk.problem.grammar import check_length
from bitwalk.problem.limits import MAX_OUTPUTS
from bitwalk.problem.meaning import Scope
from bitwalk.problem.model import Model
from bitwalk.problem.numbers import read_changes
from bitwalk.problem.outputs import DEFAULT_NAME
from bitwalk.problem.perturbation import Perturbation
from bitwalk.problem.reader import Declarations, Reading, read_problem
from bitwalk.problem.source import Source
from bitwalk.problem.values import check_values
from bitwalk.wording import did_you_mean, listed, printable, quoted

_LONGEST_SLUG = 64


@dataclass(frozen=True, init=False, repr=False)
class Problem:
    """An SDE with its numbers, and the random variables that are to be estimated.

    The arguments are the keys of a problem file. A number may be given as text, such as "1/12"
    or "2*K", and a list as a numpy array.
    Two problems are equal if their equations, their numbers and their outputs' names are.

    Args:
        T: The end time.
        sde: One equation, or a list with one for each state.
        output: The random variable, in which a state's name stands for its value at `T`.
        outputs: Several random variables by name, in place of `output`.
        initial: The value of each state at time 0.
        params: The parameters' values by name.
        reflect: Inequalities in the states, at whose boundaries paths are reflected.
        dates: Sets of times by name: a number of equally spaced ones up to `T`, or a list.
        events: Texts such as "S = S - 2 at paydays".
        define: Expressions by name.
        correlation: The matrix of dW1, dW2, …, or one number for all pairs.
        jumps: Counting processes by name, each with its "rate" and the laws of its marks.
        random: Laws by name, such as "normal(0, 1)". Each is drawn once for a path.
        tables: Functions by name, each with "x", "values", and perhaps "y" and "interpolation".
        calculus: "ito" or "stratonovich".
        name: What reports and files call the problem.

    Example:
        >>> moments = {"mean": "X", "square": "X^2"}
        >>> Problem(T=1, sde="dX = -X*dt + dW", outputs=moments, initial={"X": 1}).outputs
        ('mean', 'square')
    """

    name: str = field(compare=False)
    model: Model
    outputs: tuple[str, ...]  # the names of `model.outputs`; the key `output` gives ("output",)
    warnings: tuple[str, ...] = field(compare=False)  # about the text, such as an unused parameter
    _values: dict[str, float] = field(hash=False)
    _file_values: dict[str, float] = field(compare=False)
    _declarations: Declarations = field(compare=False)

    def __init__(
        self,
        *,
        T: float | str,
        sde: str | Sequence[str],
        output: str | None = None,
        outputs: Mapping[str, str] | None = None,
        initial: Mapping[str, float | str],
        params: Mapping[str, float | str] | None = None,
        reflect: str | Sequence[str] = (),
        dates: Mapping[str, Any] | None = None,
        events: str | Sequence[str] | None = None,
        define: Mapping[str, str] | None = None,
        correlation: Any = None,
        jumps: Mapping[str, Mapping[str, float | str]] | None = None,
        random: Mapping[str, str] | None = None,
        tables: Mapping[str, Mapping[str, Any]] | None = None,
        calculus: str | None = None,
        name: str = "problem",
    ) -> None:
        document = as_document(
            {
                "T": T,
                "sde": sde,
                "output": output,
                "outputs": outputs,
                "initial": initial,
                "params": params,
                "reflect": reflect,
                "dates": dates,
                "events": events,
                "define": define,
                "correlation": correlation,
                "jumps": jumps,
                "random": random,
                "tables": tables,
                "calculus": calculus,
            }
        )
        self._fill(name, read_problem(document, name))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Problem:
        """The problem in a file, or the example of that name."""
        where = os.fspath(path)
        found = find_problem(where)
        problem = cls._from_text(found.text, found.name, label=where)
        return problem._changed(warnings=found.warnings + problem.warnings)

    @classmethod
    def parse(cls, text: str, *, name: str = "problem") -> Problem:
        """The problem in the text of a problem file."""
        check_size(len(text), name)
        return cls._from_text(text, name, label=name)

    @property
    def values(self) -> dict[str, float]:
        """`T`, the initial values by state, and the parameters.

        One that is random has the value that it takes at the median of each law.
        """
        return dict(self._values)

    @property
    def file_values(self) -> dict[str, float]:
        """The values as first given, before any `with_values`."""
        return dict(self._file_values)

    @property
    def T(self) -> float:
        return self._values["T"]

    @property
    def initial(self) -> dict[str, float]:
        names = self._declarations.names
        return {name: self._values[name] for name in names.states if name not in names.processes}

    @property
    def params(self) -> dict[str, float]:
        others = {"T", *self.model.states}
        return {name: value for name, value in self._values.items() if name not in others}

    @property
    def slug(self) -> str:
        """The name in ASCII letters, digits and underscores, fit for a file name."""
        letters = unicodedata.normalize("NFKD", self.name).encode("ascii", "ignore").decode()
        return "_".join(re.findall("[A-Za-z0-9]+", letters))[:_LONGEST_SLUG] or "problem"

    def with_values(self, values: Mapping[str, float | str]) -> Problem:
        """The same equations with other values for some of `T`, the states and the parameters.

        The numbers that follow from these change with them.

        >>> problem = Problem(T=1, sde="dX = dW", output="X", initial={"X": "2*a"}, params={"a": 1})
        >>> problem.with_values({"a": 3}).initial
        {'X': 6.0}
        """
        if not isinstance(values, Mapping):
            raise InputError("with_values takes a dict of numbers by name, such as {'K': 110}.")
        pairs = [(as_text(str(k), "values"), as_text(v, str(k))) for k, v in values.items()]
        changes = read_changes(pairs, self._values)
        unsettable = {*dict(self.model.starts), *self._declarations.names.processes}
        for name in (name for name in changes if name in unsettable):
            raise InputError(
                f"{quoted(name)} is random, so it has no value to set. Write its law or its rate"
                " with parameters, and set those."
            )
        declarations = self._declarations.with_numbers(changes)
        model, changed = declarations.applied_to(self.model)
        check_values(model, changed, {})
        return self._changed(model=model, _values=changed, _declarations=declarations)

    def with_output(self, output: str | Expr) -> Problem:
        """Return the same SDE with `output` in place of all its outputs.

        Args:
            output: An expression as in a problem file, or its graph. Its name is "output".

        Example:
            >>> put = Problem.load("european_call").with_output("max(K - S, 0)")
        """
        return self.with_outputs({DEFAULT_NAME: output})

    def with_outputs(self, outputs: Mapping[str, str | Expr]) -> Problem:
        """Return the same SDE with these outputs, by name, in place of its own.

        Example:
            >>> calls = {f"call {k}": f"max(S - {k}, 0)" for k in (90, 110)}
            >>> Problem.load("european_call").with_outputs(calls).outputs
            ('call 90', 'call 110')
        """
        if not (isinstance(outputs, Mapping) and 0 < len(outputs) <= MAX_OUTPUTS):
            raise InputError(
                f"with_outputs takes a dict of 1 to {MAX_OUTPUTS} expressions by name, such as "
                "{'mean': 'X'}."
            )
        nodes = (x if isinstance(x, Expr) else self.expression(x) for x in outputs.values())
        model = replace(self.model, outputs=tuple(nodes))
        check_values(model, self._values, {})
        return self._changed(model=model, outputs=tuple(map(str, outputs)))

    def select(self, name: str) -> Problem:
        """Return the same problem with only one of its outputs, which keeps its name.

        Args:
            name: One of `outputs`. Any other raises `InputError`.

        Example:
            >>> moments = {"mean": "X", "square": "X^2"}
            >>> problem = Problem(T=1, sde="dX = dW", outputs=moments, initial={"X": 0})
            >>> problem.select("square").outputs
            ('square',)
        """
        wanted = canonical(plain(str(name)))
        for own, output in zip(self.outputs, self.model.outputs, strict=True):
            if canonical(own) == wanted:
                return self._changed(model=replace(self.model, outputs=(output,)), outputs=(own,))
        raise InputError(
            f"the problem has no output {quoted(str(name))}."
            f" It has {listed(map(quoted, self.outputs))}.{did_you_mean(wanted, self.outputs)}"
        )

    def require_one_output(self, purpose: str) -> None:
        """Raise an `InputError` that says how to choose, if the problem has several outputs.

        Args:
            purpose: What cannot serve several. It begins the sentence "... takes one output".

        Example:
            >>> Problem.load("european_call").require_one_output("a bitstream")
        """
        if len(self.outputs) > 1:
            raise InputError(
                f"{purpose} takes one output, but the problem has {len(self.outputs)}:"
                f" {listed(map(quoted, self.outputs))}. Choose one with --output NAME,"
                f" or in Python with problem.select({quoted(self.outputs[0])})."
            )

    def expression(self, text: str) -> Expr:
        """The graph of `text`, which is written like an output."""
        output, scope = (
            as_text(text, "output"),
            Scope(replace(self._declarations.names, outputs=())),
        )
        check_length([output], scope.variables)
        return read_output(output, scope)

    def __repr__(self) -> str:
        model = self.model
        equations: list[str] = []
        for name, drift, row in zip(model.states, model.drift, model.diffusion, strict=True):
            terms = [*zip((drift, *row), ("dt", *model.noises), strict=True)]
            terms += ((x.sizes[len(equations)], f"d{x.name}") for x in model.jumps)
            right = " + ".join(f"({show(value)})*{d}" for value, d in terms if value is not ZERO)
            equations.append(f"d{name} = {right or 0}")
        walls = [f"{show(gap)} >= 0" for gap in model.walls]
        texts = dict(zip(self.outputs, map(show, model.outputs), strict=True))
        is_unnamed = self.outputs == (DEFAULT_NAME,)
        outputs = f"output={texts[DEFAULT_NAME]!r}" if is_unnamed else f"outputs={texts!r}"
        further = {
            "random": {name: show(start) for name, start in model.starts},
            "jumps": {each.name: {"rate": show(each.rate)} for each in model.jumps},
            "events": [f"{x.state} = {show(x.value)} at {x.dates.name}" for x in model.events],
        }
        outputs += "".join(f", {key}={shown!r}" for key, shown in further.items() if shown)
        return (
            f"Problem(T={self.T!r}, sde={equations!r}, {outputs},"
            f" initial={self.initial!r}, params={self.params!r}, reflect={walls!r},"
            f" name={self.name!r})"
        )

    @classmethod
    def _from_text(cls, text: str, name: str, *, label: str) -> Problem:
        document = read_document(Source(label, plain(text), is_file=True))
        problem = cls.__new__(cls)
        problem._fill(name, read_problem(document, label))
        return problem

    def _fill(self, name: str, reading: Reading) -> None:
        vars(self).update(
            name=printable(name).replace("\n", " "),
            model=reading.model,
            outputs=reading.outputs,
            warnings=reading.warnings,
            _values=reading.values,
            _file_values=reading.values,
            _declarations=reading.declarations,
        )

    def _changed(self, **changes: Any) -> Problem:
        changed = copy.copy(self)
        vars(changed).update(changes)
        return changed


def formulas_of(problem: Problem) -> Formulas:
    """How the problem's numbers follow from each other."""
    return problem._declarations.formulas


def differentiated(problem: Problem, perturbation: Perturbation) -> Problem:
    """The problem for a board that computes the derivative of each path's output."""
    return problem._changed(model=replace(problem.model, derivative=perturbation))

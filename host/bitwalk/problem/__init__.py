"""Problems, and the reader of problem files. Text is only ever parsed, never executed."""

from bitwalk.problem.model import Model
from bitwalk.problem.problem import Problem

__all__ = ["Model", "Problem"]

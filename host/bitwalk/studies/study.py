"""What every study returns."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bitwalk.fixed.profile import Profile
from bitwalk.problem import Problem
from bitwalk.strict_json import strict
from bitwalk.studies.charts import Chart, Row
from bitwalk.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LINE = 100


@dataclass(frozen=True)
class Summary:
    """A short table for reading, whose first `left` columns hold text."""

    headings: tuple[str, ...] = ()
    rows: tuple[tuple[str, ...], ...] = ()
    left: int = 1
    note: str = ""  # what the columns mean

    def lines(self) -> list[str]:
        table = (self.headings, *self.rows)
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        return [
            "  ".join(
                cell.ljust(width) if number < self.left else cell.rjust(width)
                for number, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in table
        ]


@dataclass(frozen=True, kw_only=True, repr=False)
class Study:
    """A study's measurements, figures and advice. It prints as text, and shows in a notebook."""

    kind: str  # "precision", "convergence" or "bits"
    problem: Problem
    seed: int
    eps: float | None  # None if the output does not vary and none was given
    converged: bool  # False if the study was cut short, or a run missed its eps
    seconds: float
    warnings: tuple[str, ...]
    recommendation: str
    tables: Mapping[str, tuple[Row, ...]]  # all the data; a row maps column names to values
    profile: Profile | None = None  # the optimiser's, for `precision=`
    _summary: Summary = Summary()
    _charts: tuple[Chart, ...] = ()

    def figures(self) -> dict[str, Figure]:
        """New matplotlib figures, by name."""
        from bitwalk.studies.drawing import draw

        return {chart.name: draw(chart, self.problem.name) for chart in self._charts}

    def save(self, folder: str | os.PathLike[str]) -> dict[str, Path]:
        """Write the report, the figures, the data and any profile, and return their paths by role.

        Only a study's own unchanged files are ever replaced; else the names get a number.
        """
        from bitwalk.studies.files import files_of
        from bitwalk.studies.folder import write_files

        return write_files(Path(folder), f"{self.problem.slug}-{self.kind}", files_of(self))

    def to_json(self) -> dict[str, Any]:
        """Plain data for strict JSON; a number that is not finite becomes None."""
        return strict(
            {
                "study": self.kind,
                "version": __version__,
                "problem": self.problem.name,
                "values": self.problem.values,
                "seed": self.seed,
                "eps": self.eps,
                "converged": self.converged,
                "seconds": self.seconds,
                "warnings": self.warnings,
                "recommendation": self.recommendation,
                "profile": self.profile and self.profile.to_json(),
                "tables": self.tables,
            }
        )

    @property
    def title(self) -> str:
        return f"{self.kind.capitalize()} study of {self.problem.name}"

    def __repr__(self) -> str:
        return f"Study({self.kind!r}, problem={self.problem.name!r}, seed={self.seed})"

    def __str__(self) -> str:
        eps = f", eps {self.eps:g}" if self.eps else ""
        blocks = [f"{self.title}{eps}, seed {self.seed}"]
        if self._summary.rows:
            blocks += ["\n".join(self._summary.lines()), textwrap.fill(self._summary.note, _LINE)]
        advice = (textwrap.fill(line, _LINE) for line in self.recommendation.splitlines())
        return "\n\n".join([*blocks, "\n".join(advice)])

    def _repr_html_(self) -> str:
        from bitwalk.studies.drawing import render
        from bitwalk.studies.report import article

        images = {c.name: render(c, self.problem.name, ["png"])["png"] for c in self._charts}
        return article(self, images)

"""What every study returns."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bitwalk.fixed.profile import Profile
from bitwalk.problem import Problem
from bitwalk.strict_json import strict
from bitwalk.studies.charts import Chart, Row
from bitwalk.studies.content import ReportContent, Summary
from bitwalk.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LINE = 100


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
    _summary: Summary = field(default_factory=Summary)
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

        files = files_of(self._report(), self.to_json(), self.profile)
        return write_files(Path(folder), f"{self.problem.slug}-{self.kind}", files)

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
        return article(self._report(), images)

    def _report(self) -> ReportContent:
        return ReportContent(
            title=self.title,
            eps=self.eps,
            seed=self.seed,
            warnings=self.warnings,
            recommendation=self.recommendation,
            summary=self._summary,
            charts=self._charts,
            problem=self.problem,
            tables=self.tables,
        )

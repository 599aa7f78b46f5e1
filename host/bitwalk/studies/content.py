"""What a study's report shows, as plain data that the writers of text, HTML and files share."""

from collections.abc import Mapping
from dataclasses import dataclass

from bitwalk.problem import Problem
from bitwalk.studies.charts import Chart, Row


@dataclass(frozen=True)
class Summary:
    """A short table for reading, whose first `left` columns hold text."""

    headings: tuple[str, ...] = ()
    rows: tuple[tuple[str, ...], ...] = ()
    left: int = 1
    note: str = ""  # what the columns mean

    def lines(self) -> list[str]:
        """Return the headings and the rows as lines of text with aligned columns."""
        table = (self.headings, *self.rows)
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        return [
            "  ".join(
                cell.ljust(width) if number < self.left else cell.rjust(width)
                for number, (cell, width) in enumerate(zip(row, widths, strict=True))
            ).rstrip()
            for row in table
        ]


@dataclass(frozen=True, kw_only=True)
class ReportContent:
    """The parts of a report, in the order in which it shows them."""

    title: str
    eps: float | None
    seed: int
    warnings: tuple[str, ...]
    recommendation: str
    summary: Summary
    charts: tuple[Chart, ...]
    problem: Problem
    tables: Mapping[str, tuple[Row, ...]]

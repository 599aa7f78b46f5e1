"""The content of the files that a study writes."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from typing import Any

from bitwalk.fixed.profile import Profile, profile_text
from bitwalk.strict_json import strict
from bitwalk.studies.charts import Row
from bitwalk.studies.content import ReportContent
from bitwalk.studies.drawing import render
from bitwalk.studies.report import page
from bitwalk.version import __version__

_FORMULA_STARTS = ("=", "+", "-", "@")


def files_of(
    report: ReportContent, data: Mapping[str, Any], profile: Profile | None
) -> dict[str, bytes]:
    """Return the content of each file of a study, by the end of the file's name.

    Args:
        report: What the HTML page, the figures and the CSV tables show.
        data: The content of the JSON file.
        profile: The precision profile that the study recommends, if any.
    """
    figures = {c.name: render(c, report.problem.name, ["png", "pdf"]) for c in report.charts}
    stamp = {"problem": report.problem.name, "seed": report.seed, "version": __version__}
    texts = {
        "report.html": page(report, {name: files["png"] for name, files in figures.items()}),
        "data.json": json.dumps(data, indent=1, allow_nan=False) + "\n",
        **{f"{name}.csv": csv_text(rows, stamp) for name, rows in report.tables.items() if rows},
    }
    if profile:
        texts["profile.json"] = profile_text(profile)
    return {name: text.encode() for name, text in texts.items()} | {
        f"{name}.{ending}": content
        for name, files in figures.items()
        for ending, content in files.items()
    }


def csv_text(rows: Sequence[Row], stamp: Row) -> str:
    """The rows, each followed by the stamp. A number that is missing leaves its cell empty."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow([*rows[0], *stamp])
    table.writerows(map(_inert, strict([*row.values(), *stamp.values()])) for row in rows)
    return text.getvalue()


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if risky else cell

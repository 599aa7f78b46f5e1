"""The content of the files that a study writes."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from bitwalk.exports import csv_text
from bitwalk.fixed.profile import Profile, profile_text
from bitwalk.studies.charts import Row
from bitwalk.studies.content import ReportContent
from bitwalk.studies.drawing import render
from bitwalk.studies.report import page
from bitwalk.version import __version__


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
        **{f"{name}.csv": _stamped(rows, stamp) for name, rows in report.tables.items() if rows},
    }
    if profile:
        texts["profile.json"] = profile_text(profile)
    return {name: text.encode() for name, text in texts.items()} | {
        f"{name}.{ending}": content
        for name, files in figures.items()
        for ending, content in files.items()
    }


def _stamped(rows: Sequence[Row], stamp: Row) -> str:
    """The CSV of the rows, each followed by the stamp."""
    return csv_text([*rows[0], *stamp], ([*row.values(), *stamp.values()] for row in rows))

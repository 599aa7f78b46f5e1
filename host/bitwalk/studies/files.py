"""The content of the files that a study writes."""

import csv
import io
import json
from collections.abc import Sequence

from bitwalk.fixed.profile import profile_text
from bitwalk.strict_json import strict
from bitwalk.studies.charts import Row
from bitwalk.studies.drawing import render
from bitwalk.studies.report import page
from bitwalk.studies.study import Study
from bitwalk.version import __version__

_FORMULA_STARTS = ("=", "+", "-", "@")


def files_of(study: Study) -> dict[str, bytes]:
    """Each file's content, by the end of its name."""
    figures = {c.name: render(c, study.problem.name, ["png", "pdf"]) for c in study._charts}
    stamp = {"problem": study.problem.name, "seed": study.seed, "version": __version__}
    texts = {
        "report.html": page(study, {name: files["png"] for name, files in figures.items()}),
        "data.json": json.dumps(study.to_json(), indent=1, allow_nan=False) + "\n",
        **{f"{name}.csv": csv_text(rows, stamp) for name, rows in study.tables.items() if rows},
    }
    if study.profile:
        texts["profile.json"] = profile_text(study.profile)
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

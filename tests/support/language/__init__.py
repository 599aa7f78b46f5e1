"""Problems with dates, jumps, correlation and data, with answers from independent sources.

`FILES` are the problem files beside this one, whose sources are in `expected.json`.
"""

import json
from pathlib import Path

from bitwalk import Problem
from tests.support.awkward import Case

_FOLDER = Path(__file__).parent
_ROWS = json.loads((_FOLDER / "expected.json").read_text(encoding="utf-8"))


def path_of(name):
    return _FOLDER / f"{name}.toml"


FILES = {
    name: Case(Problem.load(path_of(name)), row["value"], row["eps"]) for name, row in _ROWS.items()
}

"""The known answers of the examples."""

import json
from pathlib import Path
from typing import NamedTuple


class Expected(NamedTuple):
    value: float
    eps: float  # an accuracy that suits the problem
    source: str


_ROWS = json.loads(Path(__file__).with_name("expected.json").read_text(encoding="utf-8"))
EXPECTED = {name: Expected(**row) for name, row in _ROWS.items()}

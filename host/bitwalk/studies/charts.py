"""What a study's figures show, as plain data. `drawing` turns it into matplotlib figures."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

Row = Mapping[str, Any]
Axes = Literal["", "x", "y", "xy"]
Style = Literal["line", "dashed", "points", "star"]


@dataclass(frozen=True)
class Series:
    """A point that is None, or that a logarithmic axis cannot show, is left out."""

    label: str
    x: tuple[Any, ...]
    y: tuple[Any, ...]
    errors: tuple[Any, ...] = ()  # one standard error of each y
    style: Style = "line"
    colour: int | None = None  # by default, the series' place in its panel

    @classmethod
    def of(cls, label: str, rows: Iterable[Row], x: str, y: str, **looks: Any) -> "Series":
        """Column `y` against column `x`, with the errors in column `y_error`, if any."""
        rows = list(rows)
        errors = tuple(row[f"{y}_error"] for row in rows if f"{y}_error" in row)
        return cls(label, tuple(r[x] for r in rows), tuple(r[y] for r in rows), errors, **looks)


@dataclass(frozen=True)
class Panel:
    x_label: str
    y_label: str
    series: tuple[Series, ...]
    log: Axes = "y"  # those with a logarithmic scale
    title: str = ""


@dataclass(frozen=True)
class Chart:
    name: str  # part of a file's name
    title: str
    caption: str
    panels: tuple[Panel, ...]
    columns: int = 2


def grouped(rows: Iterable[Row], column: str) -> dict[Any, list[Row]]:
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[column], []).append(row)
    return groups

"""Tables and figures as files. Whatever a user wrote stays plain text in both."""

from __future__ import annotations

import csv
import html
import io
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bitwalk.errors import InputError
from bitwalk.storage import write_atomically
from bitwalk.strict_json import strict
from bitwalk.wording import quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FileName = str | os.PathLike[str]

FIGURE_FORMATS = ("png", "svg", "pdf")
# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_FORMULA_STARTS = ("=", "+", "-", "@")
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "font.size": 9,
    "legend.fontsize": 8,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
}


def check_destination(path: FileName, formats: tuple[str, ...] = ()) -> None:
    """Refuse before the run what could not be written after it."""
    path = Path(path)
    if formats and path.suffix[1:].lower() not in formats:
        endings = ", ".join(f".{ending}" for ending in formats)
        raise InputError(f"the name {quoted(str(path))} must end in one of {endings}")
    if path.is_dir() or not path.parent.is_dir():
        why = "it is a folder" if path.is_dir() else "its folder does not exist"
        raise InputError(f"cannot write {quoted(str(path))}: {why}")


def write_file(path: FileName, content: bytes) -> None:
    check_destination(path)
    try:
        write_atomically(Path(path), content)
    except OSError as error:
        raise InputError(f"cannot write {quoted(str(path))}: {error.strerror}") from None


def csv_text(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    """A number that is missing or not finite leaves its cell empty."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerows(map(_inert, strict(list(row))) for row in (headings, *rows))
    return text.getvalue()


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if risky else cell


def text_table(rows: Sequence[Sequence[str]], left: Sequence[int] = ()) -> list[str]:
    """The lines of a table whose columns are aligned on the right, except those in `left`."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if n in left else cell.rjust(width)
            for n, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def html_table(rows: Sequence[Sequence[str]]) -> str:
    """The first row holds the headings."""

    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{line('th', rows[0])}{''.join(line('td', row) for row in rows[1:])}</table>"


def data_frame(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Any:
    try:
        import pandas
    except ModuleNotFoundError:
        raise InputError("a data frame needs pandas. Install it, or use to_csv().") from None
    return pandas.DataFrame(list(rows), columns=list(headings))


@contextmanager
def house_style() -> Iterator[None]:
    """For drawing and for saving a figure. No text is read as TeX."""
    import matplotlib

    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # names may be in any script
        yield


def figure_bytes(figure: Figure, ending: str, dpi: int = 150) -> bytes:
    """The figure's file, without the stamps that would differ from run to run."""
    content = io.BytesIO()
    stamp = {"png": "Software", "pdf": "CreationDate", "svg": "Date"}[ending]
    with house_style():
        figure.savefig(content, format=ending, dpi=dpi, metadata={stamp: None})
    return content.getvalue()


def write_figure(figure: Figure, path: FileName) -> None:
    check_destination(path, FIGURE_FORMATS)
    write_file(path, figure_bytes(figure, Path(path).suffix[1:].lower()))

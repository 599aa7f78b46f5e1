"""A progress bar on standard error, for terminals only."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from bitwalk.wording import printable

if TYPE_CHECKING:
    from rich.progress import Progress

# Takes the share of the work that is done, or None if that is unknown, and a few words.
Report = Callable[[float | None, str], None]

_PATIENCE = 0.3  # seconds; a quicker command shows no bar, and does not pay for loading one


class _Bar:
    def __init__(self, text: str) -> None:
        self.share: float | None = None
        self.text = text
        self.display: Progress | None = None

    def appear(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        display = Progress(
            BarColumn(bar_width=24),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        display.add_task("", total=None)
        self.display = display
        self.report(self.share, self.text)
        display.start()

    def report(self, share: float | None, text: str) -> None:
        self.share, self.text = share, text
        if display := self.display:
            total = None if share is None else 1.0
            display.update(
                display.task_ids[0], total=total, completed=share, description=printable(text)
            )


@contextmanager
def progress_bar(text: str = "") -> Iterator[Report]:
    bar = _Bar(text)
    timer = threading.Timer(_PATIENCE, bar.appear)
    if sys.stderr is not None and sys.stderr.isatty():
        timer.start()
    try:
        yield bar.report
    finally:
        timer.cancel()
        if timer.ident is not None:
            timer.join()
        if bar.display:
            bar.display.stop()

"""What the commands `cdf`, `density` and `quantile` share."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from bitwalk.cli import options
from bitwalk.cli.printing import Herald, conclude, say, say_json
from bitwalk.cli.progress import progress_bar
from bitwalk.distributions import export
from bitwalk.distributions.result import Law, Report
from bitwalk.distributions.session import Settings
from bitwalk.estimators.result import Progress

Interval = Annotated[
    tuple[float, float] | None,
    typer.Option("--interval", metavar="A B", help="Default: chosen from pilot samples."),
]
Weight = Annotated[
    str | None,
    typer.Option("--weight", metavar="EXPR", help="Weigh each path by this, written like output."),
]
Kernel = Annotated[
    str, typer.Option("--kernel", metavar="NAME", help="The smoothing: polynomial or gaussian.")
]
Order = Annotated[
    int, typer.Option("--order", metavar="R", help="Of the kernel: 0 to 11, or 1 or 3 if Gaussian.")
]
Plot = Annotated[
    Path | None,
    typer.Option(
        "--plot", metavar="FILE", help="Draw the curve and its error band: png, svg, pdf."
    ),
]
Csv = Annotated[
    Path | None, typer.Option("--csv", metavar="FILE", help="Write the curve and its error band.")
]


def as_typed(weight: str | None) -> str | None:
    return None if weight is None else options.as_typed(weight)


def check_files(plot: Path | None, csv: Path | None) -> None:
    if plot:
        export.check_destination(plot, export.FIGURE_FORMATS)
    if csv:
        export.check_destination(csv)


@dataclass
class Run:
    settings: Settings
    herald: Herald

    def conclude(self, *results: Report) -> int:
        self.herald.tell(warning for result in results for warning in result.warnings)
        return conclude((), converged=all(result.converged for result in results))


@contextmanager
def running(arguments: Mapping[str, Any]) -> Iterator[Run]:
    """The estimator's settings from a command's arguments, with a progress bar while it runs."""
    herald = Herald()
    with progress_bar("looking at the law") as report:

        def follow(progress: Progress) -> None:
            herald.tell(progress.warnings)
            report(progress.fraction, "refining")

        same = {key: arguments[key] for key in Settings.__annotations__.keys() & arguments.keys()}
        own = {"device": arguments["devices"] or "twin", "progress": follow}
        yield Run(cast(Settings, same | own), herald)


def show_law(law: Law, name: str, *, json: bool, plot: Path | None, csv: Path | None) -> None:
    # Printed first, so that a full disk does not lose the result.
    if json:
        say_json(law.to_json())
    else:
        say(f"{export.sketch(law)}\n\n{law}")
    if csv:
        export.write_csv(law, csv)
    if plot:
        export.write_figure(law, plot, name)

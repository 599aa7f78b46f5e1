"""What the commands `cdf`, `density` and `quantile` share."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from bitwalk import Law, Probability, Quantile
from bitwalk.cli import options
from bitwalk.cli.estimating import EstimatorOptions
from bitwalk.cli.printing import WarningPrinter, conclude, say, say_json
from bitwalk.cli.progress import progress_bar
from bitwalk.distributions import export
from bitwalk.exports import FIGURE_FORMATS, check_destination
from bitwalk.results import Progress


@dataclass(frozen=True)
class LawOptions(EstimatorOptions):
    """The estimator's options, and the kernel that smooths the indicator function."""

    kernel: Annotated[
        str, typer.Option("--kernel", metavar="NAME", help="The smoothing: polynomial or gaussian.")
    ] = "polynomial"
    order: Annotated[
        int,
        typer.Option("--order", metavar="R", help="Of the kernel: 0 to 11, or 1 or 3 if Gaussian."),
    ] = 3

    def keywords(self) -> dict[str, Any]:
        return super().keywords() | {"kernel": self.kernel, "order": self.order}


@dataclass(frozen=True)
class CurveOptions:
    """Where a distribution function or a density is wanted, and the files that show it."""

    interval: Annotated[
        tuple[float, float] | None,
        typer.Option("--interval", metavar="A B", help="Default: chosen from pilot samples."),
    ] = None
    weight: Annotated[
        str | None,
        typer.Option(
            "--weight", metavar="EXPR", help="Weigh each path by this, written like output."
        ),
    ] = None
    plot: Annotated[
        Path | None,
        typer.Option(
            "--plot", metavar="FILE", help="Draw the curve and its error band: png, svg, pdf."
        ),
    ] = None
    csv: Annotated[
        Path | None,
        typer.Option("--csv", metavar="FILE", help="Write the curve and its error band."),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """Return the keywords of `bitwalk.cdf` and `bitwalk.density` that these options set."""
        weight = None if self.weight is None else options.as_typed(self.weight)
        return {"interval": self.interval, "weight": weight}

    def check_files(self) -> None:
        """Refuse before the run a file that could not be written after it."""
        if self.plot:
            check_destination(self.plot, FIGURE_FORMATS)
        if self.csv:
            check_destination(self.csv)

    def show(self, law: Law, name: str, *, json: bool) -> None:
        """Print the law of the problem called `name`, and write the files that were asked for."""
        # Printed first, so that a full disk does not lose the result.
        if json:
            say_json(law.to_json())
        else:
            say(f"{export.sketch(law)}\n\n{law}")
        if self.csv:
            export.write_csv(law, self.csv)
        if self.plot:
            export.write_figure(law, self.plot, name)


def with_progress(
    function: Callable[..., Any], warnings: WarningPrinter, *arguments: Any, **keywords: Any
) -> Any:
    """Call `bitwalk.cdf`, `density` or `quantile`, and show its progress and its warnings."""
    with progress_bar("looking at the law") as report:

        def follow(progress: Progress) -> None:
            warnings.print_new(progress.warnings)
            report(progress.fraction, "refining")

        return function(*arguments, **keywords, progress=follow)


def exit_status(warnings: WarningPrinter, *results: Law | Probability | Quantile) -> int:
    """Print the results' remaining warnings, and return the command's exit status."""
    warnings.print_new(warning for result in results for warning in result.warnings)
    return conclude((), converged=all(result.converged for result in results))

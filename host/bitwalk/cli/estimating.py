"""What the commands `run`, `cdf`, `density` and `quantile` share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from bitwalk.cli import options
from bitwalk.cli.schemes import AnyScheme


@dataclass(frozen=True)
class EstimatorOptions:
    """The accuracy that is wanted, and where and for how long the samples are drawn."""

    eps: Annotated[
        float | None,
        options.number_option(
            "--eps",
            "EPS",
            "Target root-mean-square error. Default: about three significant digits.",
        ),
    ] = None
    seed: options.Seed = None
    devices: Annotated[
        list[str] | None,
        typer.Option(
            "--device",
            metavar="DEVICE",
            help="twin (default), sim, none, or a board's port or URL. Repeat for several boards.",
        ),
    ] = None
    scheme: AnyScheme = "auto"
    points: Annotated[
        str,
        typer.Option(
            "--points", metavar="KIND", help="Where the draws come from: auto, sobol or random."
        ),
    ] = "auto"
    generator: options.Generator = None
    precision: options.Precision = None
    threads: options.Threads = None
    max_time: options.MaxTime = None
    checkpoint: Annotated[
        Path | None,
        typer.Option(
            "--checkpoint", metavar="FILE", help="Save progress here, and resume from it."
        ),
    ] = None
    cluster: Annotated[
        str | None,
        typer.Option(
            "--cluster", metavar="ADDRESS", help="'local', or a Dask scheduler's address."
        ),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """Return the options that have a value, as keywords of `bitwalk.estimate` and the laws."""
        keywords = {
            "eps": self.eps,
            "seed": self.seed,
            "device": self.devices or None,
            "scheme": self.scheme,
            "points": self.points,
            "generator": self.generator,
            "precision": self.precision,
            "threads": self.threads,
            "max_time": self.max_time,
            "checkpoint": self.checkpoint,
            "client": self.cluster,
        }
        return {name: value for name, value in keywords.items() if value is not None}

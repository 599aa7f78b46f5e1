from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from shlex import quote
from typing import Annotated, Any

import typer

from bitwalk.cli import options
from bitwalk.cli.groups import with_option_groups
from bitwalk.cli.printing import conclude, say, say_json
from bitwalk.cli.progress import progress_bar
from bitwalk.cli.schemes import GatewareScheme, SeveralSchemes
from bitwalk.studies.bits import study_bits
from bitwalk.studies.convergence import study_convergence
from bitwalk.studies.folder import check_folder
from bitwalk.studies.precision import study_precision
from bitwalk.studies.study import Study
from bitwalk_hw.boards import BOARDS, find_board

command = typer.Typer(
    help="Study precision, convergence or random bits. Each study prints its advice, and writes a "
    "report, figures and data."
)

DEFAULT_FOLDER = Path("studies")


@dataclass(frozen=True)
class StudyOptions:
    """How much work a study does, and where its results go."""

    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")] = (
        DEFAULT_FOLDER
    )
    seed: options.Seed = None
    effort: Annotated[
        float | None,
        options.number_option(
            "--effort", "FACTOR", "Take this many times the usual number of paths."
        ),
    ] = None
    threads: options.Threads = None
    max_time: options.MaxTime = None
    json: options.Json = False


def _eps(help: str) -> Any:
    return options.number_option("--eps", "EPS", help)


@command.command()
@with_option_groups
def precision(
    *,
    source: options.ProblemOptions,
    board: Annotated[
        str,
        typer.Option("--board", metavar="NAME", help=f"Optimise for {' or '.join(BOARDS)}."),
    ] = "ulx3s-85f",
    eps: Annotated[
        float | None, _eps("The error to plan for. Default: 1/10,000 of the output's spread.")
    ] = None,
    scheme: GatewareScheme = "euler",
    host_cores: Annotated[
        int, typer.Option("--host-cores", metavar="N", help="The cores that work beside a board.")
    ] = 1,
    shared: StudyOptions,
) -> int:
    """Sweep tables, word lengths and rounding, and optimise a profile for --precision."""
    target = find_board(board)
    study = _conduct(
        study_precision,
        source,
        shared,
        boards=[target, *(other for other in BOARDS.values() if other is not target)],
        eps=eps,
        scheme="euler" if scheme == "auto" else scheme,
        host_cores=host_cores,
    )
    building = ["bitwalk", "build", source.problem, "--board", board]
    building += ["--scheme", scheme] * (scheme not in ("auto", "euler"))
    building += source.flags()
    return _deliver(study, shared, building)


@command.command()
@with_option_groups
def convergence(
    *,
    source: options.ProblemOptions,
    schemes: SeveralSchemes = None,
    eps: Annotated[
        float | None, _eps("The smallest error to run to. Default: what a short run reaches.")
    ] = None,
    shared: StudyOptions,
) -> int:
    """Show means, variances, rates and costs by level, for several schemes side by side."""
    study = _conduct(study_convergence, source, shared, schemes=schemes or (), eps=eps)
    return _deliver(study, shared)


@command.command()
@with_option_groups
def bits(
    *,
    source: options.ProblemOptions,
    eps: Annotated[
        float | None, _eps("The error at which a method stops. Default: what a second reaches.")
    ] = None,
    shared: StudyOptions,
) -> int:
    """Plot error against random bits for classical MLMC, the nested method and Mayer's three."""
    study = _conduct(study_bits, source, shared, eps=eps)
    return _deliver(study, shared)


def _conduct(
    study: Callable[..., Study], source: options.ProblemOptions, shared: StudyOptions, **own: Any
) -> Study:
    """Run a study under a progress bar. `own` are the keywords that only this study takes."""
    problem = source.load()
    check_folder(shared.out)
    with progress_bar("starting") as report:
        return study(
            problem,
            seed=shared.seed,
            effort=1 if shared.effort is None else shared.effort,
            threads=shared.threads,
            max_time=shared.max_time,
            progress=report,
            **own,
        )


def _deliver(study: Study, shared: StudyOptions, building: list[str] | None = None) -> int:
    """Print a study, save its files and return the exit status.

    The text comes first, so that it is not lost if the folder cannot be written. `building` is the
    command that builds the study's profile, without its --precision.
    """
    if not shared.json:
        say(str(study))
    status = conclude(study.warnings, converged=study.converged)
    files: dict[str, Path] = {}
    try:
        with progress_bar("drawing the figures"):
            files = study.save(shared.out)
    finally:
        if shared.json:
            say_json(study.to_json() | {"files": {role: str(p) for role, p in files.items()}})
    if not shared.json:
        say(f"\nThe report is {files['report.html']}, with its figures and data beside it.")
        if building and (profile := files.get("profile.json")):
            words = [*building, "--precision", str(profile)]
            say(f"To build it: {' '.join(quote(options.as_typed(word)) for word in words)}")
    return status

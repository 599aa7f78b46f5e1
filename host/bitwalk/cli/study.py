from collections.abc import Callable
from pathlib import Path
from shlex import quote
from typing import Annotated, Any

import typer

from bitwalk.cli import options
from bitwalk.cli.printing import conclude, say, say_json
from bitwalk.cli.progress import progress_bar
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
Folder = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")]
Effort = Annotated[
    float | None,
    options.number_option("--effort", "FACTOR", "Take this many times the usual number of paths."),
]


def _eps(help: str) -> Any:
    return options.number_option("--eps", "EPS", help)


@command.command()
def precision(
    problem: options.ProblemArgument,
    board: Annotated[
        str,
        typer.Option("--board", metavar="NAME", help=f"Optimise for {' or '.join(BOARDS)}."),
    ] = "ulx3s-85f",
    eps: Annotated[
        float | None, _eps("The error to plan for. Default: 1/10,000 of the output's spread.")
    ] = None,
    scheme: Annotated[
        str, typer.Option("--scheme", metavar="NAME", help="euler or milstein.")
    ] = "euler",
    host_cores: Annotated[
        int, typer.Option("--host-cores", metavar="N", help="The cores that work beside a board.")
    ] = 1,
    out: Folder = DEFAULT_FOLDER,
    seed: options.Seed = None,
    settings: options.Settings = None,
    effort: Effort = None,
    threads: options.Threads = None,
    max_time: options.MaxTime = None,
    json: options.Json = False,
) -> int:
    """Sweep tables, word lengths and rounding, and optimise a profile for --precision."""
    target = find_board(board)
    study = _conduct(
        study_precision,
        problem,
        settings,
        out,
        effort,
        boards=[target, *(other for other in BOARDS.values() if other is not target)],
        eps=eps,
        scheme="euler" if scheme == "auto" else scheme,
        host_cores=host_cores,
        seed=seed,
        threads=threads,
        max_time=max_time,
    )
    building = ["bitwalk", "build", problem, "--board", board]
    building += ["--scheme", scheme] * (scheme not in ("auto", "euler"))
    building += [word for setting in settings or () for word in ("--set", setting)]
    return _deliver(study, out, json, building)


@command.command()
def convergence(
    problem: options.ProblemArgument,
    schemes: Annotated[
        list[str] | None,
        typer.Option(
            "--scheme", metavar="NAME", help="euler, milstein or ri6. Repeatable. Default: all."
        ),
    ] = None,
    eps: Annotated[
        float | None, _eps("The smallest error to run to. Default: what a short run reaches.")
    ] = None,
    out: Folder = DEFAULT_FOLDER,
    seed: options.Seed = None,
    settings: options.Settings = None,
    effort: Effort = None,
    threads: options.Threads = None,
    max_time: options.MaxTime = None,
    json: options.Json = False,
) -> int:
    """Show means, variances, rates and costs by level, for several schemes side by side."""
    study = _conduct(
        study_convergence,
        problem,
        settings,
        out,
        effort,
        schemes=schemes or (),
        eps=eps,
        seed=seed,
        threads=threads,
        max_time=max_time,
    )
    return _deliver(study, out, json)


@command.command()
def bits(
    problem: options.ProblemArgument,
    eps: Annotated[
        float | None, _eps("The error at which a method stops. Default: what a second reaches.")
    ] = None,
    out: Folder = DEFAULT_FOLDER,
    seed: options.Seed = None,
    settings: options.Settings = None,
    effort: Effort = None,
    threads: options.Threads = None,
    max_time: options.MaxTime = None,
    json: options.Json = False,
) -> int:
    """Plot error against random bits for classical MLMC, the nested method and Mayer's three."""
    study = _conduct(
        study_bits,
        problem,
        settings,
        out,
        effort,
        eps=eps,
        seed=seed,
        threads=threads,
        max_time=max_time,
    )
    return _deliver(study, out, json)


def _conduct(
    study: Callable[..., Study],
    problem: str,
    settings: list[str] | None,
    out: Path,
    effort: float | None,
    **given: Any,
) -> Study:
    loaded = options.load_problem(problem, settings)
    check_folder(out)
    with progress_bar("starting") as report:
        return study(loaded, effort=1 if effort is None else effort, progress=report, **given)


def _deliver(study: Study, out: Path, json: bool, building: list[str] | None = None) -> int:
    """The text comes first, so that a folder that fails takes nothing with it."""
    if not json:
        say(str(study))
    status = conclude(study.warnings, converged=study.converged)
    files: dict[str, Path] = {}
    try:
        with progress_bar("drawing the figures"):
            files = study.save(out)
    finally:
        if json:
            say_json(study.to_json() | {"files": {role: str(p) for role, p in files.items()}})
    if not json:
        say(f"\nThe report is {files['report.html']}, with its figures and data beside it.")
        if building and (profile := files.get("profile.json")):
            words = [*building, "--precision", str(profile)]
            say(f"To build it: {' '.join(quote(options.as_typed(word)) for word in words)}")
    return status

"""One run on a law: the options checked, the devices opened, the survey made, the books kept."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, TypedDict

from bitwalk.distributions.adaptive import Adaptive, State
from bitwalk.distributions.grid import Grid
from bitwalk.distributions.protocol import LawSampler
from bitwalk.distributions.result import LawLevel
from bitwalk.distributions.smoothing import Smoothing, named
from bitwalk.distributions.sources import FunctionSampler, ProblemSampler, choose_scheme
from bitwalk.distributions.survey import FIRST_FREE_INDEX, survey
from bitwalk.distributions.targets import Target
from bitwalk.errors import InputError
from bitwalk.estimators.result import Progress
from bitwalk.problem import Problem
from bitwalk.sampling.hardware import Precision, device_names, open_hardware
from bitwalk.sampling.options import Options, check_options
from bitwalk.sampling.workers import Workers

Source = Problem | Callable[..., Any]


class Settings(TypedDict, total=False):
    """The keywords that `cdf`, `density` and `quantile` share. Most are those of `estimate`."""

    eps: float | None
    seed: int | None
    device: str | Sequence[str]
    threads: int | None
    max_time: float | None
    scheme: str
    precision: Precision
    kernel: str  # "polynomial" or "gaussian"
    order: int  # r: the number of derivatives that the density is taken to have
    progress: Callable[[Progress], None] | None


@dataclass
class Outcome:
    state: State
    run: Adaptive


@dataclass
class Session:
    sampler: LawSampler
    workers: Workers
    options: Options
    smoothing: Smoothing
    notes: Sequence[Sequence[str]]  # lists of warnings, which may still grow
    progress: Callable[[Progress], None] | None

    def __post_init__(self) -> None:
        self.indices = itertools.count(FIRST_FREE_INDEX)
        self.survey = survey(self.sampler, self.workers)

    def grid(self, low: float, high: float) -> Grid:
        return Grid(low, high, self.survey.atoms)

    def solve(self, target: Target, hopeless: Callable[[State], bool] = lambda _: False) -> Outcome:
        run = Adaptive(self.sampler, self.workers, self.survey, target, self.indices)

        def report(state: State) -> None:
            if self.progress is not None:
                share = min(state.tolerance / state.error, 1.0) ** 2
                self.progress(Progress(fraction=share, warnings=tuple(run.warnings)))

        return Outcome(run.run(report, hopeless), run)

    def books(self, outcome: Outcome, *remarks: str) -> dict[str, Any]:
        """The fields of a `Report`, but for the errors, eps and `converged`."""
        state, run = outcome.state, outcome.run
        rows = {n: LawLevel(n, "survey", 0, paths) for n, paths in self.survey.paths.items()}
        for level in run.levels:
            route = "enumerated" if level.enumerated else "nested" if level.route else "plain"
            cpu = level.cpu_samples + self.survey.paths[level.number]
            rows[level.number] = LawLevel(level.number, route, level.device_samples, cpu)
        bits = None
        if self.sampler.bits(0) is not None:
            bits = sum(level.device_bits for level in run.levels)
            bits += sum(row.cpu_samples * (self.sampler.bits(n) or 0) for n, row in rows.items())
        self.survey.paths.clear()  # a further quantile has not paid for them again
        warnings = [*itertools.chain(*self.notes), *run.warnings, *remarks]
        if not (state.converged or run.stopped or remarks):
            warnings.append(_shortfall(outcome))
        return {
            "delta": state.width.reach * state.total.grid.cell / self.smoothing.reach,
            "kernel": self.smoothing.name,
            "scheme": self.sampler.scheme,
            "seed": self.options.seed,
            "seconds": self.workers.seconds,
            "warnings": tuple(warnings),
            "random_bits": bits,
            "levels": tuple(rows[n] for n in sorted(rows)),
        }


def _shortfall(outcome: Outcome) -> str:
    state = outcome.state
    if (position := state.width.stuck_at) is not None:
        grid = state.total.grid
        digits = max(2 - math.floor(math.log10(grid.high - grid.low)), -300)
        what = (
            "the density jumps or has a pole"
            if outcome.run.target.density
            else ("the law has an atom, or is very steep,")
        )
        return (
            f"{what} near {round(float(grid.at(position)), digits) + 0.0:.12g}, and no smoothing "
            "resolves it. Choose an --interval that leaves the place out or is narrower, or a "
            "larger --eps"
        )
    return (
        f"the bias is not resolved on level {outcome.run.levels[-1].number}: the law still changes "
        "with the step. Try a larger --eps"
    )


@contextmanager
def open_session(source: Source, weight: str | None, settings: Settings) -> Iterator[Session]:
    if unknown := settings.keys() - Settings.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    options = check_options(
        eps=settings.get("eps"),
        seed=settings.get("seed"),
        threads=settings.get("threads"),
        max_time=settings.get("max_time"),
    )
    kernel = named(settings.get("kernel", "polynomial"), settings.get("order", 3))
    scheme, device = settings.get("scheme", "auto"), settings.get("device", "twin")
    with ExitStack() as stack:
        workers = stack.enter_context(Workers(threads=options.threads, max_time=options.max_time))
        if isinstance(source, Problem):
            weighing = None if weight is None else source.expression(weight)
            if weight is not None and not _on_cpu(device):
                raise InputError(
                    "a board counts outputs but cannot weigh them. Leave out --device or --weight"
                )
            hardware = stack.enter_context(
                open_hardware(
                    source,
                    device,
                    scheme=None if scheme == "auto" else scheme,
                    precision=settings.get("precision"),
                    histogram=True,
                )
            )
            chosen = choose_scheme(source, scheme, hardware)
            sampler: LawSampler = ProblemSampler(source, chosen, hardware, options.seed, weighing)
            notes = [source.warnings, *(board.warnings for board in hardware.boards)]
        elif not callable(source):
            raise InputError("give a Problem, or a function (level, n, rng) -> (fine, coarse)")
        elif weight is not None or scheme != "auto" or not _on_cpu(device):
            raise InputError("a weight, a scheme or a board needs a Problem, not a sampler")
        else:
            sampler, notes = FunctionSampler(source, options.seed), []
        yield Session(sampler, workers, options, kernel, notes, settings.get("progress"))


def _on_cpu(device: str | Sequence[str]) -> bool:
    return set(device_names(device)) <= {"twin"}

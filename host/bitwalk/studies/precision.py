"""The precision study: how few bits are enough, and what they cost on a board."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from bitwalk.errors import InputError
from bitwalk.fixed.profile import Profile
from bitwalk.multilevel.tuning import FEW_EVENTS
from bitwalk.problem import Problem
from bitwalk.runs.options import check_choice
from bitwalk.sampling.hardware import TWIN_PROFILES
from bitwalk.schemes import SCHEMES, step_graph
from bitwalk.studies import optimiser, sweep
from bitwalk.studies.bench import Bench
from bitwalk.studies.precision_charts import charts_of
from bitwalk.studies.precision_findings import Findings
from bitwalk.studies.sensitivities import widest_profile
from bitwalk.studies.session import Report, StudySession
from bitwalk.studies.study import Study
from bitwalk.studies.survey import Survey, rounded
from bitwalk_hw.boards.board import Board

_SURVEY_BUDGET = 5e6
_EPS_SHARE = 1e-4  # of the output's spread: a run that is long enough to want a device
_LEANEST = Profile(table_bits=5, state_bits=10, operand_bits=6, output_bits=6, function_bits=3)


def study_precision(
    problem: Problem,
    *,
    boards: Sequence[Board] = (),
    eps: float | None = None,
    seed: int | None = None,
    scheme: str = "euler",
    host_cores: int = 1,
    effort: float = 1.0,
    threads: int | None = None,
    max_time: float | None = None,
    progress: Report | None = None,
) -> Study:
    """Sweep tables, word lengths and rounding, and give each signal its width for a board.

    Args:
        boards: Some of `bitwalk_hw.boards.BOARDS.values()`. The optimiser works for the first.
        eps: The error of the runs to plan for. By default 1/10,000 of the output's spread.
        scheme: "euler" or "milstein".
        host_cores: The CPU cores that work beside a board.
        effort: A factor on the number of paths behind each point.
        max_time: Seconds after which the study ends with what it has, as on Ctrl-C.
        progress: Called with the share that is done, and a few words.
    """
    check_choice("scheme", scheme, [name for name, s in SCHEMES.items() if not s.finest_only])
    if type(host_cores) is not int or host_cores < 1:
        raise InputError(f"host_cores (--host-cores) must be 1 or more, not {host_cores!r}")
    boards = _checked(boards)
    session = StudySession(
        problem,
        eps=eps,
        seed=seed,
        effort=effort,
        threads=threads,
        max_time=max_time,
        progress=progress,
    )
    with session.workers:
        session.report(0.0, "measuring the levels")
        survey = on_cpu = Survey(session, scheme, _SURVEY_BUDGET, smooth=False)
        if step_graph(problem.model, scheme, smooth=True) != step_graph(problem.model, scheme):
            on_cpu = Survey(session, scheme, _SURVEY_BUDGET, smooth=True)
        if not (survey.spread and on_cpu.spread):
            advice = f"{survey.without_spread()} Low precision has nothing to speed up."
            return session.conclude("precision", eps=session.eps, recommendation=advice, tables={})
        eps = session.eps or rounded(max(_EPS_SHARE * survey.spread, survey.least_eps))
        session.warnings += _doubts(survey, eps)
        findings = Findings(Bench(session, survey, on_cpu, eps, host_cores), boards)
        with session.until_stopped():
            _sweep(findings)
            if boards:
                _optimise(findings, boards[0])
    chosen, tables = findings.chosen, findings.tables()
    return session.conclude(
        "precision",
        eps=eps,
        recommendation=findings.recommendation(),
        tables=tables,
        profile=chosen.trial.profile if chosen else None,
        _summary=findings.summary(),
        _charts=tuple(charts_of(findings, tables)),
    )


def _doubts(survey: Survey, eps: float) -> Iterator[str]:
    if survey.bias[survey.top] > eps:
        yield (
            f"eps = {eps:g} needs levels beyond {survey.top}, which the study leaves out. It "
            "understates the times, and perhaps the bits that are needed."
        )
    if survey.hierarchy(eps)[0].exact.effective_count < FEW_EVENTS:
        yield (
            "A few paths make most of the output's variance, so all figures are rough. A larger "
            "--effort helps with a rare event, but not with a tail that has no finite variance."
        )


def _checked(boards: Sequence[Board]) -> list[Board]:
    given: list = [boards] if isinstance(boards, str) or hasattr(boards, "room") else list(boards)
    if not all(hasattr(board, "footprint") for board in given):
        raise InputError(
            "boards takes boards and not their names, as in "
            "boards=[bitwalk_hw.boards.find_board('ulx3s-85f')]"
        )
    return given


def _sweep(findings: Findings) -> None:
    bench, base = findings.bench, sweep.BASE
    boards = [(b, (widest_profile(bench, b) or base).operand_bits) for b in findings.boards]
    if boards:
        target, operand_bits = boards[0]
        base = replace(base, function_bits=target.profile.function_bits)
        base = sweep.with_products(base, operand_bits)
    profiles = sweep.swept_profiles(base)
    findings.twin_gain = bench.gain_on_twin(TWIN_PROFILES)
    for done, profile in enumerate(profiles):
        bench.session.report(0.05 + 0.45 * done / len(profiles), "sweeping tables and word lengths")
        if trial := bench.trial(profile):
            findings.sweep.append(sweep.sweep_row(bench, trial, boards))
            findings.levels += sweep.level_rows(trial)


def _optimise(findings: Findings, board: Board) -> None:
    bench = findings.bench
    leanest, widest = bench.datapath(_LEANEST), widest_profile(bench, board)
    if not (leanest and widest):
        return
    if not board.lanes_that_fit(leanest):
        findings.too_large = leanest
        return

    def report(share: float) -> None:
        bench.session.report(0.5 + 0.5 * share, f"optimising for the {board.name}")

    default = replace(board.profile, histogram_bits=0)
    findings.candidates += optimiser.assess(bench, board, "default", default)
    for candidate in optimiser.search(bench, board, widest, report):
        findings.candidates.append(candidate)  # one by one, in case the study is stopped

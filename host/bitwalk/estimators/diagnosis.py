"""The warnings that a finished run may carry. Each names a remedy."""

from collections.abc import Iterator

from bitwalk.estimators.evidence import FEW_EVENTS
from bitwalk.estimators.staircase import Ladder
from bitwalk.estimators.survey import ENOUGH_EVENTS
from bitwalk.estimators.terms import events

_NOTABLE_SATURATION = 0.01
RELAXED = (
    "Three significant digits would take a while, so this run settled for fewer. Set eps for more."
)
UNFINISHED = "Not even two significant digits came within the default effort. Set eps to go on."


def no_mean(index: float) -> str:
    return (
        f"The output's tail falls off only like x^-{index:.2g}, so it may have no finite mean or "
        "variance, and no error bar holds. Cap the output with min() and max(), take its "
        "logarithm, or ask for a quantile."
    )


def stagnant_bias(ladder: Ladder) -> str:
    return (
        f"Bias not resolved: the mean still changes as much as ever at 2^{ladder.stairs.base.top} "
        "steps. The solution may explode, the mean may be infinite, or the equation may be too "
        "stiff. Check the signs and the parameters, or shorten T."
    )


def unreachable_bias(ladder: Ladder) -> str:
    return (
        f"Bias not resolved: {ladder.bias:.2g} is left on level {ladder.steps[-1][0].level}, "
        "and even the finest level there is cannot bring the error below eps. Choose a larger "
        "eps, or a scheme of higher order."
    )


def warnings_about(ladder: Ladder, eps: float) -> Iterator[str]:
    yield from _skipped_levels(ladder)
    yield from _rare_events(ladder, eps)
    yield from _no_decay(ladder, eps)
    yield from _saturation(ladder)


def _skipped_levels(ladder: Ladder) -> Iterator[str]:
    base = ladder.stairs.base
    # Where one or two huge steps overshoot, nobody needs to hear of it.
    if base.first >= 3 and not (fault := base.faults[-1]).overflow:
        yield (
            f"The levels below {base.first} are left out, because their steps are too long: "
            f"{fault.message}"
        )


def _rare_events(ladder: Ladder, eps: float) -> Iterator[str]:
    outputs = ladder.outputs
    if not ladder.stairs.base.sampler.random:
        return
    if not outputs.m2:
        yield (
            f"All {outputs.count:,} paths gave the same output, so the error only allows for an "
            "event too rare to have shown. If the output should vary, check its thresholds, or "
            "choose a smaller eps."
        )
        return
    thin = [t for t in ladder.terms if t.events < FEW_EVENTS and t.variance]
    doubtful = sum(term.variance / term.count for term in thin)
    if events(outputs) < ENOUGH_EVENTS or doubtful > eps * eps / 4:
        kurtosis = max([outputs.kurtosis, *(t.count / t.events for t in thin if t.events)])
        yield (
            f"High kurtosis ({kurtosis:.2g}): a few paths carry most of the variance, so the error "
            "bar is itself uncertain. Choose a smaller eps, or cap or smooth the output."
        )


def _no_decay(ladder: Ladder, eps: float) -> Iterator[str]:
    last = [rung.exact for rung in ladder.stairs.base.seen[-4:]]
    if len(last) == 4 and min(map(events, last)) >= FEW_EVENTS:
        lower, upper = (sum(level.variance for level in half) for half in (last[:2], last[2:]))
        if upper > 0.8 * lower and upper > eps * eps:
            yield (
                "The level variances do not decay: fine and coarse paths part ways, so the levels "
                "save no work and the bias is hard to judge. Shorten T if the equation is chaotic, "
                "or make your sampler's fine and coarse values share their random numbers."
            )


def _saturation(ladder: Ladder) -> Iterator[str]:
    for rung, _ in ladder.steps:
        routes = [route for route in rung.tried if route.offer and route.offer.requested]
        if (share := max((route.saturation for route in routes), default=0)) > _NOTABLE_SATURATION:
            yield (
                f"Saturation: {share:.0%} of the low-precision paths on level {rung.level} left "
                "their range. That costs time but no accuracy. Build the board for these "
                "parameters, or let the twin choose its own precision."
            )
            return

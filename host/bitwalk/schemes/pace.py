"""What sets the fine and the coarse path apart: the length of a step, and its draws."""

from dataclasses import dataclass, field

from bitwalk.bits.tables import Law
from bitwalk.expr import COARSE_TIME, STEP, TIME, ZERO, Expr, apply, draw, state
from bitwalk.schemes.stepgraph import StepRegister

ROOT_STEP = apply("sqrt", STEP)


@dataclass
class Channels:
    """The draws of one step graph: one normal for each noise, and others as they are asked for."""

    noises: int
    extra: dict[str, Law] = field(default_factory=dict)

    @property
    def laws(self) -> tuple[Law, ...]:
        normal: tuple[Law, ...] = ("normal",)
        return (*normal * self.noises, *self.extra.values())

    def number(self, purpose: str, law: Law) -> int:
        self.extra.setdefault(purpose, law)
        return self.noises + list(self.extra).index(purpose)

    def numbers(self, prefix: str) -> tuple[int, ...]:
        """The channels whose purposes begin like this."""
        return tuple(n for n, x in enumerate(self.extra, self.noises) if x.startswith(prefix))

    def delays(self) -> list[StepRegister]:
        return [StepRegister(previous(j).name, ZERO, draw(j)) for j in range(len(self.laws))]


def previous(channel: int) -> Expr:
    """In the second fine step of a pair, the draw of the first."""
    return state(f"previous.{channel}")


@dataclass(frozen=True)
class Pace:
    """A step of one path, which spans `stride` fine steps."""

    name: str
    stride: int
    channels: Channels

    @property
    def length(self) -> Expr:
        return self.stride * STEP

    @property
    def time(self) -> Expr:
        return TIME if self.stride == 1 else COARSE_TIME

    def draws(self, channel: int) -> tuple[Expr, ...]:
        """One for each fine step, in order."""
        return (previous(channel), draw(channel))[-self.stride :]

    def extra(self, purpose: str, law: Law) -> tuple[Expr, ...]:
        return self.draws(self.channels.number(purpose, law))

    def increment(self, noise: int) -> Expr:
        return ROOT_STEP * sum(self.draws(noise), start=ZERO)

    def swing(self, noise: int) -> Expr:
        """How far a noise is above its chord in the middle of a coarse step."""
        return 0.5 * ROOT_STEP * (previous(noise) - draw(noise))

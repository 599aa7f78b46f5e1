"""The errors that users are meant to see, each with the command line's exit status."""

GROWTH_ADVICE = (
    "The solution may explode before T, or the steps may be too long for so stiff or steep an "
    "equation. Check the signs and the parameters, or shorten T."
)
TOO_LARGE = f"the output is too large for its variance to be a number. {GROWTH_ADVICE}"


class BitwalkError(Exception):
    """An expected failure whose message names the cause and the remedy."""

    exit_status = 1


class InputError(BitwalkError, ValueError):
    """A problem, option or stored file that cannot be used as given."""

    exit_status = 2


class PathError(InputError):
    """A double-precision path met a NaN or an infinity. Shorter steps may cure it."""

    step = 0  # in which it broke, counted from 1; 0 if that was in the output


class Overflow(PathError):
    """A path outgrew the doubles, as opposed to leaving a domain."""


class DeviceError(BitwalkError):
    """A board, the simulated board or the toolchain failed."""

    exit_status = 4


class OtherProblem(DeviceError):
    """A board's bitstream computes other equations, or another output."""

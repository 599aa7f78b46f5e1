"""The errors that users are meant to see, each with the command line's exit status."""


class BitwalkError(Exception):
    """An expected failure whose message names the cause and the remedy."""

    exit_status = 1


class InputError(BitwalkError, ValueError):
    """A problem, option or stored file that cannot be used as given."""

    exit_status = 2


class PathError(InputError):
    """A double-precision path met a NaN or an infinity."""


class DeviceError(BitwalkError):
    """A board, the simulated board or the toolchain failed."""

    exit_status = 4

"""The subcommands. Only the module of the one that runs is imported."""

from typing import NamedTuple


class Subcommand(NamedTuple):
    """What is known of a subcommand before its module is imported."""

    summary: str
    extra: str | None = None  # the one to install if an import fails, where several would do


COMMANDS = {
    "run": Subcommand("Estimate the expectation of the output, with its error."),
    "cdf": Subcommand("Estimate the distribution function of the output."),
    "density": Subcommand("Estimate the density of the output."),
    "quantile": Subcommand("Estimate a quantile of the output."),
    "paths": Subcommand("Draw sample paths, with the mean and a band of quantiles."),
    "study": Subcommand("Study precision, convergence or random bits, and write a report."),
    "build": Subcommand("Build a bitstream for a board.", "fpga"),
    "flash": Subcommand("Load a bitstream onto a board.", "fpga"),
    "verilog": Subcommand("Write the core as Verilog."),
    "devices": Subcommand("List the boards that are plugged in."),
    "selftest": Subcommand("Check a board against the reference."),
    "simulate": Subcommand("Serve the simulated board to other programs."),
    "examples": Subcommand("List the examples, or print one."),
}

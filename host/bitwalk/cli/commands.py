"""The subcommands. Only the module of the one that runs is imported."""

from typing import NamedTuple


class Command(NamedTuple):
    summary: str
    extra: str | None = None  # the one to install if an import fails, where several would do


COMMANDS = {
    "run": Command("Estimate the expectation of the output, with its error."),
    "cdf": Command("Estimate the distribution function of the output."),
    "density": Command("Estimate the density of the output."),
    "quantile": Command("Estimate a quantile of the output."),
    "study": Command("Study precision, convergence or random bits, and write a report."),
    "build": Command("Build a bitstream for a board.", "fpga"),
    "flash": Command("Load a bitstream onto a board.", "fpga"),
    "verilog": Command("Write the core as Verilog."),
    "devices": Command("List the boards that are plugged in."),
    "selftest": Command("Check a board against the reference."),
    "simulate": Command("Serve the simulated board to other programs."),
    "examples": Command("List the examples, or print one."),
}

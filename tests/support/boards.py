"""The simulated board that most tests of the link share, so that it is built once."""

from functools import cache
from unittest import mock

from bitwalk.api.simulation import simulated_design
from bitwalk.bits.streams import Block
from bitwalk.devices.driver import Driver
from bitwalk.devices.link import Link
from bitwalk.fixed.job import Binning, Job
from bitwalk.problem import Problem
from bitwalk_sim.board import SimulatedBoard

PROBLEM = Problem.load("european_call")


@cache
def design():
    """What `bitwalk simulate european_call` serves."""
    return simulated_design(PROBLEM)[0]


@cache
def board():
    return SimulatedBoard.of(design())


def job(index=0, *, level=2, paths=100, histogram=False):
    block = Block(seed=5, term=0, level=level, index=index, paths=paths, coupled=level > 0)
    constants = design().datapath.bind(PROBLEM.values, level)
    return Job(block, constants, Binning(0, 5) if histogram else None)


def link_to(port, sequence=0, **options):
    """A link in the port's simulated time."""
    return Link(port, "bench", clock=port.now, sequence=sequence, **options)


def as_bench(link):
    """Within this context, the device "bench" is the board on `link`."""
    return mock.patch("bitwalk.devices.ports.open_link", return_value=link)


def driver_for(port, **options):
    link = link_to(port, **options)
    return Driver(link, link.identify(), design().datapath)

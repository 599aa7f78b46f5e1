from bitwalk_hw.link import System
from bitwalk_sim.harness import run_bench
from tests.support.boards import design

CLOCK_HZ = 2_000_000  # no multiple of the base rate


def test_the_pins_against_an_independent_uart():
    system = System(design(), lanes=1, clock_hz=CLOCK_HZ)
    run_bench("bitwalk_sim.benches.link", system, (design(), CLOCK_HZ))

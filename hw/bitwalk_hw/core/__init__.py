"""The gateware that runs a datapath: generators, lanes, output stages, sums and histograms."""

from bitwalk_hw.core.top import Core
from bitwalk_hw.schedule import MAX_LANES, steps_per_clock

__all__ = ["MAX_LANES", "Core", "steps_per_clock"]

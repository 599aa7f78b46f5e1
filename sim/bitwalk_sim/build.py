"""`bitwalk_sim.build.build` is another name for `bitwalk.build`, kept for scripts that use it."""

from bitwalk.api.build import build

__all__ = ["build"]

"""The gateware between two UART pins and the core. See docs/protocol.md."""

from bitwalk_hw.link.system import System

__all__ = ["System"]
